"""Kernels: inner loops that run as plain Python until their machine code is worth loading.

This module decides which form a call takes. `machine_code` has the dealings with Numba and its cache, and
`compiler` is the process that fills the cache. Plugins get `kernel` and `precompile` from `topoform.plugin`.
"""

from __future__ import annotations

import inspect
import math
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, update_wrapper
from subprocess import Popen
from types import CodeType, FunctionType, ModuleType
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar, cast

import numpy as np

from topoform.algorithms import compiler
from topoform.algorithms.loading import current_account, loading_time
from topoform.algorithms.plain import on_lists

if TYPE_CHECKING:
    from topoform.algorithms.machine_code import MachineCode

P = ParamSpec("P")
R = TypeVar("R")

# Loading machine code takes longer than a small model does in plain Python. So a kernel
# stays plain until it meets an array of this size, or has used this much time in all.
_SMALL_ARRAY, _PLAIN_SECONDS = 1000, 0.1
# If the cache lacks it then, it stays plain while the compiler process works, up to these limits.
_LARGE_ARRAY, _PATIENT_SECONDS = 50_000, 2.0
_LOOK_SECONDS = 0.5  # between two looks in the cache, by a run that goes on meanwhile
_POLL_SECONDS = 0.1  # between two looks in the cache, by a run that waits
_MAX_PROCESSES = 2  # that are asked for one kernel. The first may have been about to end


class _ThreadState(threading.local):
    in_plain_kernel = False  # whether this thread is inside a kernel that runs as plain Python


_this_thread = _ThreadState()


@dataclass
class _Variant:
    """A kernel for one tuple of argument types, and the progress of getting its machine code."""

    code: MachineCode
    looked_at: float = -math.inf  # when the cache was last found to lack it
    processes: set[Popen[bytes]] = field(default_factory=set)  # the compiler processes that were asked


