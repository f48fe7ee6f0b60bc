"""Fill the arrays of the local search, with every column at its least magnitude."""

from __future__ import annotations

from copy import copy
from types import SimpleNamespace

import numpy as np
from scipy import sparse

from topoform.algorithms.indexing import starts_run
from topoform.arrays import Array
from topoform.model.rows import entry_rows
from topoform.solve.heuristics.local_search.columns import SearchColumns
from topoform.solve.heuristics.local_search.networks import Requirement, build_networks
from topoform.solve.heuristics.local_search.state import (
    COLUMN,
    ENTRY,
    FAR,
    LABEL,
    NONE,
    ROW,
    ROW_TOLERANCE,
    TOTALS,
    State,
)

_FIRST_WEIGHT = 2  # of a row's violation, in typical costs of a node
_LABELS_PER_NODE, _MOST_ARC_LABELS = 8, 200_000  # room for the labels of one path search
_CHANGES_PER_NODE, _CHANGES_PER_ROW, _SPARE_CHANGES = 20, 10, 1000  # room in the journal of one move
_TYPICAL_ARC = 2  # the rank, among a node's arcs from the cheapest, of the one that shows its typical cost


def build_state(search_columns: SearchColumns, requirements: list[Requirement], seed: int) -> State:
    """Make the state of a local search over these columns and network requirements."""
    search_columns = copy(search_columns)  # building the networks may add rows
    groups, nodes, arcs = build_networks(requirements, search_columns)
    matrices, implied = search_columns.matrices, search_columns.implied
    matrix = matrices.rows.matrix
    columns, rows = np.zeros(len(matrices.cost), COLUMN), np.zeros(matrix.shape[0], ROW)
    for name in ("cost", "lower", "upper", "integer"):
        columns[name] = getattr(matrices, name)
    switched_arcs = np.flatnonzero(arcs["column"] != NONE)
    switched_nodes = np.flatnonzero(nodes["column"] != NONE)
    # Each column's five lists, in the order of `COLUMN`: (column, item, amount, sign to sort the amounts by).
    lists = [
        (matrix.indices, entry_rows(matrix), matrix.data, 0.0),
        (implied.tails, implied.heads, implied.least, 0.0),
        (implied.heads, implied.tails, implied.least, -1.0),
        (arcs["column"][switched_arcs], switched_arcs, arcs["threshold"][switched_arcs], 1.0),
        (nodes["column"][switched_nodes], switched_nodes, np.ones(len(switched_nodes)), 0.0),
    ]
    entries = _lay_out(columns, lists, matrix)
    row_starts = len(entries) - matrix.nnz + matrix.indptr
    rows["first"], rows["end"] = row_starts[:-1], row_starts[1:]
    rows["lower"], rows["upper"], rows["place"] = matrices.rows.lower, matrices.rows.upper, NONE
    _set_values_below(arcs, switched_arcs)
    _find_dependent_columns(columns, rows, matrix)

    columns["value"] = np.clip(0, matrices.lower, matrices.upper)
    rows["activity"] = matrix @ columns["value"]
    missed = np.maximum(rows["lower"] - rows["activity"], rows["activity"] - rows["upper"])
    is_on, is_violated = columns["value"] > 0, missed > ROW_TOLERANCE
    on, violated = _index_list(columns, is_on), _index_list(rows, is_violated)

    totals = np.zeros(1, TOTALS)
    totals["on"], totals["violated"], totals["seed"] = is_on.sum(), is_violated.sum(), seed
    totals["cost"], totals["best"] = matrices.cost @ columns["value"], np.inf
    totals["node_cost"] = _typical_cost(columns, nodes, arcs, search_columns)
    rows["weight"] = _FIRST_WEIGHT * totals["node_cost"]
    totals["penalty"] = (rows["weight"] * missed)[is_violated].sum()
    totals["has_levels"], totals["has_hops"] = arcs["below"].any(), (nodes["hops"] < FAR - 1).any()
    totals["has_paths"] = nodes["paths"].max() > 1
    totals["has_capacities"] = nodes["demand"].any() | (nodes["row"] != NONE).any()
    is_client = columns["integer"] & (columns["arcs"] == columns["end"])
    totals["has_facilities"] = (is_client[implied.tails] & columns["integer"][implied.heads]).any()

    label_count = _LABELS_PER_NODE * (len(nodes) + 1) + min(len(arcs), _MOST_ARC_LABELS)
    journal = np.zeros(_CHANGES_PER_NODE * len(nodes) + _CHANGES_PER_ROW * len(rows) + _SPARE_CHANGES, ENTRY)
    reached, lost, region = np.zeros((3, len(nodes)), np.int64)
    changed, heap, labels = on.copy(), np.zeros(label_count, ENTRY), np.zeros(label_count, LABEL)
    scratch = changed, journal, reached, lost, region, heap, labels
    profitable = _profitable(columns, rows, matrix)
    return State(totals, columns, rows, entries, arcs, nodes, groups, on, violated, *scratch, profitable)


def _index_list(records: Array, is_chosen: Array) -> Array:
    """List the chosen records' indices in an array with room for all, and set each one's `place` in it."""
    listed, count = np.zeros(len(records) + 1, np.int64), is_chosen.sum()
    listed[:count], records["place"][is_chosen] = np.flatnonzero(is_chosen), np.arange(count)
    return listed


def as_objects(state: State) -> State:
    """Convert a state's arrays to lists of Python objects, on which the kernels run uncompiled."""

    def converted(array: Array) -> list[object]:
        if not (names := array.dtype.names):
            return list(array.tolist())
        return [SimpleNamespace(**dict(zip(names, item, strict=True))) for item in array.tolist()]

    return State(*map(converted, state))


