"""Convex terms: their optima on every kind of backend, their domains, and the errors for wrong curvature."""

import math
import shlex
from contextlib import chdir
from itertools import combinations
from random import Random

import networkx as nx
import pytest

import topoform
from tests.compile.convex_cases import optimum, random_spec
from tests.specs import assert_optimum, checked, parts_used, run, solve, spec
from topoform.console.main import main
from topoform.plugin import Backend, Capability, hookimpl
from topoform_backends.highs import Highs


def lines(text):
    return text.replace("; ", "\n")


@pytest.mark.parametrize("seed", range(24))
def test_random_specs_against_enumeration(seed):
    backend = ["highs", "scip", "cbc"][seed % 3]
    assert_optimum(solve(random_spec(seed)[0], {"backend": backend}), optimum(seed))


X, B = "var x: real in 0..10; ", "var b: binary; "
SWITCHED = "var x[1..3]: real >= 0; var b[1..3]: binary; require on[i in 1..3]: x[i] <= 10 * b[i]; "
OPTIMA = {
    "a free square": ("var x: real; minimize u: x ^ 2 - x", -0.25),
    "a free integer": ("var x: real; var n: int; require r: n <= x; minimize u: x ^ 2 - 100 * n", -2500),
    "a far optimum": ("var x: real >= 0; maximize u: log(x) - 1e-9 * x", math.log(1e9) - 1),
    "a logarithm that forces its switch on": (
        SWITCHED + "maximize u: sum(log(x[i]) - 1000 * b[i] for i in 1..3)",
        3 * math.log(10) - 3000,
    ),
    "gains of 1e-13": (
        "var p[1..2]: real in 0..0.1; require r: sum(p) <= 0.1; "
        "maximize u: sum(log2(1e-13 + 2e-12 * p[i]) - log2(1e-13) for i in 1..2)",
        2,
    ),
    "a power of nanowatts": (
        "var p[1..2]: real in 0..0.1; var b: binary; require r: log2(1 + 1e-4 * p[1] / 1e-13) >= 4 when b; "
        "require s: log2(1 + 1e-5 * p[2] / 1e-13) >= 4 when not b; minimize u: sum(p)",
        1.5e-8,
    ),
    "decibels": (B + "var p: real in 0..0.1; require r: 10 * log10(p) >= -90 + b; minimize u: p", 1e-9),
    "picowatts in decibels": (
        B + "var d: real in -130..20; require s: d >= -120 + 3 * b; minimize u: 10 ^ (d / 10)",
        1e-12,
    ),
    "bits a second": (
        B + "var p: real in 0..0.1; var r: real >= 0; require c: r <= 2e7 * log2(1 + 1e-10 * p / 1e-13); "
        "require d: p <= 0.1 * b; maximize u: r - 1e6 * b",
        2e7 * math.log2(101) - 1e6,
    ),
    "coordinates far from 0": (
        B + "var x: real in 500000..501000; var y: real in 4800000..4801000; var r: real; "
        "require a: norm(x - 500100, y - 4800100) <= r; "
        "require c: norm(x - 500160, y - 4800180) <= r when b; minimize u: r + 100 * (1 - b)",
        50,
    ),
    "an optimum of 0": ("var x: real in -5..5; var y: real; minimize u: (x - 1) ^ 2 + norm(x - 1, y - 3)", 0),
    "a steep exponential": (
        "var x: real in 0..1000; var n: int in 0..100; require r: x >= 30 - n; minimize u: exp(x) + 1000 * n",
        23000 + math.exp(7),
    ),
    "a negative base": ("var x: real in -2..-1; maximize u: x ^ 3", -1),
    "a number to the power of a variable": ("var x: real; minimize u: 2 ^ x + 2 ^ (2 - x)", 4),
    "a reciprocal against data, in either direction": (X + "require r: 1 / x >= 2; maximize u: x", 0.5),
    "an integer against its curvature": ("var n: int in 0..100; maximize u: n ^ 2 - 99 * n", 100),
    "a logarithm of integers": (
        "var n[1..2]: int in 0..10; require r: sum(n) <= 11; maximize u: sum(log(n[i]) for i in 1..2)",
        math.log(30),
    ),
    "a long norm": (
        "var x[1..6]: int in -9..9; require r: sum(i * x[i] for i in 1..6) == 17; minimize u: norm(x)",
        2,
    ),
    "a switched rule asks for no domain": (
        X + B + "require r: log(x) >= 1 when b; minimize u: 1 + x + 2 * (1 - b)",
        3,
    ),
    "a doubled capacity": (
        X + B + "maximize u: (1 + b) * log(1 + x) - 0.2 * x - 0.5 * b",
        2 * math.log(10) - 2.3,
    ),
    "either of two discs": (
        X + "var y: real in 0..10; require r: norm(x, y) <= 1 or norm(x - 8, y - 8) <= 2; maximize u: x + y",
        16 + math.sqrt(8),
    ),
    "a root that is switched off": (
        SWITCHED + "maximize u: sum(sqrt(x[i]) - 2 * i * b[i] for i in 1..3)",
        math.sqrt(10) - 2,
    ),
    "an irrational power": (
        X + B + "require r: x <= 3 + b; maximize u: x ^ 0.3701 - 0.1 * b",
        4**0.3701 - 0.1,
    ),
    "a line of any shape": (X + "maximize u: piecewise(x, {(8, 6), (0, 0), (2, 5), (4, 1)}) - 0.5 * x", 4),
    "a line keeps its argument in range": (X + "maximize u: x + piecewise(x, {(1, 0), (3, 1)})", 4),
    "a formula and a let": (
        X + "let f(a) = a / (10 - a); let twice = 2 * f(x); minimize u: twice - 0.8 * x",
        -2,
    ),
    "names that released specs may have": (
        X + "let norm(a) = a + 1; let piecewise = 2; minimize u: norm(x) + piecewise",
        3,
    ),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_optima(name):
    assert_optimum(solve(lines(OPTIMA[name][0])), OPTIMA[name][1])


@pytest.mark.parametrize("backend", ["scip", "gurobi", "cvxpy:SCIP", "cvxpy:GUROBI", "cvxpy:HIGHS", "cpsat"])
@pytest.mark.parametrize("name", ["a steep exponential", "either of two discs", "a power of nanowatts"])
def test_every_exact_backend(name, backend):
    assert_optimum(solve(lines(OPTIMA[name][0]), {"backend": backend}), OPTIMA[name][1])


def test_a_backend_that_claims_all_capabilities_and_names_no_cone_gets_none():
    seen = []

    class Released(Backend):
        name, capabilities = "released", frozenset({Capability.CONES})

        def solve(self, task):
            seen.append(len(task.convex))
            return Highs().solve(task)

    class Plugin:
        @hookimpl
        def topoform_backends(self):
            return [Released()]

    text, expected = OPTIMA["either of two discs"]
    with_plugin = topoform.Spec.from_sources(spec(lines(text)).sources, [Plugin()])
    assert_optimum(with_plugin.solve(topoform.Options(backend="released")), expected)
    assert seen and not any(seen)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("var x: real in 0..0; maximize u: log(x)", "the bounds keep its argument at 0"),
        (
            X + "require c: x <= 0; minimize u: 1 / x",
            "`1 / x` has no value, as the rules hold its argument at 0",
        ),
        (
            "var x[1..3]: real >= 0; var y: real >= 0; require c: x[1] + y == x[2]; require d: y >= x[2]; "
            "require e: sum(x) <= 5; maximize u: sum(log(x[i]) for i in 1..3)",
            "with `x[1]` has no value",
        ),
        (SWITCHED + "require d: sum(b) <= 2; maximize u: sum(log(x[i]) for i in 1..3)", "cannot lift all"),
    ],
)
def test_a_term_with_no_value_is_explained(text, words):
    result = spec(lines(text)).solve()
    assert result.status == "infeasible"
    assert words in result.explanation["reasons"][0]["message"]


