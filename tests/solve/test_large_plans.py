"""The heuristics that give large networks their plans."""

import numpy as np
import pytest
from scipy.sparse import csgraph

import topoform
from tests.compile.test_near_pairs import DEGREE, HEAD, JOINED, LEVELS, ONE_WAY, POWER, layout
from tests.specs import spec
from topoform.run.session import Session
from topoform.solve import engine

GATEWAYS = "require r: connected(g, z, roots = {i for i in nodes if rank(i, nodes) <= 3})\n"
BUDGET = "require short: sum(distance(i, j) * z[i, j] for (i, j) in edges(g)) <= 740\n"
RULES = {
    "one way": ONE_WAY + "require r: connected(g, y)\n",
    "broadcast": ONE_WAY + "require r: connected(g, y, roots = first(nodes))\n",
    "gateways": POWER + GATEWAYS,
    "degrees": POWER + JOINED + DEGREE.format("<=").replace("2", "3"),
    "a budget": POWER + JOINED + BUDGET + "start tree: z = spanning_tree(g, need)\n",
}


@pytest.fixture
def started(compiled_kernels):
    """Gives the search of a spec on 100 points before its first LP, its scheduler, and a part by its name."""

    def start(text, tuning=(), without=()):
        ranged = text.replace("j in nodes}", "j in nodes if distance(i, j) < 25}")
        session = Session(spec(ranged), {"nodes": layout("uniform", 100)})
        parameters = {"local search in windows.nodes": 25, **dict(tuning)}
        session.compile(options := topoform.Options(parameters=parameters, without_parts=without))
        root, scheduler = engine.unstarted_search(session.prepared.incumbent, session.solver(options))
        return root, scheduler, {part.name: part for part in scheduler.parts}

    return start


@pytest.mark.parametrize("rules", RULES)
def test_every_gain_in_a_window_is_a_plan_of_the_entire_network(rules, started):
    poor_start = {"local search.work": 1}, ["light trees", "trivial plans"]  # leaves something to gain
    root, scheduler, parts = started(HEAD + RULES[rules] + LEVELS, *poor_start)
    scheduler.at_start(root)
    if root.incumbent.best is None:
        parts["local search"].run(scheduler.view(root))
    first, taken = root.incumbent.value, []
    for _ in range(12):
        view = scheduler.view(root)
        view.offer = lambda plan, offer=view.offer: taken.append(offer(plan))
        parts["local search in windows"].run(view)
    assert taken and all(taken) and root.incumbent.value < 0.99 * first


@pytest.mark.parametrize(
    ("rules", "part"),
    [
        (RULES["one way"], "spanning trees"),
        (RULES["broadcast"], "spanning trees"),
        (RULES["degrees"], "light trees"),
        (RULES["gateways"], "light trees"),
        (POWER + 'require r: connected(g, z, paths = 2, disjoint = "nodes")\n', "short tours"),
    ],
)
def test_the_first_plan_is_near_the_lightest_tree(rules, part, started):
    root, scheduler, parts = started(HEAD + rules + LEVELS)
    parts[part].run(scheduler.view(root))
    places = layout("uniform", 100)
    lightest = csgraph.minimum_spanning_tree(((places[:, None] - places) ** 2).sum(axis=2)).sum()
    assert root.incumbent.value < (2.2 if part == "short tours" else 1.5) * lightest


def test_the_local_search_repairs_a_tree_that_breaks_a_rule(started):
    tuning = {"local search.near_miss_nodes": 0, "local search.work": 1}
    rule = "require busy: sum(z[e] for e in incident(g, first(nodes))) >= 5\n"
    root, scheduler, parts = started(HEAD + POWER + JOINED + rule + LEVELS, tuning)
    parts["light trees"].run(scheduler.view(root))
    incumbent, declared = root.incumbent, root.incumbent.problem.declared
    near_miss = incumbent.near_miss
    assert incumbent.best is None and "busy" in incumbent.fault(near_miss)
    parts["local search"].run(scheduler.view(root))
    assert np.abs(incumbent.best[1] - near_miss)[declared].sum() < 25
