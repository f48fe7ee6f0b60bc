"""A problem with `Routes` as dense tables by node, which the kernel reads."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from topoform.algorithms import csr
from topoform.algorithms.indexing import as_mask
from topoform.arrays import Array, Sparse
from topoform.model.matrices import Matrices
from topoform.model.routes import Routes
from topoform.model.rows import entry_terms, one_sided, row_sums, some_rows

_MOST_LINK_ROWS = 4  # side rows with links, each of which takes a table. The longest are kept
_NEAR = 5  # links of each node, whose mean is a typical link
_NEIGHBOURS = 60  # of each node, among which a move removes and inserts
_LENGTH_SHARE = 0.15  # of all prizes, that a route pays for using all of a limit, if its links cost nothing
_SPARE_ROUTES = 1.3  # times the routes that the loads need, where the fleet has no limit
_MISSING = 1e3  # typical links, that a link costs which the graph lacks
_ROUNDING = 1e-9  # relative, by which a row may be missed


class Instance(NamedTuple):
    """Costs are in typical links, and each side row `activity <= side` is in its typical terms."""

    costs: Array  # for each pair of nodes. It is infinite where there is no link
    guide: Array  # the costs by which moves are judged, which are all finite
    uses: Array  # for each pair of nodes, its term in each of the first side rows
    stop_costs: Array
    stop_starts: Array  # the terms of each stop in the side rows, stored by stop
    stop_rows: Array
    stop_terms: Array
    sides: Array
    is_optional: Array
    loads: Array  # in mean loads
    capacity: float
    neighbours: Array
    depot: int
    fewest_routes: int
    most_routes: int
    fewest_stops: int  # of a route that has any, besides the depot


def instance_of(routes: Routes, matrices: Matrices) -> tuple[Instance, Array]:
    """Tabulate a problem's routes. Also returns the column of each pair of nodes, or -1."""
    fact, count = routes.network, routes.network.order
    links, stops = np.full((count, count), -1), routes.visited.single
    usable = np.flatnonzero(matrices.upper[fact.links.columns[fact.edges]] > 0)
    links[fact.tails[usable], fact.heads[usable]] = fact.links.columns[fact.edges[usable]]
    cost, has_link = np.append(matrices.cost, 0.0), links >= 0
    matrix, sides, link_rows = _side_rows(routes, matrices)
    uses = np.zeros((count, count, link_rows))
    for row in range(link_rows):
        uses[:, :, row] = np.append(matrix[[row]].toarray()[0], 0.0)[links]

    guide, stop_costs = cost[links], cost[stops]
    if link_rows and not guide.any():  # a shorter route leaves room for more stops
        guide = uses[:, :, 0] * _LENGTH_SHARE * np.abs(stop_costs).sum() / (abs(sides[0]) or 1)
    unit = _typical(guide, has_link) + np.abs(stop_costs).mean() * _LENGTH_SHARE or 1.0
    guide = np.where(has_link, guide / unit, _MISSING)
    costs = np.where(has_link, cost[links] / unit, np.inf)

    by_stop = csr.product(routes.visited.matrix(len(matrices.cost)), csr.transposed(matrix))
    totals = np.bincount(by_stop.indices, np.abs(by_stop.data), len(sides))
    sizes: Array = totals / np.maximum(np.bincount(by_stop.indices, minlength=len(sides)), 1)
    sizes[:link_rows] += [_typical(uses[:, :, row], has_link) for row in range(link_rows)]
    sizes[sizes == 0] = 1

    is_binding = (csr.lengths(matrix) == 1) & (sides < 0)  # as `seen[base] >= 1` is
    is_optional = (stops >= 0) & (matrices.lower[stops] == 0)
    is_optional &= ~np.isin(stops, csr.picked(matrix, np.flatnonzero(is_binding)).indices)
    depot = int(np.lexsort([stop_costs, is_optional])[0]) if routes.depot is None else routes.depot
    guide[depot, depot] = costs[depot, depot] = 0
    mean_load = routes.loads.mean() or 1.0
    needed = math.ceil(_SPARE_ROUTES * routes.loads.sum() / routes.capacity) + _NEAR
    instance = Instance(
        costs,
        guide,
        uses / sizes[:link_rows],
        stop_costs / unit,
        by_stop.indptr.astype(np.int64),
        by_stop.indices.astype(np.int64),
        by_stop.data / sizes[by_stop.indices],
        (sides + _ROUNDING * np.abs(sides)) / sizes,
        is_optional,
        routes.loads / mean_load,
        routes.capacity * (1 + _ROUNDING) / mean_load,
        np.ascontiguousarray(
            np.argsort(np.minimum(guide, guide.T) - _MISSING * 2 * np.eye(count))[:, :_NEIGHBOURS]
        ),
        depot,
        1 if routes.depot is None else int(routes.fleet[0]),
        max(int(min(routes.fleet[1], max(needed, routes.fleet[0]))), 1),
        1 if fact.directed else 2,
    )
    return instance, links


def _side_rows(routes: Routes, matrices: Matrices) -> tuple[Sparse, Array, int]:
    """Return the rows `matrix @ x <= side` on links and stops alone, and how many of the first have links."""
    width = len(matrices.cost)
    is_link, is_stop = (as_mask(each.columns, width) for each in (routes.network.links, routes.visited))
    matrix, sides, _ = one_sided(
        some_rows(matrices.rows, np.delete(np.arange(len(matrices.rows)), routes.rows))
    )
    can_fail = row_sums(matrix, entry_terms(matrix, matrices.upper, matrices.lower)) > sides
    is_own = can_fail & (row_sums(matrix, ~(is_link | is_stop)[matrix.indices]) == 0)
    link_counts = row_sums(matrix, is_link[matrix.indices])
    with_links = np.flatnonzero(is_own & (link_counts > 0))
    with_links = with_links[np.argsort(-link_counts[with_links], kind="stable")][:_MOST_LINK_ROWS]
    kept = np.append(with_links, np.flatnonzero(is_own & (link_counts == 0)))
    return csr.picked(matrix, kept), sides[kept], len(with_links)


def _typical(values: Array, has_link: Array) -> float:
    """Return the mean size of each node's smallest few values."""
    smallest = np.sort(np.where(has_link, np.abs(values), np.inf), axis=1)[:, :_NEAR]
    return float(smallest[np.isfinite(smallest)].mean()) if has_link.any() else 0.0