def _lay_out(
    columns: Array, lists: list[tuple[Array, Array, Array, float]], matrix: sparse.csr_array
) -> Array:
    """Return the array `entries`: each column's lists, and then the rows' entries.

    Each of `lists` gives its entries' columns, items and amounts, and the sign by which amounts are sorted.
    The columns get the positions at which their lists start.
    """
    kinds = np.repeat(np.arange(len(lists)), [len(each[0]) for each in lists])
    owners, items, amounts = (np.concatenate([each[part] for each in lists]) for part in range(3))
    keys = owners.astype(np.int64) * len(lists) + kinds
    order = np.lexsort([amounts * np.array([each[3] for each in lists])[kinds], keys])
    entries = np.zeros(len(order) + matrix.nnz, ENTRY)
    entries["index"] = np.append(items[order], matrix.indices)
    entries["amount"] = np.append(amounts[order], matrix.data)
    starts = np.append(0, np.cumsum(np.bincount(keys, minlength=len(columns) * len(lists))))
    for kind, name in enumerate(("rows", "implies", "supports", "arcs", "nodes", "end")):
        columns[name] = starts[np.arange(len(columns)) * len(lists) + kind]
    return entries


def _set_values_below(arcs: Array, switched: Array) -> None:
    """Set each switched arc's `below` to the next lower threshold of its column, or to 0."""
    order = switched[np.lexsort([arcs["threshold"][switched], arcs["column"][switched]])]
    column, threshold = arcs["column"][order], arcs["threshold"][order]
    new_column = starts_run(column)
    is_new = new_column | (np.diff(threshold, prepend=0) != 0)
    previous = np.where(new_column, 0.0, np.roll(threshold, 1))
    arcs["below"][order] = previous[is_new][np.cumsum(is_new) - 1]


def _find_dependent_columns(columns: Array, rows: Array, matrix: sparse.csr_array) -> None:
    """Mark the passive columns, and give each row at most one follower.

    A passive column is always as low as the columns that imply it allow. A follower is a column that only one
    row keeps from the bound that its cost prefers, so it takes the best value that this row allows.
    """
    row, column, count = entry_rows(matrix), matrix.indices, len(columns)
    has_upper, has_lower = np.isfinite(rows["upper"])[row], np.isfinite(rows["lower"])[row]
    positive = matrix.data > 0
    # `locks[True]` marks the entries whose row a rise of the column can violate, and `locks[False]` a fall.
    locks = {True: np.where(positive, has_upper, has_lower), False: np.where(positive, has_lower, has_upper)}
    counts = {rises: np.bincount(column, lock, count) for rises, lock in locks.items()}
    is_supported = (columns["supports"] < columns["arcs"]) & (columns["arcs"] == columns["end"])
    columns["passive"] = (
        is_supported & (counts[False] == 0) & (columns["cost"] >= 0) & (columns["lower"] >= 0)
    )
    is_only_in_rows = columns["implies"] == columns["end"]
    rising = locks[True] & (is_only_in_rows & (counts[True] == 1) & (columns["cost"] <= 0))[column]
    falling = locks[False] & (is_only_in_rows & (counts[False] == 1) & (columns["cost"] >= 0))[column]
    # A row with several candidates is a real choice among them. A column follows the shorter of two rows.
    candidates = np.flatnonzero((rising | falling) & (np.bincount(row, rising | falling)[row] == 1))
    candidates = candidates[np.argsort(np.diff(matrix.indptr)[row[candidates]], kind="stable")]
    chosen = candidates[np.unique(column[candidates], return_index=True)[1]]
    rows["follower"] = NONE
    rows["follower"][row[chosen]], rows["follower_entry"][row[chosen]] = column[chosen], matrix.data[chosen]
    rows["follower_rises"][row[chosen]] = rising[chosen]


def _profitable(columns: Array, rows: Array, matrix: sparse.csr_array) -> Array:
    """Return the columns whose rise lowers the cost, directly or through a follower, as in a `min`."""
    with_follower = np.flatnonzero(rows["follower"] != NONE)
    followers = rows["follower"][with_follower]
    row_prices = columns["cost"][followers] / rows["follower_entry"][with_follower]
    net_cost = columns["cost"] - matrix[with_follower].T @ row_prices
    gains = (columns["cost"] < 0) | ((net_cost < 0) & (columns["cost"] == 0))
    return np.flatnonzero(gains & (columns["lower"] < columns["upper"]))


def _typical_cost(columns: Array, nodes: Array, arcs: Array, search_columns: SearchColumns) -> float:
    """Estimate what a node costs, by one of its cheaper arcs. Temperatures and weights scale by this."""
    cost, implied = np.abs(columns["cost"]), search_columns.implied
    # The extra 0 is the cost at the index NONE. An implied column is shared by a link's two ends.
    own_cost = np.append(cost, 0)
    implied_cost = np.bincount(implied.tails, cost[implied.heads] * implied.least, len(cost))
    shared_cost = np.append(implied_cost / 2, 0)
    with_arcs = nodes[nodes["first"] < nodes["end"]]
    typical_arcs = arcs[np.minimum(with_arcs["first"] + _TYPICAL_ARC, with_arcs["end"] - 1)]
    switches = typical_arcs["column"]
    by_arc = own_cost[switches] * typical_arcs["threshold"] + shared_cost[switches]
    for prices in (by_arc, own_cost[nodes["column"]], cost):
        if prices.any():
            return float(prices[prices > 0].mean())
    return 1.0
