"""The bounds from spanning trees never pass the optimum, and meet it where the optimum is such a tree."""

from itertools import combinations

import numpy as np
import pytest

import topoform
from tests.specs import spec
from topoform.run.session import Session
from topoform.solve.spanning_bound import spanning_bound

HEAD = """input g: graph(need: real, price: real)
let V = nodes(g)
let need[e in arcs(g)] = e.need
"""
TWO_WAY = "var z[edges(g)]: binary\npower level[V] reaches z at need\n"
ONE_WAY = TWO_WAY.replace("edges", "arcs")
JOINED = "require joined: connected(g, z)\n"
ROOTED = "require joined: connected(g, z, roots = {})\n"
PRICES = "sum(e.price * z[e] for e in edges(g))"
ARC_PRICES = "sum((e.price + rank(i, V)) * z[e] for i in V, e in leaving(g, i))"

MET = {
    "prices": TWO_WAY + JOINED + f"minimize total: 7 + {PRICES}",
    "two roots": TWO_WAY + ROOTED.format("{first(V), last(V)}") + f"maximize total: -{PRICES}",
    "largest level": TWO_WAY + JOINED + "minimize total: 3 * max(rank(i, V) * level[i] for i in V)",
    "largest level, one way": ONE_WAY + JOINED + "minimize total: max(level[i] for i in V)",
    "largest price": TWO_WAY + JOINED + "minimize total: max(e.price * z[e] for e in edges(g))",
    "a cap of one's own": TWO_WAY
    + JOINED
    + "var cap: real in 0..inf\nrequire under[i in V]: level[i] <= 2 * cap\nminimize total: cap",
}
BELOW = {
    "levels": TWO_WAY + JOINED + "minimize total: sum(level)",
    "weighted": TWO_WAY + JOINED + f"minimize total: sum(rank(i, V) * level[i] for i in V) + {PRICES}",
    "levels, two roots": TWO_WAY + ROOTED.format("{first(V), last(V)}") + "minimize total: sum(level)",
    "one way": ONE_WAY + JOINED + "minimize total: sum(rank(i, V) * level[i] for i in V)",
    "one way with prices": ONE_WAY + JOINED + f"minimize total: sum(level) + {ARC_PRICES}",
    "broadcast": ONE_WAY + ROOTED.format("first(V)") + f"minimize total: sum(level) + {ARC_PRICES}",
    "sum and largest": TWO_WAY + JOINED + "minimize total: sum(level) + max(level[i] for i in V)",
    "a gain": TWO_WAY + JOINED + "minimize total: sum(level) + sum((e.price - 9) * z[e] for e in edges(g))",
    "a cap with room": TWO_WAY
    + JOINED
    + "var cap: real in 0..inf\nrequire under[i in V]: level[i] <= cap + 5\nminimize total: cap",
    "caps on some": TWO_WAY + JOINED + "minimize total: max(level[i] for i in V if i != first(V))",
    "one variable": "var on: binary\nlet z[e in edges(g)] = on\n" + JOINED + "minimize total: on",
}


def edges(seed):
    random = np.random.default_rng(seed)
    pairs = [(i, j) for i, j in combinations(range(6), 2) if j == i + 1 or random.random() < 0.5]
    return [(f"n{i}", f"n{j}", *random.integers(seed % 2, 30, 2).tolist()) for i, j in pairs]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rules", [*MET, *BELOW])
def test_the_bound_against_a_search_without_it(rules, seed):
    text = HEAD + (MET | BELOW)[rules] + "\n"
    session = Session(spec(text), {"g": edges(seed)})
    result = session.solve(topoform.Options(threads=1, without_parts=["spanning tree"]))
    bound = spanning_bound(session.prepared.incumbent.problem)
    optimum = -result.objective if "maximize" in text else result.objective
    assert result.status == "optimal" and -np.inf < bound <= optimum + 1e-9
    assert rules in BELOW or bound == pytest.approx(optimum)


@pytest.mark.parametrize("rules", MET)
def test_a_tree_that_meets_the_bound_needs_no_lp(rules):
    result = spec(HEAD + MET[rules] + "\n").solve(topoform.Options(threads=1), g=edges(1))
    assert result.status == "optimal" and "LP" not in [row["part"] for row in result.stats]
