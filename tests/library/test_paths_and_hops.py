from itertools import product

import pytest

from tests.solve.networks import Case
from tests.specs import assert_optimum, problem_optimum, run, solve, spec
from topoform import DataError, SpecError

SHAPES = [
    {"directed": directed, "links": links, "nodes": nodes, "roots": roots}
    for directed, links, nodes, roots in product(
        [False, True], ["paid", "powered", "none"], ["all", "optional", "terminals"], [0, 1, 2]
    )
    if not (directed and nodes == "optional" and not roots)
]
NEEDS = [
    *({"paths": paths, "disjoint": disjoint} for paths in (2, "wants") for disjoint in ("links", "nodes")),
    {"paths": 3, "disjoint": "nodes"},
    {"hops": 2},
    {"hops": "far"},
    {"hops": 2, "paths": "wants", "disjoint": "nodes"},
]
SIZES = [(5, 8), (4, 6), (1, 0), (5, 7), (2, 2), (4, 5), (3, 1), (5, 8), (3, 3)]
WAYS = ["single_flow", "scip", "problem", "multi_flow", "cvxpy:SCIPY"]


def name(value):
    return "-".join(map(str, value.values()))


@pytest.mark.parametrize("shape", SHAPES, ids=name)
def test_each_combination_equals_exhaustive_search(shape):
    for number, needs in enumerate(NEEDS, SHAPES.index(shape)):
        if "hops" in needs and not shape["roots"]:
            continue
        nodes, links = SIZES[number % len(SIZES)]
        case = Case(
            (shape, needs),
            size=(nodes - (nodes > 4 and shape["directed"]), links + shape["directed"]),
            **shape,
            **needs,
        )
        expected, way = case.optimum(), WAYS[number % len(WAYS)]
        assert_optimum(solve(case.text, **case.inputs), expected)
        if way == "problem":
            assert problem_optimum(spec(case.text).compile(**case.inputs)) == expected
        elif way.endswith("flow"):
            assert_optimum(solve(case.text, method=way, **case.inputs), expected)
        else:
            assert_optimum(run(spec(case.text), backend=way, **case.inputs), expected)


GRAPH = "input g: graph\nvar z[edges(g)]: binary\nminimize links: sum(z)\nrequire joined: connected(g, z, "
BOW = [("a", "b"), ("b", "c"), ("a", "c"), ("c", "d"), ("d", "e"), ("c", "e")]


@pytest.mark.parametrize(
    ("arguments", "links", "words"),
    [
        ("paths = 2", [*BOW, ("e", "f")], "the bridge e -- f"),
        ('paths = 2, disjoint = "nodes"', BOW, "the cut node c"),
        ('roots = "a", hops = 1', BOW, "d is 2 links from the nearest root, and `hops` allows 1"),
    ],
)
def test_no_plan_is_explained_by_what_is_in_the_way(arguments, links, words):
    result = spec(f"{GRAPH}{arguments})").solve(g=links)
    assert result.status == "infeasible"
    assert words in str(result.explanation).replace("f -- e", "e -- f")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("hops = 2", "no `roots`"),
        ("paths = 1.5", "`paths` is 1.5"),
        ('roots = "a", hops = -1', "`hops` is -1"),
        ('disjoint = "edges"', "links"),
    ],
)
def test_a_meaningless_call_is_refused_with_place_and_fix(arguments, words):
    with pytest.raises((SpecError, DataError), match=words) as raised:
        solve(f"{GRAPH}{arguments})", g=BOW)
    assert raised.value.diagnostics[0].place and raised.value.diagnostics[0].help
