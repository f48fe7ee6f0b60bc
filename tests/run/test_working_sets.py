"""Lazy sets: working sets against the model written out whole."""

import numpy as np
import pytest

import topoform
from tests.specs import parts_used, solve, spec

# Masts that are in use take a slot, and two that are near each other differ.
MASTS = """
input masts: points(cost: real)
input slots: int
input wanted: int
var used[masts]: binary
let live = lazy(masts, used)
var slot[i in live, s in 1..slots]: binary
require one[i in live]: sum(slot[i, s] for s in 1..slots) == used[i]
require apart[i in live, j in live, s in 1..slots if i < j and distance(i, j) < 45]:
    slot[i, s] + slot[j, s] <= 1
require enough: sum(used) >= wanted
minimize cost: sum(i.cost * used[i] for i in masts)
then maximize east: sum(round(i.x) * used[i] for i in masts)
"""
HURRIED = {
    "parameters": {"working-sets.first_outside": 1, "working-sets.least_items": 1},
    "without_parts": ["heuristics"],
}


def masts(seed):
    random = np.random.default_rng(seed)
    x, y = random.uniform(0, 100, (2, 16))
    return {"id": [f"m{n}" for n in range(16)], "x": x, "y": y, "cost": np.round(x / 25) + 1}


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("slots", "wanted"), [(1, 3), (2, 7), (1, 9)])
def test_the_same_optimum_or_verdict_as_the_whole_model(seed, slots, wanted):
    inputs = {"masts": masts(seed), "slots": slots, "wanted": wanted}
    whole = solve(MASTS, {"without_parts": ["working-sets"]}, **inputs)
    found = solve(MASTS, HURRIED, **inputs)
    assert "working sets" in parts_used(found) - parts_used(whole)
    assert found.status == whole.status == ("infeasible" if wanted == 9 else whole.status)
    assert [goal["value"] for goal in found.objectives] == [goal["value"] for goal in whole.objectives]
    if found.verified:
        assert (
            spec(MASTS).verify(found, topoform.Options(without_parts=["working-sets"]), **inputs).violations
            == []
        )


def test_a_rule_of_a_lazy_set_is_judged_and_explained():
    inputs = {"masts": masts(0), "slots": 1, "wanted": 9}
    result = spec(MASTS).verify({"used": [f"m{n}" for n in range(9)]}, **inputs)
    assert {each["rule"] for each in result.violations} <= {"one", "apart"} and result.violations
    reasons = spec(MASTS).solve(topoform.Options(**HURRIED), **inputs).explanation["reasons"]
    assert {"enough", "apart"} <= {reason["rule"] for reason in reasons}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("let live = lazy(masts)", "a set and a variable"),
        ("let live = {i for i in lazy(masts, used)}", "all of a `let`"),
        ("let live = lazy(masts, slots)", "a binary variable"),
        ("let live = lazy(1..3, used)", "not indexed by numbers"),
    ],
)
def test_a_misuse_is_refused(line, words):
    with pytest.raises(topoform.SpecError, match=words):
        spec(MASTS.replace("let live = lazy(masts, used)", line))
