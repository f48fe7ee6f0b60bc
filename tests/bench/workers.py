"""Two Dask workers against one, on the same single-threaded runs. It needs two idle cores."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.run.sweep.loopback import loopback_cluster


def measure(nodes=100, runs=120) -> dict:
    """Each time is that of the whole command, on workers that are up but have solved nothing."""
    one, alone = _sweep(1, nodes, runs)
    two, shared = _sweep(2, nodes, runs)
    assert all(abs(a - b) <= 2e-6 * abs(a) for a, b in zip(alone, shared, strict=True)), "the optima differ"
    return {"nodes": nodes, "runs": runs, "one_worker": one, "two_workers": two, "ratio": one / two}


def _sweep(workers, nodes, runs):
    from distributed import Client

    with tempfile.TemporaryDirectory() as folder, loopback_cluster(Path(folder)) as cluster:
        for _ in range(workers):
            cluster.add_worker()
        with Client(cluster.address) as client:
            client.wait_for_workers(workers, timeout=120)
        words = [
            "power/min-power",
            f"nodes=grid:{nodes},side=10000",
            "kappa=4",
            "--seeds",
            str(runs),
            "--json",
        ]
        command = [sys.executable, "-m", "topoform", "sweep", *words, "--scheduler", cluster.address]
        began = time.perf_counter()
        printed = subprocess.check_output(command, cwd=folder)
        seconds = time.perf_counter() - began
    finished = json.loads(printed)["runs"]
    assert [run["status"] for run in finished] == ["optimal"] * runs
    return seconds, [run["objective"] for run in finished]
