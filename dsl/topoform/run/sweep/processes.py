"""Solving jobs in processes of their own, so that a solver that crashes or hangs costs one run.

A ProcessPoolExecutor fails all its work when one process dies, and a Dask worker may not start one.
"""

from __future__ import annotations

import math
import os
import pickle
import queue
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from topoform.interpreter import python_executable
from topoform.run.sweep.job import Job, Outcome, failure

GRACE_SECONDS = 60.0  # past twice its time limit, for a process that must first start
_IDLE_SECONDS = 30.0  # for which a process waits for another job
_EXIT_SECONDS = 5.0  # that a process which has closed its pipe may take to end
_POLL_SECONDS = 0.1  # no wait is longer: on Windows, Ctrl-C cannot end a wait that has no limit
_LONGEST_QUOTE = 300  # characters of what a dying process printed last
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class _Process:
    """A worker process that solves one job at a time, with a temporary folder of its own."""

    def __init__(self, threads: int) -> None:
        if (python := python_executable()) is None:
            raise OSError("this application has no Python interpreter to start; run the sweep from Python")
        self.threads = threads
        self.folder = Path(tempfile.mkdtemp(prefix="topoform-"))
        self.replies: queue.SimpleQueue[Outcome | None] = queue.SimpleQueue()
        with (self.folder / "printed").open("ab") as printed:
            self.process = subprocess.Popen(
                [python, "-P", "-m", "topoform.run.sweep.worker", str(self.folder)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=printed,
                env=os.environ | dict.fromkeys(_THREAD_SETTINGS, str(threads)),
                # Ctrl-C would make a solver return early, and the cut-off run would be logged as done.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    def solve(self, job: Job, abandoned: Callable[[], bool]) -> Outcome:
        """Have the process solve a job. It is killed once `abandoned()`, or far past the time limit."""
        limit = job.options.get("time_limit")
        deadline = math.inf if limit is None else time.monotonic() + 2 * limit + GRACE_SECONDS
        threading.Thread(target=self._exchange, args=(job,), daemon=True).start()
        while not abandoned() and time.monotonic() < deadline:
            with suppress(queue.Empty):
                return self.replies.get(timeout=_POLL_SECONDS) or self._crash()
        self.close()
        return failure("error: the solver ran far past its time limit, and was stopped")

    def is_alive(self) -> bool:
        return self.process.poll() is None

    def close(self) -> None:
        """Kill the process with any that it started, and remove its folder."""
        if self.is_alive() and hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)  # a backend may have started a program
        with suppress(OSError), self.process:
            self.process.kill()
        self.process.wait()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _exchange(self, job: Job) -> None:
        """Send a job to the process, and put its reply in `replies`, or None if the process died."""
        assert self.process.stdin and self.process.stdout
        reply = None
        with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            os.truncate(self.folder / "printed", 0)
            # Pickled twice, so that the worker's listening thread reads only bytes, and imports nothing.
            pickle.dump(pickle.dumps(job), self.process.stdin)
            self.process.stdin.flush()
            reply = pickle.load(self.process.stdout)
        self.replies.put(reply)

    def _crash(self) -> Outcome:
        """Close a process that died, and return a failure with its exit code and its last words."""
        last_lines = []
        with suppress(OSError, subprocess.TimeoutExpired):
            self.process.wait(timeout=_EXIT_SECONDS)
            last_lines = (self.folder / "printed").read_text("locale", "replace").strip().splitlines()[-1:]
        self.close()
        code = self.process.returncode
        how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        words = f", after printing: {last_lines[0][:_LONGEST_QUOTE]}" if last_lines else ""
        return failure(f"error: the solver's process died ({how}){words}")


class Pool:
    """Keeps a process for a while after its job, as a new one spends seconds on imports."""

    def __init__(self) -> None:
        self._idle: dict[_Process, threading.Timer] = {}
        self._lock = threading.Lock()

    def solve(self, job: Job, abandoned: Callable[[], bool]) -> Outcome:
        """Solve a job in an idle or new process, which is killed once `abandoned()` is true.

        The call blocks, and may be made from many threads.
        """
        threads = job.options.get("threads") or 1
        idle = self._take(lambda each: each.threads == threads and each.is_alive())
        try:
            process = idle or _Process(threads)
        except OSError as error:
            return failure(f"error: cannot start a process for the solver: {error}")
        outcome = process.solve(job, abandoned)
        if process.is_alive():
            timer = threading.Timer(_IDLE_SECONDS, self._retire, [process])
            timer.daemon = True
            with self._lock:
                self._idle[process] = timer
                timer.start()
        return outcome

    def close(self) -> None:
        """End all idle processes."""
        while process := self._take(lambda _: True):
            process.close()

    def _retire(self, process: _Process) -> None:
        """End a process if it is still idle."""
        if self._take(lambda idle: idle is process):
            process.close()

    def _take(self, fits: Callable[[_Process], bool]) -> _Process | None:
        """Remove an idle process that `fits` from the pool and return it, or return None."""
        with self._lock:
            if process := next(filter(fits, self._idle), None):
                self._idle.pop(process).cancel()
            return process


def solved_here(jobs: Sequence[Job], count: int) -> Generator[tuple[Job, Outcome], None, None]:
    """Solve jobs on this machine, `count` at a time, and yield each with its outcome as it finishes."""
    pool, stop, threads = Pool(), threading.Event(), ThreadPoolExecutor(count)
    try:
        futures = {threads.submit(pool.solve, job, stop.is_set): job for job in jobs}
        finished: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(finished.put)
        while futures:
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            yield futures.pop(future), future.result()
    finally:
        stop.set()
        threads.shutdown(cancel_futures=True)
        pool.close()
