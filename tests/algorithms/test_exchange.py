"""Exchanging the edges of a spanning tree."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from topoform.algorithms.exchange import exchanged


def judged(tree, ends, needs, price, most):
    """By how much the degrees are exceeded, and the cost."""
    levels = np.zeros(len(most))
    np.maximum.at(levels, ends[tree], needs[tree])
    excess = np.maximum(np.bincount(ends[tree].ravel(), minlength=len(most)) - most, 0).sum()
    return excess, levels.sum() + price[tree].sum()


@pytest.mark.parametrize("degree", [np.inf, 3, 2])
@pytest.mark.parametrize("seed", range(8))
def test_no_single_exchange_improves_the_result(seed, degree):
    random, count = np.random.default_rng(seed), 9
    ends = np.array(list(combinations(range(count), 2)))
    needs, price = (
        random.integers(0, 20, ends.shape) * 1.0,
        random.integers(0, 5, len(ends)) * 1.0 * (seed % 2),
    )
    given = ends, needs, price, np.full(count, float(degree))
    tree = exchanged(np.arange(count - 1), *given)  # from a star
    assert nx.is_tree(graph := nx.Graph(ends[tree].tolist())) and len(graph) == count
    excess, cost = judged(tree, *given)
    assert excess == 0
    for place, edge in np.ndindex(count - 1, len(ends)):
        other = np.append(np.delete(tree, place), edge)
        if nx.is_tree(graph := nx.Graph(ends[other].tolist())) and len(graph) == count:
            assert judged(other, *given) >= (excess, cost)


@pytest.mark.parametrize("dearest", range(3))
@pytest.mark.parametrize("first", [[0, 1], [0, 2], [1, 2]])
def test_a_triangle_loses_its_dearest_edge(first, dearest):
    ends, price = np.array([[0, 1], [1, 2], [0, 2]]), 1.0 + (np.arange(3) == dearest)
    tree = exchanged(np.array(first), ends, np.zeros((3, 2)), price, np.full(3, np.inf))
    assert sorted({0, 1, 2} - {dearest}) == tree.tolist()
