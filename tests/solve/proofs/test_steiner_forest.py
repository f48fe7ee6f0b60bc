"""Orienting several `connected` as one forest loses no optimum, whatever other rules there are."""

from functools import cache

import numpy as np
import pytest

from tests.solve.proofs.checks import Case, prove
from tests.solve.proofs.link_cases import random_links

FOREST = """
input g: graph(weight: real)
input wanted: pairs(s in g, t in g)
var z[edges(g)]: binary
require joined[(s, t) in wanted]: connected(g, z, {ends})
minimize cost: sum(e.weight * z[e] for e in edges(g))
"""
# Each rule, and whether plans keep it, given the links that are on and the nodes' degrees.
RULES = {
    "": lambda on, degrees: True,
    "require few[i in nodes(g)]: sum(z[e] for e in incident(g, i)) <= 2": lambda on, degrees: (
        degrees.max(axis=1) <= 2
    ),
    "require many: sum(z) >= 11": lambda on, degrees: on.sum(axis=1) >= 11,  # so there are cycles
}


@cache
def forest_case(seed, rule, order=10, size=16):
    """Try each set of links. Every third case has two pairs that share a node."""
    random = np.random.default_rng(seed)
    links, weights = np.array(list(random_links(random, order, size))), random.integers(1, 9, size)
    pairs = random.permutation(order)[:8].reshape(4, 2)
    pairs[1, 0] = pairs[1 - (seed % 3 == 0), 0]
    on = (np.arange(2**size)[:, None] >> np.arange(size)) % 2
    components = np.tile(np.arange(order, dtype=np.int8), (len(on), 1))
    for is_on, (i, j) in zip(on.T > 0, links, strict=True):
        is_merged = is_on[:, None] & (components == components[:, [j]])
        components = np.where(is_merged, components[:, [i]], components)
    degrees = on @ (links[:, :, None] == np.arange(order)).sum(axis=1)
    is_plan = (components[:, pairs[:, 0]] == components[:, pairs[:, 1]]).all(axis=1) & RULES[rule](
        on, degrees
    )
    inputs = {
        "g": [(f"n{i}", f"n{j}", int(weight)) for (i, j), weight in zip(links, weights, strict=True)],
        "wanted": [(f"n{s}", f"n{t}") for s, t in pairs],
    }
    text = FOREST.format(ends="terminals = {t}, roots = {s}" if seed % 2 else "terminals = {s, t}") + rule
    return (
        Case(f"forest {seed}", text, inputs, float((on @ weights)[is_plan].min())) if is_plan.any() else None
    )


@pytest.mark.parametrize("rule", RULES, ids=["alone", "degrees", "cycles"])
def test_steiner_forest_cuts_keep_the_optimum(rule):
    cases = list(filter(None, (forest_case(seed, rule) for seed in range(6))))
    assert prove(cases, ["backend-mip"], starts=[False])["steiner-forest-cuts", "cuts"] >= len(cases) > 2


def test_what_is_joined_only_on_a_condition_is_left_out():
    case = forest_case(0, "")
    more = "var far: binary\nrequire all: connected(g, z) when far"
    totals = prove([Case(case.name, case.text + more, case.inputs, case.optimum)], starts=[False])
    assert totals["steiner-forest-cuts", "calls"] > 0
