"""Start, use and end the worker processes in which CP-SAT runs.

A worker that has answered waits for the next request. One that is told to stop is killed, since its plans and
bounds have all been reported already. A worker ends by itself when this process does.
"""

from __future__ import annotations

import atexit
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

from topoform.plugin import PluginError, python_executable
from topoform_backends.common import unknown_option, wrong_value
from topoform_backends.cpsat.messages import Answer, Request

_POLL_SECONDS = 0.02  # between two questions whether to stop
_MANUAL = "see `sat_parameters.proto` in OR-Tools' source"
_CRASH = Answer(status="FAILED", details=("its process ended",))


class _Worker:
    """One process, with a thread that sends it requests and queues its answers."""

    def __init__(self) -> None:
        if (python := python_executable()) is None:
            raise PluginError(f"CP-SAT cannot run, as {why_unavailable()}", help="try another backend")
        self._process = subprocess.Popen(
            [python, "-P", "-m", f"{__package__}.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={
                **os.environ,
                "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
                "OPENBLAS_NUM_THREADS": "1",
            },
            # Ctrl-C must not reach it, or the run would take that for a crash.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.answers: queue.SimpleQueue[Answer] = queue.SimpleQueue()
        self._thread: threading.Thread | None = None

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, request: Request) -> None:
        """Send a request without waiting for the worker to read it."""
        self._thread = threading.Thread(target=self._exchange, args=(request,), daemon=True)
        self._thread.start()

    def _exchange(self, request: Request) -> None:
        """Send a request, and queue the answers up to the one with a status."""
        requests, answers = self._process.stdin, self._process.stdout
        assert requests is not None and answers is not None
        try:
            pickle.dump(request, requests, pickle.HIGHEST_PROTOCOL)
            requests.flush()
            while (answer := pickle.load(answers)).status is None:
                self.answers.put(answer)
        except (OSError, EOFError, pickle.UnpicklingError):
            answer = _CRASH
        self.answers.put(answer)

    def end(self) -> None:
        """Kill the process, and wait for it."""
        self._process.kill()
        if self._thread is not None:
            self._thread.join()
        with suppress(OSError), self._process:  # this closes its pipes
            pass


_idle: list[_Worker] = []


def why_unavailable() -> str | None:
    """Return why no worker can be started, or None if one can."""
    return None if python_executable() else "this application has no Python interpreter to start"


def end_idle() -> None:
    """End the workers that wait for a request."""
    with suppress(IndexError):
        while True:
            _idle.pop().end()


atexit.register(end_idle)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def solve(
    request: Request, take: Callable[[Answer], None], seconds: float, should_stop: Callable[[], bool]
) -> str | None:
    """Pass each plan and bound to `take`. Returns CP-SAT's status, or None if it had to be stopped."""
    deadline = time.monotonic() + seconds
    last = _last_answer(request, take, lambda: time.monotonic() >= deadline or should_stop())
    return None if last is None else last.status


def check_options(backend: str, options: Mapping[str, str]) -> None:
    """Raise UsageError for a key or a value that CP-SAT does not know."""
    answer = _last_answer(Request(None, None, 0.0, 1, 0, dict(options)), lambda answer: None, bool)
    assert answer is not None
    if answer.status == "UNKNOWN_OPTION":
        raise unknown_option(backend, answer.details[0], answer.details[1:], _MANUAL)
    if answer.status == "WRONG_VALUE":
        raise wrong_value(backend, answer.details[0], options[answer.details[0]], _MANUAL)


def _last_answer(
    request: Request, take: Callable[[Answer], None], is_over: Callable[[], bool]
) -> Answer | None:
    """Have a worker do a request, and return its last answer. Returns None as soon as `is_over()`."""
    if is_over():
        return None
    worker, answer = _free_worker(), Answer()
    try:
        worker.ask(request)
        while answer.status is None:
            if is_over():
                return None
            try:
                answer = worker.answers.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            take(answer)
    finally:
        if answer.status in (None, "FAILED"):
            worker.end()
        else:
            _idle.append(worker)
    if answer.status in ("FAILED", "MODEL_INVALID"):
        raise PluginError(f"CP-SAT failed: {answer.details[0]}", help="try another backend")
    return answer


def _free_worker() -> _Worker:
    """Return an idle worker, or else a new one."""
    with suppress(IndexError):
        while not (worker := _idle.pop()).is_alive:
            worker.end()
        return worker
    return _Worker()