class Kernel(Generic[P, R]):
    """A function that runs as plain Python on small inputs, and compiled on large ones. See `kernel`."""

    _last_missed = -math.inf  # when a call of any kernel last lacked its machine code

    def __init__(self, function: Callable[P, R], is_scalar: bool = False, **numba_options: Any) -> None:
        update_wrapper(self, function)
        self.function, self._is_scalar = function, is_scalar
        self._options = {"nogil": True, **numba_options}
        self._plain_seconds = 0.0
        self._variants: dict[object, _Variant] = {}

    def __call__(self, *arguments: P.args, **keywords: P.kwargs) -> R:
        """Run the machine code if it is loaded or worth loading, and otherwise run as plain Python."""
        if _this_thread.in_plain_kernel:
            return self.function(*arguments, **keywords)
        values = self._positional(arguments, keywords)
        variant = self._variants.get(_types_of(values)) if self._variants else None
        if variant is not None and variant.code.is_loaded:
            return cast("R", variant.code.run(*values))
        size = _largest_array(values)
        if self._plain_seconds < _PLAIN_SECONDS and size < _SMALL_ARRAY:
            return self.plain(*arguments, **keywords)
        if self._plain_seconds < _PATIENT_SECONDS and size < _LARGE_ARRAY:
            before, Kernel._last_missed = Kernel._last_missed, time.monotonic()  # looking takes a while too
            if not self.is_ready(*values):
                return self.plain(*arguments, **keywords)
            Kernel._last_missed = before
        return self.compiled(*arguments, **keywords)

    def plain(self, *arguments: P.args, **keywords: P.kwargs) -> R:
        """Run as plain Python whatever the size of the input, and so also the kernels that this one calls."""
        was_inside, _this_thread.in_plain_kernel = _this_thread.in_plain_kernel, True
        began = time.thread_time()  # not the wall clock: a busy machine is no reason to compile
        try:
            if self._is_scalar:
                return cast("R", on_lists(self.function, *arguments))
            return self.function(*arguments, **keywords)
        finally:
            _this_thread.in_plain_kernel = was_inside
            spent = time.thread_time() - began
            self._plain_seconds += spent
            if self._variants:
                current_account().plain_seconds += spent

    def compiled(self, *arguments: P.args, **keywords: P.kwargs) -> R:
        """Run as machine code, which releases the GIL. Compile it in this thread if the cache lacks it."""
        values, account = self._positional(arguments, keywords), current_account()
        if (variant := self._variant(values)) is None:
            return self.function(*arguments, **keywords)
        if not (_look_in_cache(variant) or self._compile_here(variant, lambda: account.has_ended)):
            from topoform.algorithms.machine_code import CompilationStopped

            raise CompilationStopped  # nobody waits for this thread's result any more
        return cast("R", variant.code.run(*values))

    def is_ready(self, *arguments: Any) -> bool:
        """Tell whether the machine code for such arguments is loaded, and have it compiled if it is not.

        A repeatable solve waits for it, and so does one without a compiler process, if there is time.
        """
        variant, account = self._variant(arguments), current_account()
        if variant is None:
            return False
        if not variant.code.is_loaded and time.monotonic() >= variant.looked_at + _LOOK_SECONDS:
            is_coming = _look_in_cache(variant) or self._request(variant, self._plain_seconds)
            should_wait = not is_coming or (account.is_repeatable and not account.has_gone_without)
            if should_wait and account.can_wait(compiler.START_SECONDS + variant.code.expected_seconds):
                self._wait_for(variant, give_up=lambda: not account.can_wait())
        account.has_gone_without |= not variant.code.is_loaded
        return variant.code.is_loaded

    @staticmethod
    def any_is_slow() -> bool:
        """Tell whether some kernel has just run as plain Python for want of its machine code."""
        return time.monotonic() < Kernel._last_missed + _PATIENT_SECONDS

    def new_machine_code(self, signature: tuple[Any, ...], private_folder: str | None = None) -> MachineCode:
        """Set up the machine code for these Numba types, without loading or compiling it."""
        from topoform.algorithms.machine_code import MachineCode

        callees = _all_callees(self.function)
        for callee in callees:
            _make_callable_from_machine_code(callee)
        return MachineCode([self.function, *map(_body, callees)], self._options, signature, private_folder)

    def _positional(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> tuple[Any, ...]:
        """List the arguments of a call in the order of the parameters, with the defaults filled in."""
        code = self.function.__code__
        if not keywords and len(arguments) >= code.co_argcount + code.co_kwonlyargcount:
            return arguments
        bound = inspect.signature(self.function).bind(*arguments, **keywords)
        bound.apply_defaults()
        return (*bound.args, *bound.kwargs.values())

    def _variant(self, arguments: tuple[Any, ...]) -> _Variant | None:
        """Find or make the variant for the types of these arguments. Return None under NUMBA_DISABLE_JIT."""
        arguments = self._positional(arguments, {})
        if (types := _types_of(arguments)) not in self._variants:
            with loading_time.running():
                import numba

                if numba.config.DISABLE_JIT:
                    return None
                if (code := self.function.__code__).co_flags & inspect.CO_VARARGS:  # Numba packs `*rest`
                    arguments = (*arguments[: code.co_argcount], arguments[code.co_argcount :])
                signature = tuple(map(numba.typeof, arguments))
                self._variants.setdefault(types, _Variant(self.new_machine_code(signature)))
        return self._variants[types]

    def _request(self, variant: _Variant, priority: float) -> bool:
        """Ask the compiler process for a variant. Return False if that process cannot deliver it."""
        code, module, name = variant.code, self.function.__module__, self.function.__qualname__
        is_importable = module != "__main__" and getattr(sys.modules.get(module), name, None) is self
        exit_codes = [
            process.returncode for process in variant.processes.copy() if process.poll() is not None
        ]
        if not is_importable or code.folder is None or any(exit_codes) or len(exit_codes) >= _MAX_PROCESSES:
            return False
        try:
            job = compiler.Job(module, name, pickle.dumps(code.signature), code.checksum, code.private_folder)
        except (pickle.PicklingError, AttributeError):  # an argument's class is local to a function
            return False
        if (process := compiler.request(job, priority)) is not None:
            variant.processes.add(process)
        return process is not None

    def _wait_for(self, variant: _Variant, give_up: Callable[[], bool]) -> bool:
        """Wait until a variant is loaded, or return False as soon as `give_up()`."""
        while not _look_in_cache(variant):
            if not self._request(variant, priority=math.inf):
                return self._compile_here(variant, give_up)
            if give_up():
                return False
            with current_account().waiting():
                time.sleep(_POLL_SECONDS)
        return True

    def _compile_here(self, variant: _Variant, give_up: Callable[[], bool]) -> bool:
        """Compile a variant in this thread. Once `give_up()`, leave it to the compiler process."""
        with current_account().waiting():
            if not variant.code.compile(give_up):
                self._request(variant, self._plain_seconds)
        return variant.code.is_loaded


def kernel(function: Callable[P, R]) -> Kernel[P, R]:
    """Decorate an inner loop, written in the subset of Python and NumPy that Numba compiles.

    It may call other kernels, and undecorated functions of its own package. It may not call itself.
    Any call may run plain or compiled, so the two must agree: pass random numbers in, and draw none inside.
    """
    return Kernel(function)


def scalar_kernel(function: Callable[P, R]) -> Kernel[P, R]:
    """Decorate a kernel that takes its vectors item by item, and so may get lists while it is plain."""
    return Kernel(function, is_scalar=True)


def kernel_without_allocation(function: Callable[P, R]) -> Kernel[P, R]:
    """Decorate a kernel that makes no array or list. Numba then counts no references, which is faster."""
    return Kernel(function, _nrt=False, error_model="numpy")


def by_reference(fields: R) -> R:
    """Make a named tuple cheap to pass on, until the `kernel_without_allocation` that calls this returns."""
    return fields


def precompile(calls: Mapping[Kernel[..., Any], tuple[Any, ...]], give_up: Callable[[], bool]) -> bool:
    """Compile each kernel for the types of its sample arguments, without running it.

    Returns False as soon as `give_up()` is true. The compiler process then goes on, for later calls and runs.
    """
    account, missing = current_account(), []
    for each, samples in calls.items():
        if (variant := each._variant(samples)) is None:
            return False
        if not _look_in_cache(variant):
            each._request(variant, priority=math.inf)
            missing.append((each, variant))
    is_done = all(
        each._wait_for(variant, lambda: account.has_ended or give_up()) for each, variant in missing
    )
    account.has_gone_without |= not is_done
    return is_done


def _look_in_cache(variant: _Variant) -> bool:
    """Load a variant if the cache has it, and tell whether it is loaded."""
    if not (code := variant.code).is_loaded:
        with loading_time.running():
            if not code.load():
                variant.looked_at = time.monotonic()
                current_account().lacks_cache |= code.lacks_lasting_cache
    return code.is_loaded


def _types_of(value: Any) -> object:
    """Return a key that differs wherever Numba's types do. It takes a fraction of `numba.typeof`'s time."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.c_contiguous, value.flags.forc, value.flags.behaved
    if isinstance(value, tuple):
        return type(value), *map(_types_of, value)
    if isinstance(value, list | set):
        return type(value), _types_of(next(iter(value), None))
    return type(value)


def _largest_array(value: Any) -> int:
    """Return the size of the largest array in a value, which may be a nest of tuples."""
    if isinstance(value, tuple):
        return max(map(_largest_array, value), default=0)
    return getattr(value, "size", 0)


def _body(callee: Any) -> Any:
    """Return the plain function behind a kernel, or a helper function as it is."""
    return callee.function if isinstance(callee, Kernel) else callee


@cache
def _make_callable_from_machine_code(callee: Any) -> None:
    """Register a kernel or a helper with Numba, so that compiled code can call it."""
    from numba.extending import overload

    if callee is by_reference:
        from topoform.algorithms.references import lower_as_address

        lower_as_address(callee)
    else:
        overload(callee, strict=False)(lambda *arguments, **keywords: _body(callee))


def _all_callees(function: Any) -> set[Any]:
    """Find the kernels and helper functions that `function` calls, directly or through others."""
    found: set[Any] = set()
    waiting = [function]
    while waiting:
        new = set(_direct_callees(waiting.pop())) - found
        found |= new
        waiting.extend(map(_body, new))
    return found


def _direct_callees(function: Any) -> Iterator[Any]:
    """Yield the kernels, and the functions of its own package, that `function` names as `f` or `module.f`."""
    names = set(_names_in(function.__code__))
    values = [function.__globals__.get(name) for name in names]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    modules = [value for value in values if isinstance(value, ModuleType)]
    values += [vars(module).get(name) for module in modules for name in names]
    for value in values:
        is_helper = isinstance(value, FunctionType) and _package(value) == _package(function)
        if is_helper or isinstance(value, Kernel):
            yield value


def _names_in(code: CodeType) -> Iterator[str]:
    """Yield the global and attribute names that some code uses, also in its nested functions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _package(function: Any) -> str:
    return str(function.__module__).partition(".")[0]
