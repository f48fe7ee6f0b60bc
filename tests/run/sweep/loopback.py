"""A real Dask scheduler and its workers, as commands on this machine."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.scheduler = self._start(
            "scheduler", "--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0",
            "--scheduler-file", "scheduler.json",
        )  # fmt: skip

    @property
    def address(self):
        while self.scheduler.poll() is None:
            try:
                return json.loads((self.folder / "scheduler.json").read_text())["address"]
            except (OSError, ValueError):
                time.sleep(0.05)
        raise RuntimeError((self.folder / "printed").read_text())

    def add_worker(self):
        """With no nanny, which would bring a killed worker back."""
        return self._start(
            "worker", self.address, "--nthreads", "1", "--no-nanny", "--no-dashboard",
            "--dashboard-address", "127.0.0.1:0", "--local-directory", ".",
        )  # fmt: skip

    def _start(self, *words):
        with (self.folder / "printed").open("a") as printed:
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1"],
                cwd=self.folder,
                env=os.environ | {"TMPDIR": str(self.folder)},
                stdout=printed,
                stderr=printed,
            )
        self.processes.append(process)
        return process


@contextmanager
def loopback_cluster(folder):
    cluster = Cluster(folder)
    try:
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()
