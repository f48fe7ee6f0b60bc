"""Facilities solved by their patterns, against exhaustive search and the same model as it is written."""

import itertools

import numpy as np
import pytest
from scipy import sparse

import topoform
from topoform.solve.reformulations.patterns.dominance import stand_ins
from topoform.solve.reformulations.patterns.facilities import Facility, Patterns

COVERING = """
input sites: points(cost: real = 1, capacity: real = 1)
input homes: points(weight: real = 1, worth: real = 1)
let near = {{(c, h) for c in sites, h in homes if distance(c, h) <= 45}}
var open[sites]: {kind}
var serve[near]: binary
let served[h in homes] = sum(serve[c, h] for (c, h) in near)
require load[c in sites]: sum(h.weight * serve[c, h] for (c, h) in near) <= c.capacity * open[c]
{rules}
"""
ONCE = "require once[h in homes]: served[h] <= 1\n"
LINKED = "require linked[(c, h) in near]: serve[c, h] <= open[c]\n"
MOST = "require few: sum(open) <= 3\nmaximize worth: sum(h.worth * served[h] for h in homes)\n"
RULES = {
    "most": ONCE + MOST,
    "linked": ONCE + LINKED + MOST,
    "tiny costs": ONCE + MOST.replace("h.worth", "1e-9 * h.worth"),
    "huge costs": ONCE + MOST.replace("h.worth", "1e9 * h.worth"),
    "exactly": ONCE + MOST.replace("<= 3", "== 5"),
    "twice": ONCE.replace("<= 1", "<= 2") + MOST,
    "all": ONCE.replace("<=", "==") + "minimize cost: sum(c.cost * open[c] for c in sites)\n",
    "profit": ONCE + "maximize gain: sum(served) - sum(c.cost * open[c] for c in sites)\n",
    "apart": ONCE
    + MOST
    + "require apart[c in sites, d in sites if c != d and distance(c, d) < 25]: open[c] + open[d] <= 1\n",
    "penalty": "var missed[homes]: binary\nrequire once[h in homes]: served[h] + missed[h] == 1\n"
    "minimize cost: sum(1e-3 * c.cost * open[c] for c in sites) + 1e6 * sum(missed)\n",
    "real": ONCE + "var more: real in 0..2\nrequire few: sum(open) <= 2 + more\n"
    "maximize gain: sum(served) - 2.7 * more\n",
}


def town(seed, weighted):
    random = np.random.default_rng(seed)

    def points(count, **columns):
        columns |= dict(zip("xy", random.random((2, count)) * 100, strict=True))
        return [
            {"id": at, **{name: float(each[at]) for name, each in columns.items()}} for at in range(count)
        ]

    weights = random.choice([0, 0.5, 1, 1.7, 9], 14) if weighted else np.ones(14)
    return {
        "sites": points(12, cost=random.integers(1, 4, 12), capacity=random.integers(1, 5, 12)),
        "homes": points(14, weight=weights, worth=random.integers(1, 3, 14)),
    }


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rules", RULES)
def test_patterns_give_the_optimum_of_the_written_model(solve, rules, seed):
    text = COVERING.format(kind="int in 0..2" if seed == 3 else "binary", rules=RULES[rules])
    inputs = town(seed, weighted=seed in (1, 2))
    written = solve(text, inputs=inputs, explain=False, threads=1, without_parts=["patterns"])
    for more in ({}, {"patterns.pricing_rows": 0}, {"patterns.most_patterns": 60}):
        parameters = {"patterns.least_columns": 0, "patterns.least_share": 0.1, **more}
        result = solve(text, inputs=inputs, explain=False, threads=1, parameters=parameters)
        assert result.status == written.status
        assert (result.objective or 0) == pytest.approx(written.objective or 0, rel=2e-6, abs=0)


@pytest.mark.parametrize("seed", range(3))
def test_the_mobile_problem_is_proven_on_its_patterns_alone(seed):
    inputs = {"nodes": np.random.default_rng(seed).random((36, 2)) * 90, "k": 6, "tau_min": 7e-4}
    result = topoform.load("mobile/stationary").solve(**inputs)
    assert "patterns" in {row["part"] for row in result.stats}
    assert "first-order LP" not in {row["part"] for row in result.stats}
    written = topoform.load("mobile/stationary").solve(topoform.Options(without_parts=["patterns"]), **inputs)
    assert (result.status, result.objective) == ("optimal", written.objective)


@pytest.mark.parametrize("seed", range(20))
def test_a_facility_lists_just_its_maximal_sets(seed):
    random = np.random.default_rng(seed)
    weights, capacity = -np.sort(-random.choice([0, 1, 1, 2, 3.5, 20], 8)), float(random.integers(0, 12))
    fitting = [
        set(chosen)
        for size in range(9)
        for chosen in itertools.combinations(range(8), size)
        if weights[list(chosen)].sum() <= capacity
    ]
    facility = Facility(8, np.arange(8), tuple(weights), capacity, np.zeros(0))
    members = Patterns.within([facility], np.zeros(9), 0.0).members.toarray()
    found = sorted(np.flatnonzero(row).tolist() for row in members)
    assert found == sorted(sorted(one) for one in fitting if not any(one < other for other in fitting))
    assert len(found) <= facility.most_patterns


@pytest.mark.parametrize("seed", range(5))
def test_a_stand_in_holds_all_that_the_pattern_does(seed):
    random = np.random.default_rng(seed)
    held, labels = random.choice([0.0, 0, 1, 2], (300, 5)), random.integers(0, 2, 300)
    chosen = stand_ins(sparse.csr_array(held), labels)
    assert (held[chosen] >= held).all() and (labels[chosen] == labels).all()
    assert len(set(chosen)) < len(np.unique(np.column_stack([held, labels]), axis=0)) / 2
