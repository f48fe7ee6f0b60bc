import math
from itertools import combinations

import cvxpy as cp
import networkx as nx
import pytest

import topoform
from tests.specs import bundled, subsets

POINTS = {"id": list("abcde"), "x": [0, 3, 40, 4, 1], "y": [0, 1, 2, 5, 4]}
PLACE = {i: (x, y) for i, x, y in zip(*POINTS.values(), strict=True)}


def compiled(shortcuts=False):
    return bundled("power/min-power").compile(topoform.Options(shortcuts=shortcuts), nodes=POINTS, kappa=2)


def plans():
    """The links and the least levels of each connected network."""
    for links in subsets(combinations(PLACE, 2)):
        if len(graph := nx.Graph(list(links))) == 5 and nx.is_connected(graph):
            yield links, {i: max(math.dist(PLACE[i], PLACE[j]) ** 2 for j in graph[i]) for i in PLACE}


@pytest.mark.parametrize("backend", ["highs", "scip", "cbc", "cvxpy:SCIPY"])
def test_a_link_that_pruning_would_remove_can_be_forced(backend):
    model = compiled()
    assert ("a", "c") not in compiled(shortcuts=True)["link"].keys()  # noqa: SIM118
    result = model.solve([model["link"]["c", "a"] == 1], options=topoform.Options(backend=backend))
    assert (result.status, result.verified) == ("optimal", True)
    assert result.objective == pytest.approx(
        min(sum(level.values()) for links, level in plans() if ("a", "c") in links)
    )
    assert model["link"]["a", "c"].value == 1


def test_an_objective_and_a_variable_of_the_users_own():
    model, top = compiled(), cp.Variable()
    near = [model["level"][i] <= top for i in "abe"]
    result = model.solve(
        [*near, cp.sum(model["link"]) >= 6], cp.Minimize(top + cp.abs(model["level"]["c"] - 1))
    )
    best = min(max(level[i] for i in "abe") + level["c"] - 1 for links, level in plans() if len(links) >= 6)
    assert result.objective == pytest.approx(best)
    assert top.value == pytest.approx(max(model["level"][i].value for i in "abe"))


def test_additions_with_no_plan():
    model = compiled()
    assert model.solve([cp.sum(model["link"]) <= 3]).status == "infeasible"


@pytest.mark.parametrize(
    ("shortcuts", "addition", "words"),
    [
        (True, lambda level: level["a"] <= 99, "shortcuts"),
        (False, lambda level: cp.lambda_max(cp.diag(level)) <= 99, "semidefinite"),
        (False, lambda level: cp.abs(level["a"]) >= 1, "not convex"),
        (False, lambda level: level["z"] <= 1, "no entry"),
    ],
)
def test_refusals(shortcuts, addition, words):
    model = compiled(shortcuts)
    with pytest.raises(topoform.UsageError, match=words):
        model.solve([addition(model["level"])])
