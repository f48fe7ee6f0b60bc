import math

import numpy as np
import pytest

from tests.data.inputs import COST, WEIGHT, declare, placed, points, refusal, rows, table
from topoform.data.binding.bind import bind
from topoform.data.generators import is_generator, with_seed


@pytest.mark.parametrize("family", ["uniform", "grid", "clustered"])
def test_a_seed_fixes_the_points(family):
    assert (
        placed(f"{family}:20,seed=3") == placed(with_seed(f"{family}:20,seed=9", 3)) != placed(f"{family}:20")
    )


def test_the_families():
    assert placed("uniform:1,side=10,seed=3") == {"1": tuple(10 * np.random.default_rng(3).random(2))}
    assert set(placed("grid:9,side=3").values()) == {(x, y) for x in range(3) for y in range(3)}
    assert list(placed("lattice:4,side=4").values()) == [(1, 1), (3, 1), (1, 3), (3, 3)]
    assert set(points("uniform:99,cost=1..3", COST).columns["cost"]) == {1, 2, 3}


def test_only_generators_take_a_seed():
    assert [is_generator(value) for value in ("uniform:3", "within:3", "c:/a.csv", 3)] == [
        True,
        True,
        False,
        False,
    ]
    assert [with_seed(value, 1) for value in ("within:3", "a.csv")] == ["within:3", "a.csv"]


def test_relations_equal_a_plain_search():
    declared = [
        declare("a", "points"),
        declare("b", "points"),
        declare("links", "graph", WEIGHT, within="a"),
        table("sees", site="a", target="b"),
        table("serves", site="a", target="b"),
    ]
    given = {
        "a": "uniform:30",
        "b": "uniform:20",
        "links": "within:300",
        "sees": "within:200",
        "serves": "nearest:2",
    }
    found = bind(declared, given).values
    a, b = (dict(zip(found[name].ids, found[name].positions.flat.tolist(), strict=True)) for name in "ab")
    assert a["1"] != b["1"]
    near = {
        (i, j): math.dist(a[i], a[j])
        for i in a
        for j in a
        if int(i) < int(j) and math.dist(a[i], a[j]) <= 300
    }
    assert {row[:2]: row[2] for row in rows(found["links"])} == pytest.approx(near)
    assert set(rows(found["sees"])) == {(i, j) for i in a for j in b if math.dist(a[i], b[j]) <= 200}
    assert set(rows(found["serves"])) == {
        (i, j) for j in b for i in sorted(a, key=lambda i: math.dist(a[i], b[j]))[:2]
    }


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("uniform:many", "whole number"),
        ("uniform:1e12", "10,000,000"),
        ("uniform:3,sede=1", "did you mean `s"),
        ("unifrom:3", "did you mean `uniform`"),
        ("grid:10,side=3", "distinct points"),
        ("within:3", "cannot make `sites`"),
    ],
)
def test_a_wrong_generator_is_explained(value, words):
    assert words in refusal(points, value)
