"""Constants that cancel leave no residue, so a spec means what its decimals say."""

import operator
from decimal import Decimal
from fractions import Fraction
from itertools import product
from random import Random

import numpy as np
import pytest

from tests.specs import assert_optimum, run, solve, spec
from topoform.model import decimals

BUY = "var x[1..2]: binary\nminimize cost: 500 * x[1] + 700 * x[2]\n"
ZEROS = [
    "0.7 + 0.1 - 0.8",
    "1200.15 + 850.2 - 2050.35",
    "1000000.7 + 0.1 - 1000000 - 0.8",
    "0.1 * 3 - 0.3",
    "1e6 * 1.1 + 0.5 - 1.1e6 - 0.5",
    "0.3 / 0.1 - 3",
    "0.3 % 0.1",
    "1.1^2 - 1.21",
    "sum(0.1 for i in 1..1000) - 100",
    "sum(1 / 977 for i in 1..977) - 1",
    "sum(i / 10 for i in {1, 2, -3})",
    "sqrt(2)^2 - 2",
    "1 / 3 + 1 / 7 - 10 / 21",
]
SHAPES = [  # each has the optimum 0, unless the zero is off in one direction or the other
    "require r: ({zero}) + 2 * x[1] + 3 * x[2] >= 0\nrequire s: 2 * x[1] + 3 * x[2] >= ({zero})",
    "require r: ({zero}) + 2 * x[1] <= 0\nrequire s: 2 * x[2] <= ({zero})",
    "require r: {zero} == 0",
    "var y: real in 0..({zero})\nvar z: real in ({zero})..0\nrequire r: y + z <= x[1]",
    "var y: real in 0..9\nrequire r: y == ({zero}) when not x[1]",
]


@pytest.mark.parametrize("zero", ZEROS)
def test_a_constant_that_cancels_is_zero(zero):
    for shape in SHAPES:
        assert_optimum(solve(BUY + shape.format(zero=zero)), 0)


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (BUY + "let owned = 0.7 + 0.1\nrequire r: owned + 2 * x[1] + 3 * x[2] >= 0.8", 0),
        (BUY + "require r: 0.7 + 2 * x[1] + 0.1 + 3 * x[2] >= 0.8", 0),
        (BUY + "require r: sum(i / 10 + x[1] for i in {7, 1}) >= 0.8", 0),
        (BUY + "require r: sqrt(2) * sqrt(2) <= 2", 0),
        (BUY + "require r: x[1] >= 1 - size({i for i in 1..3 if 0.1 * i == 0.3})", 0),
        (BUY + "require r: x[1] >= 3 - size(1..0.3 / 0.1)", 0),
        (BUY + "require r: 0.7 + 0.1 + x[1] >= 0.8 + 1e-12", 500),
        (BUY + "require r: x[1] >= 1e-17", 500),
        (BUY + "require r: 4e15 + x[1] >= 4e15 + 1", 500),
        ("var y: real >= 0\nmaximize v: 0.1 * y + 0.2 * y - 0.3 * y + 1", 1),
        ("var y: binary\nrequire r: 0.1 * y + 0.2 * y <= 0.3 * y\nmaximize v: y", 1),
    ],
)
def test_residues_and_small_numbers_are_told_apart(text, optimum):
    assert_optimum(solve(text), optimum)


@pytest.mark.parametrize("seed", range(30))
def test_rows_that_hold_with_no_slack_in_decimals_equal_exhaustive_search(seed):
    random, size = Random(seed), 5
    planted, scale = random.choices([0, 1], k=size), Decimal(10) ** random.randint(-3, 3)
    costs, rows, lines = [random.randint(-9, 9) for _ in planted], [], [f"var x[1..{size}]: binary"]
    for number in range(3):
        weights = [scale * random.randint(1, 999) / 100 for _ in planted]
        constants = [scale * random.randint(-(10**7), 10**7) / 100 for _ in range(3)]
        side = sum(constants) + sum(map(operator.mul, weights, planted))
        sense = random.choice(["<=", ">=", "=="])
        terms = [f"{w:f} * x[{i + 1}]" for i, w in enumerate(weights)] + [f"({c:f})" for c in constants]
        random.shuffle(terms)
        lines.append(f"require r{number}: {' + '.join(terms)} {sense} {side:f}")
        rows.append(
            (weights, {"<=": operator.le, ">=": operator.ge, "==": operator.eq}[sense], side - sum(constants))
        )
    lines.append("minimize cost: " + " + ".join(f"({c}) * x[{i + 1}]" for i, c in enumerate(costs)))
    best = min(
        sum(map(operator.mul, costs, x))
        for x in product([0, 1], repeat=size)
        if all(holds(sum(map(operator.mul, weights, x)), side) for weights, holds, side in rows)
    )
    assert_optimum(run(spec("\n".join(lines)), backend=["highs", "scip"][seed % 2]), best)


def test_decimals_are_added_exactly_and_other_numbers_as_floats():
    random = np.random.default_rng(0)
    digits, places = random.integers(-(10**9), 10**9, (2, 2000)), random.integers(0, 5, (2, 2000))
    exact = [
        [Fraction(int(d), 10 ** int(p)) for d, p in zip(*each, strict=True)]
        for each in zip(digits, places, strict=True)
    ]
    one, other = np.array(exact, dtype=float)
    sums = [float(a + b) for a, b in zip(*exact, strict=True)]
    assert decimals.add(one, other).tolist() == sums != (one + other).tolist()
    assert decimals.totals(np.append(one, other), np.tile(np.arange(2000), 2), 2000).tolist() == sums
    one, other = np.sqrt(random.random((2, 2000)))
    assert decimals.add(one, other) == pytest.approx(one + other, rel=3e-16, abs=0)
    assert (decimals.product(np.multiply, one, other) == one * other).all()
    assert (decimals.product(np.multiply, decimals.product(np.divide, one, 2.0), 2.0) == one).all()
