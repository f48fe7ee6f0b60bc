"""The cut loop, fixing and the tree, at sizes where they all have work to do."""

from itertools import combinations
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

import topoform
from tests.bench import instances, printed
from topoform.algorithms.mincut import SOURCE, cuts_below
from topoform.solve.completion import completed_by_handlers


@pytest.mark.parametrize("seed", range(30))
def test_a_cut_is_found_exactly_when_there_is_one(seed):
    random, count = np.random.default_rng(seed), 7
    tails, heads = np.nonzero((random.random((count, count)) < 0.6) & ~np.eye(count, dtype=bool))
    capacities, limits = random.random(len(tails)), np.sort(random.random(count - 1))[::-1] * 1.2
    graph = nx.empty_graph(count, nx.DiGraph)
    graph.add_weighted_edges_from(zip(tails, heads, capacities, strict=True), weight="capacity")
    sinks = np.arange(1, count)
    cuts = cuts_below(tails, heads, capacities, np.where(np.arange(count), 0, SOURCE), sinks, limits)
    assert bool(len(cuts.turns)) == any(nx.maximum_flow_value(graph, 0, v) < limits[v - 1] for v in sinks)
    for number, turn in enumerate(cuts.turns):
        inside = np.isin(np.arange(count), cuts.nodes[cuts.owners == number])
        assert inside[sinks[turn]] and not inside[0]
        assert capacities[~inside[tails] & inside[heads]].sum() < limits[turn]


def test_no_forest_cut_removes_a_spanning_tree():
    spec, random = topoform.load("power/min-power"), np.random.default_rng(0)
    options = topoform.Options(without=["pruning", "spanning"])
    prepared = spec.compile(options, nodes=[(0, 0), (1, 0), (0, 1), (2, 2), (3, 0)])._prepared
    incumbent, model = prepared.incumbent, prepared.incumbent.problem
    trees = []
    for chosen in combinations(range(10), 4):
        partial = np.full(model.width, np.nan)
        partial[:10] = np.isin(np.arange(10), chosen)
        if incumbent.fault(x := completed_by_handlers(model, partial)) is None:
            trees.append(x)
    assert len(trees) == 5**3
    generators = [part for each in model.handlers for part in each.parts(model) if hasattr(part, "separate")]
    found = 0
    for _ in range(200):
        point = random.random(model.width) * (random.random(model.width) < 0.5)
        for rows in (
            r
            for each in generators
            for r in each.separate(point, SimpleNamespace(upper=model.matrices.upper, tolerance=0))
        ):
            activity = np.array(trees) @ rows.matrix.toarray().T
            assert ((activity >= rows.lower) & (activity <= rows.upper)).all()
            found += len(rows)
    assert found > 200


@pytest.fixture(params=["whole cut loop", "early tree", "early solver"])
def route(request):
    """Options. Stopping the earlier stages short leaves the later ones a real problem."""
    parameters = {"root.reload_columns": 0, "pricing.least_columns": 0, "pricing.first_columns": 2}
    if request.param != "whole cut loop":
        parameters["root.most_rounds"] = 1
    without = ["tree"] if request.param == "early solver" else []
    return topoform.Options(explain=False, parameters=parameters, without_parts=without)


@pytest.mark.parametrize("seed", range(3))
def test_minimum_power_equals_the_printed_model(route, seed):
    places = instances.grid_points(14, seed)
    result = topoform.load("power/min-power").solve(route, nodes=places, kappa=2)
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(printed.mgb(60, places, 2), rel=2e-6),
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_tight_backbone_equals_the_printed_model(route, seed):
    network = instances.backbone(24, seed, 5)
    result = topoform.load("backbone/placement").solve(route, **instances.backbone_inputs(network))
    assert (result.objective if result.status == "optimal" else result.status) == printed.backbone(
        60, **network
    )
