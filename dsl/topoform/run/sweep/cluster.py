"""Solving jobs on Dask workers. Each job carries its spec, data and plugins, so no disk is shared."""

from __future__ import annotations

import logging
import pickle
import queue
import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from topoform.errors import PluginError, UsageError
from topoform.plugin.loading import describe
from topoform.run.sweep.job import Job, Outcome, failure
from topoform.run.sweep.processes import Pool

_CONNECT_SECONDS, _CLOSE_SECONDS = 10, 5  # that the scheduler may take to answer
_POLL_SECONDS = 1  # between two looks for new workers, while no job finishes
_POOL = Pool()  # of the Dask worker that imports this module


def solved_on_cluster(
    jobs: Sequence[Job], address: str, note: Callable[[str], None]
) -> Generator[tuple[Job, Outcome], None, None]:
    """Solve jobs on the Dask cluster at `address`, and yield each with its outcome as it finishes.

    Dask gives the job of a lost worker to another. `note` tells the user that there is no worker.
    """
    client = _connect(address)
    waiting = deque(jobs)
    running: dict[Any, Job] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    had_workers = True
    try:
        while waiting or running:
            # One job for each thread: none queues behind a long run, and few copies of the data exist.
            if finished.empty():
                threads = sum(client.nthreads().values())
                if had_workers and not threads:
                    note(f"the scheduler at {address} has no workers; waiting for one")
                had_workers = bool(threads)
                while waiting and len(running) < threads:
                    future = _submit(client, waiting[0])
                    running[future] = waiting.popleft()
                    future.add_done_callback(finished.put)
            with suppress(queue.Empty):
                future = finished.get(timeout=_POLL_SECONDS)
                yield running.pop(future), _outcome(future)
            if client.status != "running":
                raise ConnectionError
    except Exception as error:
        # A client that is closing raises all kinds.
        if client.status == "running" and not isinstance(error, OSError | CancelledError):
            raise
        fix = "once it is back, repeat the command; the runs logged so far are kept"
        raise PluginError(f"the scheduler at {address} is lost", help=fix) from error
    finally:
        with suppress(OSError):
            client.close(timeout=_CLOSE_SECONDS)


def _connect(address: str) -> Any:
    """Return a Dask client for the scheduler at `address`, or raise a `UsageError` that says why not."""
    try:
        import distributed
    except ImportError:
        fix = 'in Topoform\'s source folder, run `pip install ".[cluster]"`'
        raise UsageError("`--scheduler` needs Dask, which is not installed", help=fix) from None
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)  # they log tracebacks of what we explain
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        fix = "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
        raise UsageError(f"cannot reach a Dask scheduler at `{address}`: {error}", help=fix) from error


def _submit(client: Any, job: Job) -> Any:
    """Send a job to the cluster, with its data inside it, and return its future."""
    with warnings.catch_warnings():
        # Scattered data would be lost with the worker that held it.
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(solve_on_worker, pickle.dumps(job), pure=False)


def _outcome(future: Any) -> Outcome:
    """Return the outcome of a finished future. An error in the cluster becomes a failed run."""
    if future.cancelled():
        raise CancelledError
    if error := future.exception():
        return failure(f"error: the cluster gave up on this run: {describe(error)}")
    outcome: Outcome = future.result()
    return outcome


def solve_on_worker(job: bytes) -> Outcome:
    """Solve a pickled job on this Dask worker, in a process that is killed if the sweep ends."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    # Dask cannot stop a task that has begun. It only marks it, when the sweep has gone.
    return _POOL.solve(pickle.loads(job), lambda: bool(task.state == "cancelled"))
