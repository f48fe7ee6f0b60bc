"""Conditions after `when`, against exhaustive search."""

import re
from itertools import product
from random import Random

import pytest

from tests.specs import assert_optimum, solve

POINTS = [dict(zip("vabc", p, strict=True)) for p in product(range(-3, 5), (0, 1), (0, 1), (0, 1))]


def condition(random, depth):
    if not depth:
        return random.choice(["{}", "{} == 1", "{} == 0", "1 == {}", "1 - {}"]).format(random.choice("abc"))
    left, right = condition(random, depth - 1), condition(random, random.randrange(depth))
    return f"{random.choice(['', 'not '])}({left} {random.choice(['and', 'or'])} {right})"


@pytest.mark.parametrize("seed", range(30))
def test_the_rows_hold_exactly_where_the_condition_does(seed):
    random = Random(seed)
    when, row = condition(random, seed % 4), random.choice(["v <= 1", "v == -1", "0 <= v + a <= 2"])
    # A copy for each setting of the switches, so that one optimum tests the whole truth table.
    row_k, when_k = (re.sub(r"\b[vabc]\b", r"\g<0>[k]", text) for text in (row, when))
    text = (
        "var v[0..7]: int in -3..4\n"
        + "".join(f"var {name}[0..7]: binary\n" for name in "abc")
        + "require set[k in 0..7]: a[k] == k % 2 and b[k] == floor(k / 2) % 2 and c[k] == floor(k / 4)\n"
        + f"require r[k in 0..7]: {row_k} when {when_k}\nmaximize goal: sum(2 ^ k * v[k] for k in 0..7)"
    )
    allowed = [at for at in POINTS if not eval(when, dict(at)) or eval(row, dict(at))]
    best = [max(at["v"] for at in allowed if at["a"] + 2 * at["b"] + 4 * at["c"] == k) for k in range(8)]
    assert_optimum(solve(text), sum(2**k * v for k, v in enumerate(best)))