def test_an_input_inside_a_term_can_be_relaxed():
    text = X + "input k: real = 1; require a: (x - k) ^ 2 <= 1; require b: x >= 5; minimize u: x"
    (relaxation,) = spec(lines(text)).solve().explanation["relaxations"]
    assert relaxation["value"] == pytest.approx(4, rel=1e-4)


@pytest.mark.parametrize(
    "goal",
    ["log(x)", "sqrt(x) - b", "log(1 + sqrt(x))", "x - sqrt(1 + (x - y) ^ 2)", "-1 / (1 + x)"],
)
def test_an_unbounded_goal(goal):
    result = spec(lines(f"var x: real >= 0; var y: real; {B}maximize u: {goal}")).solve()
    assert result.status == "unbounded"
    assert "without limit" in result.explanation["reasons"][0]["message"]


@pytest.mark.parametrize(
    ("text", "place", "words", "needs_data"),
    [
        (
            X + "maximize u: 3 - -x ^ 2",
            "x ^ 2",
            "convex, so it can only be held down, but `u` pushes it up",
            False,
        ),
        (
            X + "let f = sum(log(i + x) for i in 1..2); require r: f <= 1",
            "log(i + x)",
            "`r` pushes it down",
            False,
        ),
        (X + "var y: real; require r: y == sqrt(x)", "sqrt(x)", "holds it both ways", False),
        (X + "minimize u: x * x", "x * x", "`x ^ 2`", False),
        (X + "input c: real = -1; minimize u: c * norm(x, 1)", "norm(x, 1)", "the goal pushes it up", True),
        (X + "minimize u: exp(log(x))", "log(x)", "`exp(log(x))` pushes it down", True),
        (X + "minimize u: (x - 2) ^ 3", "(x - 2) ^ 3", "can be -2", True),
        (X + "minimize u: (-2) ^ x", "(-2) ^ x", "a base above 0", True),
        (X + "var n: int in 0..3; minimize u: n * x ^ 2", "n * x ^ 2", "not binary", True),
        (
            X + "minimize u: piecewise(x, {(0, 0), (0, 1)})",
            "piecewise(x, {(0, 0), (0, 1)})",
            "two values at 0",
            True,
        ),
    ],
)
def test_errors_name_the_term_and_the_fix(text, place, words, needs_data):
    if needs_data:
        checked(lines(text))
    with pytest.raises(topoform.TopoformError) as caught:
        solve(lines(text)) if needs_data else checked(lines(text))
    (fault,) = caught.value.diagnostics
    assert fault.place.text == place
    assert words in f"{fault.message} {fault.help}"


