"""The process that solves a sweep's jobs, one after another. Pickles come and go on its standard streams."""

from __future__ import annotations

import importlib
import os
import pickle
import queue
import shutil
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import topoform
from topoform.errors import TopoformError
from topoform.plugin.loading import describe
from topoform.run.sweep.job import Job, Outcome, Packed, failure, version


def serve(folder: Path) -> None:
    """Solve the jobs that arrive on standard input, and write each outcome to standard output."""
    # Whatever a solver or a plugin prints or reads must stay clear of the pickles.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs, folder), daemon=True).start()
    for module in ("cvxpy", "topoform.run.session"):
        importlib.import_module(module)  # or it would count in the first run's time
    while True:
        pickle.dump(_outcome(pickle.loads(jobs.get()), folder / "files"), replies)
        replies.flush()


def _listen(requests: BinaryIO, jobs: queue.SimpleQueue[bytes], folder: Path) -> None:
    """Queue the incoming jobs, and end this process when their stream ends.

    The stream ends when the parent does, however it dies. So no solver outlives the parent.
    """
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            jobs.put(pickle.load(requests))
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def _outcome(job: Job, folder: Path) -> Outcome:
    """Unpack a job's files under `folder` and solve it. Any error is returned as a failure."""
    if job.version != version():
        return failure(f"error: the sweep has Topoform {job.version}, but a worker has {version()}")

    def unpacked(value: object) -> object:
        return value.unpack(folder) if isinstance(value, Packed) else value

    def in_users_paths(text: str) -> str:
        """Replace the paths of the unpacked files in a message by those that the user gave."""
        for value in (*job.inputs.values(), *job.plugins):
            if isinstance(value, Packed):
                text = text.replace(str(value.place(folder)), value.path)
        return text

    try:
        spec = topoform.Spec.from_sources(job.sources, plugins=[unpacked(each) for each in job.plugins])
        inputs = {name: unpacked(value) for name, value in job.inputs.items()}
        result = spec.solve(options=topoform.Options(**job.options), **inputs)
        result.notes = [in_users_paths(note) for note in result.notes]
        return {"result": {key: value for key, value in result.to_dict().items() if key != "map"}}
    except TopoformError as error:
        return failure(in_users_paths(str(error)), error.exit_code)
    except Exception as error:
        return failure(in_users_paths(f"error: the run ended in {describe(error)}"))
    finally:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
