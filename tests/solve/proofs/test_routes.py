"""Routes: what is derived from their degree rows loses no optimum, and their heuristic finds it."""

import pytest

import topoform
from tests.solve.proofs.checks import HEURISTICS, prove
from tests.solve.proofs.route_cases import HEAD, KINDS, route_case
from tests.specs import spec
from topoform.model.routes import Routes


def routes_of(text, inputs):
    found = []

    class Plugin:
        @topoform.plugin.hookimpl
        def topoform_parts(self, problem):
            found[:] = problem.facts(Routes)
            return []

    sources = topoform.run.sources.Sources("test", topoform.errors.Source("test.topo", text))
    topoform.Spec.from_sources(sources, [Plugin()]).solve(topoform.Options(explain=False), **inputs)
    return found


@pytest.mark.parametrize("backend", ["highs", "cpsat"])
@pytest.mark.parametrize("kind", KINDS)
def test_routes_keep_their_optimum(kind, backend):
    cases = [route_case(kind, seed) for seed in range(4 if backend == "highs" else 2)]
    totals = prove(cases, ["lp"] if backend == "cpsat" else [], starts=[False], backend=backend)
    if backend == "cpsat":  # it needs no second solve, as it takes the circuits whole
        assert totals["backend-mip", "calls"] == len(cases)
    elif kind in ("orienteering", "quota", "free cycle"):
        assert totals["disjoint-path-cuts", "cuts"] > 0 == totals["directed-cuts", "calls"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_route_search_finds_the_optimum(kind):
    others = [name for name in HEURISTICS if name != "route-search"]
    options = topoform.Options(
        without_parts=others,
        parameters={"route-search.least_nodes": 3, "route-search.work": 2e4},
        threads=1,
        gap=1e9,
    )
    for case in (route_case(kind, seed) for seed in range(3)):
        result = spec(case.text).solve(options, **case.inputs)
        assert {row["part"] for row in result.stats if row["plans"]} == {"route search"}
        assert result.objective == case.optimum


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("quota", "== 2 * seen[i]", "<= 2 * seen[i]"),
        ("quota", "== 2 * seen[i]", "== 3 * seen[i]"),
        ("quota", "nodes = seen, roots", 'terminals = {"n1"}, roots'),
        ("quota", 'roots = {"n0"}', 'roots = {"n0", "n5"}'),
        ("one way", "out[i] == 1", "out[i] >= 1"),
        ("loads", "out[i] == sum", "out[i] + (1 - (i == 'n0')) >= sum".replace("'", '"')),
        ("loads", 'to N - {"n0"}', 'to N - {"n0", "n1"}'),
    ],
)
def test_a_network_that_need_not_be_routes_is_not_taken_for_them(kind, old, new):
    text, inputs = HEAD + KINDS[kind], route_case(kind, 0).inputs
    assert len(routes_of(text, inputs)) == 1
    assert old in text and routes_of(text.replace(old, new), inputs) == []
