"""Specs from text, and small exhaustive searches, for the tests of the language."""

from functools import cache
from itertools import chain, combinations

import networkx as nx
import pytest

import topoform
from topoform.errors import Source
from topoform.language.check.statements import check
from topoform.language.syntax.program import assemble
from topoform.library.catalog import LIBRARY
from topoform.run.sources import Sources

bundled = cache(topoform.load)


@cache
def spec(text):
    return topoform.Spec.from_sources(Sources("test", Source("test.topo", text)))


def checked(text):
    """The checker alone, with no plugins to load."""
    signatures = {name: entry.signature for name, entry in LIBRARY.items()}
    return check(assemble(Source("test.topo", text), None), signatures)


def solve(text, tuning=None, **inputs):
    """`tuning` holds more fields of `Options`, such as `parameters` and `without_parts`."""
    return spec(text).solve(topoform.Options(explain=False, time_limit=30, **(tuning or {})), **inputs)


def parts_used(result):
    return {row["part"] for row in result.stats}


def run(name, without=(), backend=None, **inputs):
    options = topoform.Options(explain=False, time_limit=60, without=without, backend=backend)
    return (bundled(name) if isinstance(name, str) else name).solve(options, **inputs)


def assert_optimum(result, expected):
    """`expected` is None where there is no plan."""
    if expected is None:
        assert result.status == "infeasible", result
    else:
        assert (result.status, result.verified) == ("optimal", True), result
        assert result.objective == pytest.approx(expected, rel=2e-6, abs=0 if expected else 1e-9), (
            result,
            expected,
        )


def problem_optimum(compiled):
    """The optimum of the plain CVXPY problem."""
    problem = compiled.problem
    problem.solve(solver="HIGHS")
    return None if problem.status.startswith("infeasible") else round(problem.value, 5)


def subsets(items, most=None):
    items = list(items)
    sizes = range(len(items) + 1 if most is None else min(most, len(items)) + 1)
    return map(set, chain.from_iterable(combinations(items, size) for size in sizes))


def reached(roots, arcs):
    found = set(roots)
    while more := {j for i, j in arcs if i in found} - found:
        found |= more
    return found


def both(edges):
    return [*edges, *((j, i) for i, j in edges)]


def random_graph(random, nodes, edges, directed=False, weights=(1, 9)):
    graph = nx.DiGraph() if directed else nx.Graph()
    names = [chr(ord("a") + n) for n in range(nodes)]
    graph.add_nodes_from(names)
    pairs = list(combinations(names, 2))
    pairs = both(pairs) if directed else pairs
    for pair in random.sample(pairs, min(edges, len(pairs))):
        graph.add_edge(*pair, weight=random.randint(*weights))
    return graph


def edge_rows(graph):
    return [(i, j, data["weight"]) for i, j, data in graph.edges(data=True)]
