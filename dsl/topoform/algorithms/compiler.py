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
from typing import Any

_STALE_SECONDS = 300.0  # a claim this old was left by a process that died
_lock = threading.Lock()
_process: subprocess.Popen[bytes] | None = None


def request(module: str, name: str, signature: Any) -> bool:
    """Have a kernel compiled for these argument types. Gives whether the request could be passed on."""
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
            _process.stdin.write(pickle.dumps((module, name, signature)))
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


def _serve() -> None:
    with suppress(EOFError):
        while True:
            job = pickle.load(sys.stdin.buffer)
            with suppress(Exception):  # the run that needs the kernel will meet the fault, and report it
                _compile(*job)


if __name__ == "__main__":
    _serve()
