"""Kernels: inner loops that Numba compiles when they are first worth it, and caches on disk.

Plugins get `kernel` and `precompile` from `topoform.plugin`.
"""

from __future__ import annotations

import math
import sys
import threading
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, wait
from functools import cache, update_wrapper
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, Generic, ParamSpec, TypeVar, cast

from topoform.algorithms import compiler
from topoform.algorithms.loading import load_numba
from topoform.algorithms.plain import on_lists

P = ParamSpec("P")
R = TypeVar("R")

# Loading compiled code takes longer than a small model does in plain Python. So a kernel
# stays plain until it meets an array of this size, or has used this much time in all.
_SMALL_ARRAY, _PLAIN_SECONDS = 1000, 0.1
# If it is not in the cache then, another process compiles it. Past these limits, it is waited for.
_LARGE_ARRAY, _PATIENT_SECONDS = 50_000, 2.0
_POLL_SECONDS = 0.05
_LOOK_SECONDS = 0.5  # between looks in the cache


class _ThreadState(threading.local):
    in_plain_kernel = False  # whether this thread is inside a kernel that runs as plain Python


_this_thread = _ThreadState()
_setup_lock = threading.Lock()


class Kernel(Generic[P, R]):
    """A function that runs as plain Python on small inputs, and compiled on large ones. See `kernel`."""

    uncompiled_seconds = 0.0  # that all kernels have run as plain Python for want of compiled code
    _last_waited = -math.inf  # when a call last did so

    def __init__(self, function: Callable[P, R], allocates: bool = True, is_scalar: bool = False) -> None:
        update_wrapper(self, function)
        self.function, self._allocates, self._is_scalar = function, allocates, is_scalar
        self._plain_seconds = 0.0
        self._dispatcher: Any = None
        self._in_use = False  # the compiled form is
        self._looked_at: float | None = None  # when the cache was last found to lack it

    def __call__(self, *arguments: P.args, **keywords: P.kwargs) -> R:
        if _this_thread.in_plain_kernel:
            return self.function(*arguments, **keywords)
        if not self._in_use:
            size = _largest_array(*arguments, *keywords.values())
            is_light = self._plain_seconds < _PLAIN_SECONDS and size < _SMALL_ARRAY
            is_bearable = self._plain_seconds < _PATIENT_SECONDS and size < _LARGE_ARRAY and not keywords
            if is_light:
                return self.plain(*arguments, **keywords)
            before, Kernel._last_waited = Kernel._last_waited, time.monotonic()  # looking takes a while too
            if is_bearable and not self.is_ready(*arguments):
                return self.plain(*arguments, **keywords)
            Kernel._last_waited = before
            self._in_use = True
        return self.compiled(*arguments, **keywords)

    @staticmethod
    def any_is_slow() -> bool:
        """Whether some kernel has just run as plain Python, while another process compiles it."""
        return time.monotonic() < Kernel._last_waited + _PATIENT_SECONDS

    def is_ready(self, *arguments: Any) -> bool:
        """Whether to use the compiled form for such arguments. If not, another process is compiling it."""
        if self._looked_at is not None and time.monotonic() < self._looked_at + _LOOK_SECONDS:
            return False
        numba = load_numba()
        dispatcher: Any = self.compiled
        if isinstance(dispatcher, FunctionType):  # as under NUMBA_DISABLE_JIT
            return False
        signature, function = tuple(map(numba.typeof, arguments)), self.function
        if signature in dispatcher.overloads or _load_from_cache(dispatcher, signature):
            return True
        is_importable = getattr(sys.modules.get(function.__module__), function.__qualname__, None) is self
        job = function.__module__, function.__qualname__, signature, self._plain_seconds
        if not (is_importable and dispatcher.stats.cache_path is not None and compiler.request(*job)):
            return True
        self._looked_at = time.monotonic()
        return False

    def plain(self, *arguments: P.args, **keywords: P.kwargs) -> R:
        """Run as plain Python whatever the size, and so also the kernels that this one calls."""
        was_inside, _this_thread.in_plain_kernel = _this_thread.in_plain_kernel, True
        began = time.thread_time()  # not the wall clock: a busy machine is no reason to compile
        try:
            if self._is_scalar:
                return cast("R", on_lists(self.function, *arguments))
            return self.function(*arguments, **keywords)
        finally:
            spent = time.thread_time() - began
            self._plain_seconds += spent
            Kernel.uncompiled_seconds += 0.0 if self._looked_at is None else spent
            _this_thread.in_plain_kernel = was_inside

    @property
    def compiled(self) -> Callable[P, R]:
        """The compiled form, which releases the GIL. Its first call compiles it, or reads the cache."""
        if self._dispatcher is None:
            with _setup_lock:
                self._dispatcher = self._dispatcher or _jit(self.function, self._allocates)
        return cast("Callable[P, R]", self._dispatcher)


