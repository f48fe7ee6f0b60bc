"""A process that compiles kernels into Numba's cache, so that no run has to wait for that.

It outlives the run that started it, and ends when its work is done. Run as a module, this is that process.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from queue import SimpleQueue
from typing import Any

_STALE_SECONDS = 300.0  # a claim this old was left by a process that died
_lock = threading.Lock()
_process: subprocess.Popen[bytes] | None = None


def request(module: str, name: str, signature: Any, lost_seconds: float) -> bool:
    """Have a kernel compiled for these argument types. Gives whether the request could be passed on.

    The kernel that has lost the most time goes first. Asking again brings that figure up to date.
    """
    global _process
    with _lock:
        try:
            if _process is None or _process.poll() is not None:
                _process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                    start_new_session=True,  # so that the run's Ctrl-C does not reach it
                )
            assert _process.stdin is not None
            _process.stdin.write(pickle.dumps((module, name, signature, lost_seconds)))
            _process.stdin.flush()
        except (OSError, pickle.PicklingError):
            return False
    return True


def _compile(module: str, name: str, signature: Any) -> None:
    """Compile one kernel, unless another such process is at it."""
    dispatcher = getattr(import_module(module), name).compiled
    claim = Path(dispatcher.stats.cache_path, f"{module}.{name}.compiling")
    with suppress(FileNotFoundError):
        if time.time() - claim.stat().st_mtime > _STALE_SECONDS:
            claim.unlink()
    with suppress(FileExistsError):
        claim.parent.mkdir(parents=True, exist_ok=True)
        claim.touch(exist_ok=False)
        try:
            dispatcher.compile(signature)
        finally:
            claim.unlink(missing_ok=True)


def _serve(requests: SimpleQueue[Any]) -> None:
    waiting: dict[tuple[str, str, Any], float] = {}
    is_open = True
    while is_open or waiting:
        if is_open and not (waiting and requests.empty()):
            if is_open := (asked := requests.get()) is not None:
                waiting[asked[:3]] = asked[3]
            continue
        del waiting[job := max(waiting, key=waiting.__getitem__)]
        with suppress(Exception):  # the run that needs the kernel will meet the fault, and report it
            _compile(*job)


def _requests() -> SimpleQueue[Any]:
    """Those on standard input, as they come. The last is None."""
    requests: SimpleQueue[Any] = SimpleQueue()

    def read() -> None:
        with suppress(Exception):
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        requests.put(None)

    threading.Thread(target=read, daemon=True).start()
    return requests


if __name__ == "__main__":
    _serve(_requests())
