from itertools import combinations
from random import Random

import networkx as nx
import pytest

import topoform
from topoform.plugin import kit

topoform_acyclic = pytest.importorskip(
    "topoform_acyclic", reason="run `pip install ./plugins/topoform-acyclic`"
)

SPEC = """
input g: graph(weight: real)
var z[edges(g)]: binary
require no_loops: acyclic(g, z)
require few[i in nodes(g)]: sum(z[e] for e in incident(g, i)) <= 2
maximize worth: sum(e.weight * z[e] for e in edges(g))
"""


@pytest.fixture
def load(tmp_path):
    def written(text):
        (tmp_path / "forest.topo").write_text(text)
        return topoform.load(tmp_path / "forest.topo")

    return written


@pytest.mark.parametrize("check", kit.constraint_checks(topoform_acyclic.topoform_constraints()[0]), ids=str)
def test_conformance(check):
    check()


@pytest.mark.parametrize("backend", ["highs", "scip", "cvxpy:SCIPY"])
@pytest.mark.parametrize("seed", range(4))
def test_with_a_side_rule_it_equals_exhaustive_search(load, seed, backend):
    random = Random(seed)
    links = [(*pair, random.randint(-2, 9)) for pair in random.sample(list(combinations("abcdef", 2)), 10)]
    graphs = (
        nx.Graph([(i, j, {"weight": w}) for i, j, w in some])
        for k in range(1, 6)
        for some in combinations(links, k)
    )
    best = max(g.size("weight") for g in graphs if nx.is_forest(g) and max(d for _, d in g.degree) <= 2)
    result = load(SPEC).solve(topoform.Options(backend=backend), g=links)
    assert (result.status, result.objective) == ("optimal", best)
    assert "greedy forest" in [row["part"] for row in result.stats]


def test_a_forced_cycle_is_explained(load):
    result = load(SPEC + "require all_on[e in edges(g)]: z[e] == 1").solve(
        g=[("a", "b", 1), ("b", "c", 1), ("a", "c", 1)]
    )
    assert result.status == "infeasible"
    assert "no_loops" in str(result.explanation)