def kernel(function: Callable[P, R]) -> Kernel[P, R]:
    """Decorate an inner loop, written in the subset of Python and NumPy that Numba compiles.

    It may call other kernels, and undecorated functions of its own package. It may not call itself.
    """
    return Kernel(function)


def scalar_kernel(function: Callable[P, R]) -> Kernel[P, R]:
    """A kernel that would work alike on lists, as it takes its vectors item by item. See `on_lists`."""
    return Kernel(function, is_scalar=True)


def kernel_without_allocation(function: Callable[P, R]) -> Kernel[P, R]:
    """A kernel that makes no array or list. It counts no references, so passing arrays to helpers is free."""
    return Kernel(function, allocates=False)


def by_reference(fields: R) -> R:
    """In a `kernel_without_allocation`: a named tuple that is cheap to pass on, until the kernel returns."""
    return fields


def precompile(calls: Mapping[Kernel[..., Any], tuple[Any, ...]], give_up: Callable[[], bool]) -> bool:
    """Compile each kernel for the types of its sample arguments, without running it.

    Returns False as soon as `give_up()` is true. The work then goes on in the background, for later calls.
    """
    done: Future[None] = Future()

    def work() -> None:
        try:
            numba = load_numba()
            for each, samples in calls.items():
                cast(Any, each.compiled).compile(tuple(map(numba.typeof, samples)))
            done.set_result(None)
        except BaseException as error:
            done.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    while not wait([done], timeout=_POLL_SECONDS).done:
        if give_up():
            return False
    done.result()
    return True


def _largest_array(*arguments: Any) -> int:
    """The size of the largest array, also inside tuples."""
    sizes = (
        _largest_array(*each) if isinstance(each, tuple) else getattr(each, "size", 0) for each in arguments
    )
    return max(sizes, default=0)


def _load_from_cache(dispatcher: Any, signature: Any) -> bool:
    """Numba has no public way to read its cache without compiling what the cache lacks.

    Nor to do so without importing all that it compiles with, which takes twice as long as the reading. Our
    own kernels need none of that, but a plugin's may use symbols that those imports define.
    """
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.runtime import rtsys

    with global_compiler_lock:
        if _package(dispatcher.py_func) == "topoform":
            rtsys.initialize(dispatcher.targetctx)
        else:
            dispatcher.targetctx.refresh()
        try:
            found = dispatcher._cache._load_overload(signature, dispatcher.targetctx)
        except (AttributeError, OSError):  # there is no cache that can be read
            return False
        if found is not None and signature not in dispatcher.overloads:
            dispatcher.add_overload(found)
    return found is not None


def _jit(function: Any, allocates: bool) -> Any:
    """Numba's dispatcher for a function, after all that it calls has been made known to Numba."""
    numba = load_numba()
    callees = _all_callees(function)
    for callee in callees:
        _make_callable_from_compiled_code(callee)
    function = _named_after_sources(function, callees)
    options = {"nogil": True} if allocates else {"nogil": True, "_nrt": False, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is no folder that the cache may be written to
        return numba.njit(**options)(function)


def _body(callee: Any) -> Any:
    return callee.function if isinstance(callee, Kernel) else callee


@cache
def _make_callable_from_compiled_code(callee: Any) -> None:
    from numba.extending import overload

    if callee is by_reference:
        from topoform.algorithms.references import lower_as_address

        lower_as_address(callee)
    else:
        overload(callee, strict=False)(lambda *arguments, **keywords: _body(callee))


def _all_callees(function: Any) -> set[Any]:
    """The kernels and helper functions that `function` calls, directly or through others."""
    found: set[Any] = set()
    waiting = [function]
    while waiting:
        new = set(_direct_callees(waiting.pop())) - found
        found |= new
        waiting.extend(map(_body, new))
    return found


def _direct_callees(function: Any) -> Iterator[Any]:
    """The kernels, and the functions of its own package, that `function` names as `f` or `module.f`."""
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
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _package(function: Any) -> str:
    return str(function.__module__).partition(".")[0]


def _named_after_sources(function: Any, callees: set[Any]) -> Any:
    """A copy of `function` whose name holds a checksum of the other files that its callees are in.

    Numba names its cache after the function, and drops it only when the function's own file changes.
    """
    files = {_body(callee).__code__.co_filename for callee in callees} - {function.__code__.co_filename}
    sources = [path.read_bytes() for path in map(Path, sorted(files)) if path.is_file()]
    if not sources:
        return function
    copy = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = f"{function.__qualname__}_{zlib.crc32(b''.join(sources)):08x}"
    return copy
