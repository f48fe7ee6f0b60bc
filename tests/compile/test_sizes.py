"""A model that must pass a limit is refused before it is built."""

import tracemalloc

import pytest

from tests.specs import spec
from topoform import DataError

PAIRS = "var x[1..6000]: binary\n"
LONG_SUM = "require r{n}[i in 1..7000]: sum(2 * x[j] for j in 1..6000) <= i\n"


@pytest.mark.parametrize(
    ("text", "kind", "line"),
    [
        ("var a[1..3e7]: binary\nvar b[1..3e7]: binary", "60,000,000 variables", 2),
        ("let n = 3e7\nlet all = 1..n\nvar a[all]: binary\nvar b[i in all]: real", "60,000,000 variables", 4),
        ("input v: points\nvar a[v, v]: binary\nvar b[i in v, j in v]: binary", "72,000,000 variables", 3),
        (PAIRS + "require r[i in 1..6000, j in 1..6000]: 0 <= x[i] - x[j] <= 1", "72,000,000 rows", 2),
        (PAIRS + "".join(LONG_SUM.format(n=n) for n in range(6)), "210,000,000 terms", 6),
        (PAIRS + "require r[i in 1..40000]: sum(x) <= i", "240,000,000 terms", 2),
    ],
)
def test_totals_are_refused_before_they_are_allocated(text, kind, line):
    loaded, inputs = spec(text), {"v": "uniform:6000"} if "input" in text else {}
    spec("var x: binary").compile()  # pays for the imports
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match=f"(?s)would have {kind} or more.*test.topo:{line}:"):
            loaded.compile(**inputs)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_loops_that_a_test_or_the_data_thins_are_not_refused():
    text = """
input v: points
graph g = {i -- j for i in v, j in v if distance(i, j) <= 5}
var z[edges(g)]: binary
var near[i in v, j in v if distance(i, j) <= 5]: binary
require degree[i in v]: sum(z[i, j] for (i, j) in edges(g)) <= 3
require again[i in v]: sum(z[i, j] for j in neighbors(g, i)) <= 3
"""
    assert spec(text).compile(v="uniform:8000").size["variables"] < 100_000
