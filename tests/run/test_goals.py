from random import Random

import networkx as nx
import pytest

import topoform
from tests.specs import edge_rows, random_graph, spec, subsets
from topoform.run.job import Job

TEXT = """
input N: set(prize: real, price: real)
input g: graph on N (weight: real)
input give: real = 0
var y[N]: binary
var z[edges(g)]: binary
require joined: connected(g, z, nodes = y)
require few: sum(y) <= 4
maximize worth: sum(i.prize * y[i] for i in N)
then minimize cost within give{unit}: sum(i.price * y[i] for i in N)
then minimize length: sum(e.weight * z[e] for e in edges(g))
"""


@pytest.mark.parametrize("backend", ["highs", "scip"])
@pytest.mark.parametrize(("give", "unit"), [(0, ""), (1, ""), (40, "%")])
@pytest.mark.parametrize("seed", range(4))
def test_goals_in_order_equal_exhaustive_search(seed, give, unit, backend):
    random = Random(seed)
    graph = random_graph(random, 7, 12)
    prize, price = ({i: random.randint(1, most) for i in graph} for most in (2, 3))
    parts = [graph.subgraph(y) for y in subsets(graph, 4) if y and nx.is_connected(graph.subgraph(y))]
    plans = [
        (sum(map(prize.get, p)), sum(map(price.get, p)), nx.minimum_spanning_tree(p).size("weight"))
        for p in parts
    ]
    most = max(worth for worth, _, _ in plans)
    cost, length = min(plan[1:] for plan in plans if plan[0] >= most - (give * most / 100 if unit else give))
    nodes = {"id": list(graph), "prize": list(prize.values()), "price": list(price.values())}
    result = spec(TEXT.format(unit=unit)).solve(
        topoform.Options(backend=backend), N=nodes, g=edge_rows(graph), give=give
    )
    assert result.status == "optimal"
    assert [(goal["name"], goal["bound"]) for goal in result.objectives] == [
        ("worth", most),
        ("cost", cost),
        ("length", length),
    ]
    assert [goal["value"] for goal in result.objectives[1:]] == [cost, length]
    assert (result.objective, result.bound) == (result.objectives[0]["value"], most)
    assert result.to_dict()["objectives"] == result.objectives


def test_a_shortcut_for_the_first_goal_does_not_bind_the_next():
    result = spec(
        "var a: binary\nvar b: binary\nrequire one: a + b == 1\nstrengthen either: a >= b\n"
        "minimize first_goal: a + b\nthen maximize second: b"
    ).solve()
    assert [goal["value"] for goal in result.objectives] == [1, 1]


def test_a_pruned_link_comes_back_for_a_later_goal(tmp_path):
    (tmp_path / "more.topo").write_text('use "power/min-power"\nthen maximize count within 1000%: sum(link)')
    result = topoform.load(tmp_path / "more.topo").solve(nodes=[(0, 0), (1, 0), (2, 0), (3, 0)], kappa=2)
    assert (result.status, result.objectives[1]["value"]) == ("optimal", 6)


@pytest.mark.parametrize("backend", ["highs", "scip"])
@pytest.mark.parametrize(("base", "step"), [(2e9, 1), (3e11, 1), (1e9, 0.25), (1e7, 0.01)])
def test_a_later_goal_takes_nothing_from_a_large_earlier_one(base, step, backend):
    text = f"""
input extra: set(cost: real, quality: real)
var pick[extra]: binary
require two: sum(pick) >= 2
minimize cost: sum(({base} + {step} * i.cost) * pick[i] for i in extra)
then maximize quality: sum(i.quality * pick[i] for i in extra)
"""
    for seed in range(4):
        costs, qualities = (Random(seed + at).choices(range(4), k=6) for at in (0, 99))
        extra = {"id": list("abcdef"), "cost": costs, "quality": qualities}
        pairs = [each for each in subsets(range(6), 2) if len(each) == 2]
        cost, loss = min((sum(costs[i] for i in p), -sum(qualities[i] for i in p)) for p in pairs)
        result = spec(text).solve(topoform.Options(gap=0, backend=backend), extra=extra)
        least = pytest.approx(2 * base + step * cost, abs=step / 100, rel=0)
        assert result.status == "optimal"
        assert [(goal["value"], goal["bound"]) for goal in result.objectives] == [
            (least, least),
            (-loss, -loss),
        ]


THREE_GOALS = """
var x[1..3]: binary
require two: sum(x) == 2
minimize first: 3 * x[1] + 2 * x[2] + x[3]
then minimize second: x[2] + 5
then maximize third: x[3] + 7
"""


@pytest.mark.parametrize("has_value", [False, True])
def test_a_middle_goal_that_gets_no_time_keeps_the_plan_and_gets_a_note(monkeypatch, has_value):
    solver_for, carry = Job.solver_for, Job.carry_plan_into
    monkeypatch.setattr(
        Job,
        "solver_for",
        lambda job, goal: job.solver.within(0) if goal.name == "second" else solver_for(job, goal),
    )
    if not has_value:  # as when there is no time to complete the plan's flows in the next model
        monkeypatch.setattr(
            Job, "carry_plan_into", lambda job, model: model.model.maximize and carry(job, model)
        )
    result = spec(THREE_GOALS).solve()
    assert (result.status, [goal["value"] for goal in result.objectives]) == ("feasible", [3, 6, 8])
    assert result.notes == ["the goal `second` is unproven, as it stopped at its share of the time limit"]