def test_a_reciprocal_that_could_be_negative_gets_a_note():
    result = solve(lines("var x: real; minimize u: 1 / x + x"))
    assert_optimum(result, 2)
    assert "divides by a positive number" in result.notes[0]


def test_only_a_line_of_the_wrong_shape_gets_binaries():
    for sense, has_binaries in (("minimize", False), ("maximize", True)):
        model = spec(lines(f"{X}{sense} u: piecewise(x, {{(0, 4), (2, 1), (5, 0), (9, 3)}})")).compile()
        assert model.problem.is_mixed_integer() == has_binaries


def test_a_later_goal_has_the_freedom_that_a_convex_one_leaves():
    text = "var x[1..2]: real in 0..4; var y: real in 0..3; require r: sum(x) <= 4; "
    result = solve(lines(text + "maximize u: sum(log(x[i]) for i in 1..2); then maximize v: y"))
    assert result.status == "optimal"
    assert [goal["value"] for goal in result.objectives] == pytest.approx([math.log(4), 3], rel=1e-6)


def test_a_tradeoff_lies_on_the_true_curve():
    curve = spec(lines(X + "maximize bits: log2(1 + x); then minimize watts: x")).tradeoff("bits", "watts", 4)
    values = [[goal["value"] for goal in each.objectives] for each in curve.results]
    assert len(values) == 4
    assert [bits for bits, _ in values] == pytest.approx(
        [math.log2(1 + watts) for _, watts in values], abs=1e-6
    )


def test_a_flow_may_have_a_concave_capacity():
    text = """
    input g: graph
    var p[edges(g)]: real >= 0
    var rate: real >= 0
    let room[e in edges(g)] = log2(1 + p[e])
    flow f on g from "a" to "c" demand rate capacity room
    require budget: sum(p) <= 6
    maximize u: rate
    """.replace("\n    ", "\n")
    assert_optimum(solve(text, g=[("a", "b"), ("b", "c")]), 2)


@pytest.mark.parametrize("seed", range(3))
def test_squared_degrees_beside_connected(seed):
    random = Random(seed)
    places = {name: (random.randrange(50), random.randrange(50)) for name in "abcdef"}
    trees = (nx.Graph(links) for links in combinations(combinations(places, 2), 5))
    best = min(
        sum(math.dist(places[i], places[j]) for i, j in tree.edges) + 4 * sum(d * d for _, d in tree.degree)
        for tree in trees
        if len(tree) == 6 and nx.is_connected(tree)
    )
    nodes = {"id": list(places), "x": [x for x, _ in places.values()], "y": [y for _, y in places.values()]}
    assert_optimum(
        run(topoform.load("tests/bench/convex_specs/squared_degrees.topo"), nodes=nodes, price=4), best
    )


@pytest.mark.parametrize(("seed", "k", "alpha"), [(1, 2, 2), (2, 2, 3), (3, 3, 2)])
def test_free_positions_agree_with_the_listed_centres(seed, k, alpha):
    inputs = {"nodes": f"uniform:7,side=100,seed={seed}", "k": k, "alpha": alpha}
    free = run("mobile/free", **inputs)
    assert free.status == "optimal"
    assert k == 2 or "label ordering" in parts_used(free)
    assert free.outputs["summary"][0]["tau_min"] == pytest.approx(
        run("mobile/fair", **inputs).objective, rel=1e-5
    )
    (backbones,) = (layer for layer in free._drawing.layers if layer.name == "backbones")
    assert backbones.positions[:, 0] == pytest.approx([row["x"] for row in free.outputs["backbones"]])


def test_exports(tmp_path, capsys):
    (tmp_path / "a.topo").write_text(lines(X + "maximize u: log2(1 + x) + sqrt(x) - norm(x, 1)"))
    with chdir(tmp_path):
        assert main(shlex.split("export a.topo --out a.lp")) == 2
        assert "compile().problem" in capsys.readouterr().err
        assert main(shlex.split("export a.topo --out a.tex")) == 0
    assert all(word in (tmp_path / "a.tex").read_text() for word in (r"\log_2(", r"\sqrt{x}", r"\lVert"))
