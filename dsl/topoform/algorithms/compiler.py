"""The compiler process, which compiles kernels into the cache while a run goes on.

It outlives the run that started it, so that short runs fill the cache too. It ends when it has no work left.
`request` is the run's side. Run as a module, this file is the process.
"""

from __future__ import annotations

import os
import pickle
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from topoform.interpreter import python_executable

START_SECONDS = 2.0  # about how long the process takes over its imports
_IDLE_SECONDS = 10.0  # that it waits for more work from a run that is still alive
_POLL_SECONDS = 0.05  # between two looks for work

_lock = threading.Lock()
_process: subprocess.Popen[bytes] | None = None


class Job(NamedTuple):
    """A kernel to compile, for one tuple of argument types."""

    module: str
    name: str
    signature: bytes  # pickled, as unpickling it imports Numba
    checksum: str  # of the sources, which may have changed since the run read them
    private_folder: str | None  # the run's own cache, if the usual one cannot be written to


def request(job: Job, priority: float) -> subprocess.Popen[bytes] | None:
    """Pass a job to the compiler process, and return that process, or None if it cannot be started.

    The job of the highest priority goes first. Asking again changes a job's priority.
    """
    global _process
    if (python := python_executable()) is None:
        return None
    with _lock, suppress(OSError):
        if _process is None or _process.poll() is not None:
            _process = subprocess.Popen(
                [python, "-P", "-m", __name__],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                # The run's Ctrl-C must not reach it.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        assert _process.stdin is not None
        _process.stdin.write(pickle.dumps((tuple(job), priority)))
        return _process
    return None


def _read_requests(priorities: dict[Job, float]) -> None:
    """Enter the requests on standard input in `priorities`, until the run ends."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            fields, priority = pickle.load(sys.stdin.buffer)
            priorities[Job(*fields)] = priority
    for job in priorities:
        if job.private_folder:  # no later run could use the results
            shutil.rmtree(job.private_folder, ignore_errors=True)
            os._exit(0)


def _serve(priorities: dict[Job, float], reader: threading.Thread) -> int:
    """Do the jobs as `reader` enters them. Return the exit code, which is 1 if any job failed.

    A run learns of a failure from that code. It then compiles the kernel itself, and reports any fault in it.
    """
    done: set[Job] = set()
    has_failed, idle_since = False, time.monotonic()
    while True:
        may_get_more = reader.is_alive() and not has_failed and time.monotonic() < idle_since + _IDLE_SECONDS
        waiting = sorted(priorities.copy().keys() - done, key=priorities.__getitem__, reverse=True)
        if not waiting and not may_get_more:
            return int(has_failed)
        for job in waiting:
            try:
                if not _compile(job):
                    continue
            except Exception:
                has_failed = True
            done.add(job)
            idle_since = time.monotonic()
            break
        else:
            time.sleep(_POLL_SECONDS)


def _compile(job: Job) -> bool:
    """Compile a kernel into the cache. Return False if another compiler process is at it."""
    kernel = getattr(import_module(job.module), job.name)
    code = kernel.new_machine_code(pickle.loads(job.signature), job.private_folder)
    with _claim(code.folder / f"{job.name}_{job.checksum}.lock") as is_ours:
        if is_ours:
            code.compile(give_up=lambda: False)
            if code.checksum != job.checksum or ".nbc" not in {path.suffix for path in code.cache_files()}:
                raise OSError("the run will not find the kernel in the cache")
        return is_ours


@contextmanager
def _claim(path: Path) -> Iterator[bool]:
    """Lock a file for the block, and yield False if another process has it. A lock dies with its process."""
    with ExitStack() as stack:
        is_ours = True
        try:
            import fcntl

            fcntl.flock(stack.enter_context(path.open("ab")), fcntl.LOCK_EX | fcntl.LOCK_NB)
            stack.callback(path.unlink, missing_ok=True)
        except BlockingIOError:
            is_ours = False
        except (ImportError, OSError):  # without locks, as on Windows, the work may be done twice
            pass
        yield is_ours


if __name__ == "__main__":
    _priorities: dict[Job, float] = {}
    _reader = threading.Thread(target=_read_requests, args=(_priorities,), daemon=True)
    _reader.start()
    os._exit(_serve(_priorities, _reader))  # an ordinary exit would wait for the reader's hold on stdin
