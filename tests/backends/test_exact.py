"""What the kit cannot know of each solver: its options, and larger lazy and live runs."""

import itertools
import signal
import threading
import time

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import LinearConstraint, milp
from scipy.sparse.csgraph import connected_components

from topoform.plugin import PluginError, Stop, Task, UsageError
from topoform.plugin.kit import judge, models
from topoform.plugin.registry import Registry
from topoform_backends.cvxpy.solvers import DIALECTS

backend = Registry().backend
NODE_LIMITS = {"highs": "mip_max_nodes", "scip": "limits/nodes", "cvxpy:SCIPY": "node_limit"}
NODE_LIMITS |= {"cvxpy:HIGHS": "mip_max_nodes", "cvxpy:SCIP": "limits/nodes"}
EXACT = list(NODE_LIMITS)


@pytest.mark.parametrize("name", EXACT)
def test_an_option_reaches_the_solver(name):
    case = models.market_split(slack=True)[0]
    # With no time limit, only the option can end this search.
    outcome = judge.solve(backend(name), Task(case.matrices, options={NODE_LIMITS[name]: "1"}))
    assert outcome.stop is Stop.LIMIT and outcome.x is not None
    judge.judge(case, outcome)


@pytest.mark.parametrize("name", EXACT)
def test_wrong_options_are_refused_in_silence(name, capfd):
    key = NODE_LIMITS[name]
    with pytest.raises(UsageError, match=f"did you mean `{key}`"):
        backend(name).check_options({key + "z": "1"})
    for text in "many", "1.5", "-7", "", "9" * 30:
        with pytest.raises(UsageError, match=f"`{key}`.*cannot be `{text}`"):
            backend(name).check_options({key: text})
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", EXACT)
def test_a_model_without_columns(name):
    for least, stop in (0, Stop.OPTIMAL), (1, Stop.INFEASIBLE):
        outcome = backend(name).solve(Task(models.model([], models.rows(np.zeros((1, 0)), least), offset=4)))
        assert outcome.stop is stop
        assert stop is Stop.INFEASIBLE or (outcome.x.shape, outcome.bound) == ((0,), 4)


@pytest.mark.parametrize("name", ["highs", "scip", "cvxpy:SCIPY", "cvxpy:HIGHS"])
def test_the_main_thread_runs_and_keeps_its_signals_during_a_solve(name):
    handler, task = (
        signal.getsignal(signal.SIGINT),
        Task(models.market_split(True)[0].matrices, time_limit=0.7),
    )
    worker, turns = threading.Thread(target=backend(name).solve, args=(task,)), 0
    task.problem  # noqa: B018  (imports CVXPY now, so that the import gives no turns)
    worker.start()
    while worker.is_alive():
        time.sleep(0.005)
        turns += 1
    assert turns > 15 and signal.getsignal(signal.SIGINT) is handler


def test_highs_names_a_model_that_it_refuses():
    with pytest.raises(PluginError, match="HiGHS refused the model"):
        backend("highs").solve(Task(models.model([1, 1], models.rows([[2e15, 1]], 1))))


@pytest.mark.parametrize("name", ["highs", "scip"])
def test_each_live_solve_gets_its_own_time(name):
    random = np.random.default_rng(0)
    model = models.model(random.random(300), models.rows(random.random((150, 300)) < 0.05, 1))
    live = backend(name).relax(Task(model))
    assert live.solve(0).stop is Stop.LIMIT
    x, began = live.solve(np.inf).x, time.monotonic()
    while time.monotonic() - began < 1.5:  # together, the solves take longer than any one is allowed
        column = np.array([x.argmax()])
        live.set_bounds(column, np.zeros(1), np.zeros(1))
        outcome = live.solve(0.7)
        assert outcome.stop is Stop.OPTIMAL
        live.set_bounds(column, np.zeros(1), np.ones(1))
        x = outcome.x


def test_a_solver_known_only_through_cvxpy(monkeypatch):
    monkeypatch.delitem(DIALECTS, "SCIPY")
    plain = Registry().backend("cvxpy:scipy")
    assert "no time limit" in plain.note
    for family in "optimal", "infeasible", "constant terms":
        for case in models.FAMILIES[family]()[:2]:
            judge.judge(case, plain.solve(Task(case.matrices)), gap=1e-4)


@pytest.mark.parametrize("cuts", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_scip_finds_the_shortest_tour_with_lazy_subtour_rows(seed, cuts):
    random = np.random.default_rng(seed)
    points = random.random((8, 2)) + 3 * (np.arange(8) % 2)[:, None]
    lengths = np.linalg.norm(points[:, None] - points, axis=2)
    one, other = np.triu_indices(8, 1)
    degrees = models.rows([(one == node) | (other == node) for node in range(8)], 2, 2)
    asked = set()

    def separate(x, integral):
        asked.add(integral)
        graph = scipy.sparse.coo_array(((x > 1e-6) * 1.0, (one, other)), shape=(8, 8)).tocsr()
        graph.eliminate_zeros()
        count, part = connected_components(graph, directed=False)
        sides = range(count if count > 1 and (integral or cuts) else 0)
        return models.rows(np.reshape([(part[one] == s) != (part[other] == s) for s in sides], (-1, 28)), 2)

    tours = np.array([(0, *rest, 0) for rest in itertools.permutations(range(1, 8))])
    plans = []
    task = Task(
        models.model(lengths[one, other], degrees),
        separate=separate,
        report=lambda x=None, bound=None: plans.extend([] if x is None else [x]),
    )
    outcome = backend("scip").solve(task)
    assert task.matrices.cost @ outcome.x == pytest.approx(lengths[tours[:, :-1], tours[:, 1:]].sum(1).min())
    assert outcome.stop is Stop.OPTIMAL and True in asked
    assert plans and not any(len(separate(x, True)) for x in plans)


@pytest.mark.parametrize("name", ["highs", "scip"])
def test_a_live_relaxation_equals_a_fresh_solve_after_random_changes(name, monkeypatch):
    monkeypatch.setattr("topoform_backends.scip.live._ITERATIONS", 10)
    random, stops = np.random.default_rng(1), set()
    cost, upper, matrix = random.random(40), np.ones(40), np.zeros((0, 40))
    live = backend(name).relax(Task(models.model(cost)))
    for _ in range(60):
        gone = np.flatnonzero(random.random(len(matrix)) < 0.2)
        new = (random.random((random.integers(12), 40)) < 0.15) * random.integers(1, 4, 40)
        live.delete_rows(gone)
        live.add_rows(models.rows(new, 1))
        matrix = np.vstack([np.delete(matrix, gone, axis=0), new])
        upper = 1.0 * (random.random(40) < 0.8)
        live.set_bounds(np.arange(40), np.zeros(40), upper)
        outcome, fresh = (
            live.solve(np.inf),
            milp(cost, bounds=(0, upper), constraints=LinearConstraint(matrix, 1)),
        )
        stops.add(outcome.stop)
        assert outcome.stop is (Stop.OPTIMAL if fresh.success else Stop.INFEASIBLE)
        if fresh.success:
            proven = outcome.duals.sum() + np.minimum(cost - outcome.duals @ matrix, 0) @ upper
            assert [outcome.bound, cost @ outcome.x, proven] == pytest.approx([fresh.fun] * 3, abs=1e-6)
    assert len(stops) == 2
