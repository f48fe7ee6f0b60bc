import signal

import pytest

from tests.run.sweep.desk import MOODY, has_ended, wait_for
from tests.run.sweep.loopback import loopback_cluster

pytest.importorskip("distributed")


@pytest.fixture
def cluster(tmp_path_factory):
    with loopback_cluster(tmp_path_factory.mktemp("elsewhere")) as cluster:
        yield cluster


def test_a_sweep_outlives_a_worker_and_a_solver_with_no_shared_disk(desk, cluster):
    files = [desk.points(f"{count}.csv", *range(count, 2 * count)) for count in range(3, 9)]
    stall, _ = desk.write("stall4"), desk.write("crash6")
    sweep = desk.start(*MOODY, "nodes={3..8}.csv", "--scheduler", cluster.address)
    wait_for(lambda: any("has no workers" in line for line in desk.lines("errors")))
    for path in (*files, desk.folder / "west.topo", desk.folder / "moody.py"):
        path.unlink()
    workers = {worker.pid: worker for worker in (cluster.add_worker(), cluster.add_worker())}

    wait_for(lambda: len(desk.logged()) == 5)  # so the other worker did not queue behind the stalled one
    ((solver, worker),) = wait_for(lambda: desk.calls(4))
    workers.pop(worker).kill()
    wait_for(lambda: has_ended(solver))
    stall.unlink()

    assert sweep.wait(180) == 3
    assert desk.calls(4)[-1][1] in workers
    answers = [(r["run"]["inputs"]["nodes"], r.get("result", {}).get("objective")) for r in desk.logged()]
    assert sorted(answers) == [(f"{count}.csv", None if count == 6 else count) for count in range(3, 9)]


def test_a_sweep_that_dies_frees_its_worker_and_one_that_loses_its_scheduler_says_so(desk, cluster):
    desk.write("stall3")
    cluster.add_worker()
    words = (*MOODY, "nodes=uniform:3", "--scheduler", cluster.address)
    sweep = desk.start(*words)
    ((solver, _),) = wait_for(lambda: desk.calls(3))
    sweep.send_signal(signal.SIGKILL)
    wait_for(lambda: has_ended(solver))

    sweep = desk.start(*words)
    wait_for(lambda: len(desk.calls(3)) == 2)
    cluster.scheduler.kill()
    assert sweep.wait(180) == 3
    assert desk.lines("errors")[0].endswith("is lost")
    assert not desk.logged()
