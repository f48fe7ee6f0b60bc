"""The bounds of working sets, against enumeration."""

import math
from itertools import combinations

import numpy as np

from tests.solve.proofs.checks import Case, prove

APART = """
input masts: points(cost: real)
var used[masts]: binary
let live = lazy(masts, used)
require apart[i in live, j in live if i < j and distance(i, j) < 35]: used[i] + used[j] <= 1
require enough: sum(used) >= 3
minimize cost: sum(i.cost * used[i] for i in masts)
"""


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
