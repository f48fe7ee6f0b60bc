"""Compile a kernel with Numba, and keep the result in Numba's cache on disk.

A cache that is damaged, full or read-only never fails a run.
"""

from __future__ import annotations

import atexit
import shutil
import tempfile
import threading
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.core import event

_MIN_FREE_BYTES = 20 * 2**20  # a folder with less room counts as full
_BYTECODE_PER_SECOND = 1700  # bytes of Python's bytecode that Numba compiles on a typical core

_lock = threading.RLock()  # held by whichever thread is inside Numba's compiler or cache
_is_exiting = threading.Event()


class CompilationStopped(BaseException):
    """Ends a compilation early. Numba would take an ordinary exception for a fault in the kernel."""


class MachineCode:
    """One function for one tuple of argument types. `run` may be called once `is_loaded`."""

    def __init__(
        self,
        functions: list[Any],
        options: Mapping[str, Any],
        signature: tuple[Any, ...],
        private_folder: str | None = None,
    ) -> None:
        """Set up the code of the first of `functions`, which calls the rest. `options` are Numba's."""
        self.signature, self._options = signature, options
        self.checksum = _checksum(functions, numba.__version__, options, signature)
        self.expected_seconds = sum(len(each.__code__.co_code) for each in functions) / _BYTECODE_PER_SECOND
        # Numba names its files after the function, and notices a change only in the function's own file.
        first = functions[0]
        self._function = FunctionType(first.__code__, first.__globals__, None, None, first.__closure__)
        self._function.__qualname__ = f"{first.__qualname__}_{self.checksum}"
        self.is_loaded = self.lacks_lasting_cache = False
        self._use_cache(private_folder)

    def load(self) -> bool:
        """Read the code from the cache, and tell whether it was there.

        If it was not, and cannot be written there either, move to a cache in a temporary folder.
        """
        if self.compile(give_up=lambda: True):
            return True
        has_source = Path(self._function.__code__.co_filename).is_file()
        if has_source and not self.lacks_lasting_cache and not _has_room(self.folder):
            self.lacks_lasting_cache = True
            self._use_cache(_private_folder())
        return False

    def compile(self, give_up: Callable[[], bool]) -> bool:
        """Read the code from the cache, or compile it in this thread. Return False once `give_up()`."""
        listener = _Interrupter(lambda: _is_exiting.is_set() or give_up())
        with (
            _lock,
            event.install_listener("numba:compile", listener),
            event.install_listener("numba:run_pass", listener),
            suppress(CompilationStopped),
        ):
            while not self.is_loaded and not _is_exiting.is_set():
                try:
                    self.run.compile(self.signature)
                except Exception:
                    if not listener.has_begun and self.folder is not None:
                        self._discard_cache()  # reading it failed
                        continue
                    if not self.run.signatures:  # otherwise only the saving failed
                        raise
                self.is_loaded = True
        return self.is_loaded

    def cache_files(self) -> list[Path]:
        """List this code's index and data files."""
        return list(self.folder.glob(f"*_{self.checksum}-*.nb[ic]")) if self.folder else []

    def _use_cache(self, private_folder: str | None) -> None:
        """Make the dispatcher, with a cache in `private_folder` or else where Numba would have it."""
        self.private_folder = private_folder
        with _lock:
            usual = numba.config.CACHE_DIR
            numba.config.CACHE_DIR = private_folder or usual
            try:
                self.run: Any = numba.njit(cache=True, **self._options)(self._function)
            except (RuntimeError, OSError):  # no folder is writable, or the function has no source file
                self._use_no_cache()
                return
            finally:
                numba.config.CACHE_DIR = usual
        self.folder: Path | None = Path(self.run.stats.cache_path)
        if self._function.__module__.partition(".")[0] == "topoform":
            _load_without_compiler(self.run)

    def _use_no_cache(self) -> None:
        self.run, self.folder = numba.njit(**self._options)(self._function), None

    def _discard_cache(self) -> None:
        """Delete this code's files. If there are none to delete, stop using the cache."""
        with suppress(OSError):
            if files := self.cache_files():
                for path in files:
                    path.unlink(missing_ok=True)
                return
        self._use_no_cache()


class _Interrupter(event.Listener):  # type: ignore[misc]
    """Stops this thread's compilation before its next pass, once `should_stop()`."""

    def __init__(self, should_stop: Callable[[], bool]) -> None:
        self._should_stop, self._thread = should_stop, threading.current_thread()
        self.has_begun = False  # the cache lacked the code, so Numba went on to compile it

    def on_start(self, _: Any) -> None:
        if threading.current_thread() is self._thread:
            self.has_begun = True
            if self._should_stop():
                raise CompilationStopped

    def on_end(self, _: Any) -> None:
        pass


@atexit.register
def _leave_llvm() -> None:
    """Stop any compilation and wait for that, as a process that exits with a thread in LLVM can crash."""
    _is_exiting.set()
    with _lock:
        pass


def _load_without_compiler(dispatcher: Any) -> None:
    """Spare a run with a warm cache the 0.2 s in which Numba imports its compiler before it reads a file.

    This is the loader's only use of Numba's private API. If that changes, loading is merely slower.
    It is not for the kernels of plugins, which may need symbols that those imports define.
    """
    with suppress(ImportError, AttributeError):
        from numba.core.runtime import rtsys

        load_slowly = dispatcher._cache.load_overload

        def load_overload(signature: Any, context: Any) -> Any:
            try:
                rtsys.initialize(context)
                return dispatcher._cache._load_overload(signature, context)
            except Exception:
                return load_slowly(signature, context)

        dispatcher._cache.load_overload = load_overload


def _checksum(functions: list[Any], *settings: Any) -> str:
    """Digest the source files of the functions, and the settings that they are compiled with."""
    paths = sorted({Path(each.__code__.co_filename) for each in functions})
    sources = b"".join(path.read_bytes() for path in paths if path.is_file())
    return f"{zlib.crc32(sources + repr(settings).encode()):08x}"


def _has_room(folder: Path | None) -> bool:
    """Tell whether a folder exists and has enough free space for a cache."""
    try:
        return folder is not None and shutil.disk_usage(folder).free >= _MIN_FREE_BYTES
    except OSError:
        return False


@cache
def _private_folder() -> str | None:
    """Make a cache folder that lasts as long as this process, or return None if there is no place for one.

    The cache holds pickles and machine code, so the folder has a random name and only its owner may enter.
    """
    for parent in (None, "/dev/shm"):  # a read-only container may have no other writable place
        with suppress(OSError):
            if _has_room(Path(parent or tempfile.gettempdir())):
                folder = tempfile.mkdtemp(prefix="topoform-kernels-", dir=parent)
                atexit.register(shutil.rmtree, folder, ignore_errors=True)
                return folder
    return None
