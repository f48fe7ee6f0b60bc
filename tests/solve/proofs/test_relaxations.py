"""The knapsack bound and the bounds of working sets, against enumeration."""

import math
from itertools import combinations

import numpy as np

from tests.solve.proofs.checks import Case, prove
from tests.specs import subsets

COVER = """
input items: set(cost: real, size: real)
var taken[items]: binary
require enough: sum(i.size * taken[i] for i in items) >= 20
minimize cost: sum(i.cost * taken[i] for i in items)
"""
APART = """
input masts: points(cost: real)
var used[masts]: binary
let live = lazy(masts, used)
require apart[i in live, j in live if i < j and distance(i, j) < 35]: used[i] + used[j] <= 1
require enough: sum(used) >= 3
minimize cost: sum(i.cost * used[i] for i in masts)
"""


def test_the_knapsack_bound():
    def case(seed):
        costs, sizes = np.random.default_rng(seed).integers([[-1], [-2]], 12, (2, 11))
        best = min(costs[list(taken)].sum() for taken in subsets(range(11)) if sizes[list(taken)].sum() >= 20)
        items = {"id": list(range(11)), "cost": costs, "size": sizes}
        return Case(f"cover {seed}", COVER, {"items": items}, best)

    totals = prove(map(case, range(12)), parameters={"knapsack.least_columns": 0}, starts=[False])
    assert totals["knapsack", "calls"] >= 12


def test_working_sets():
    def case(seed):
        places = np.random.default_rng(seed).uniform(0, 100, (12, 2))
        costs = np.round(places.sum(axis=1))  # so that the cheap masts are near each other
        allowed = (
            three
            for three in combinations(range(12), 3)
            if all(math.dist(places[i], places[j]) >= 35 for i, j in combinations(three, 2))
        )
        masts = {"id": list(range(12)), "x": places[:, 0], "y": places[:, 1], "cost": costs}
        return Case(
            f"apart {seed}", APART, {"masts": masts}, min(costs[list(three)].sum() for three in allowed)
        )

    parameters = {"working-sets.least_items": 1, "working-sets.first_outside": 1}
    assert prove(map(case, range(10)), parameters=parameters, starts=[False])["working-sets", "calls"] > 20
