"""Fill the arrays of the local search, with every column at its least magnitude."""

from __future__ import annotations

from copy import copy
from types import SimpleNamespace

import numpy as np
from scipy import sparse

from topoform.arrays import Array
from topoform.model.rows import entry_rows
from topoform.solve.heuristics.local_search.columns import SearchColumns
from topoform.solve.heuristics.local_search.networks import Requirement, build_networks
from topoform.solve.heuristics.local_search.state import COLUMN, ENTRY, FAR, LABEL, NONE, ROW, TOTALS, State


def build_state(searched: SearchColumns, found: list[Requirement], seed: int) -> State:
    groups, nodes, arcs = build_networks(found, searched := copy(searched))  # this may add rows
    matrices, implied, matrix = searched.matrices, searched.implied, searched.matrices.rows.matrix
    columns, rows, totals = (
        np.zeros(len(matrices.cost), COLUMN),
        np.zeros(matrix.shape[0], ROW),
        np.zeros(1, TOTALS),
    )
    for name in ("cost", "lower", "upper", "integer"):
        columns[name] = getattr(matrices, name)
    switched, usable = np.flatnonzero(arcs["column"] != NONE), np.flatnonzero(nodes["column"] != NONE)
    lists = [
        (matrix.indices, entry_rows(matrix), matrix.data, 0.0),
        (implied.tails, implied.heads, implied.least, 0.0),
        (implied.heads, implied.tails, implied.least, -1.0),
        (arcs["column"][switched], switched, arcs["threshold"][switched], 1.0),
        (nodes["column"][usable], usable, np.ones(len(usable)), 0.0),
    ]
    entries = _lay_out(columns, lists, matrix)
    rows["first"], rows["end"] = (
        len(entries) - matrix.nnz + ends for ends in (matrix.indptr[:-1], matrix.indptr[1:])
    )
    rows["lower"], rows["upper"], rows["place"] = matrices.rows.lower, matrices.rows.upper, NONE
    _set_values_below(arcs, switched)
    _find_dependent_columns(columns, rows, matrix)
    columns["value"] = np.clip(0, matrices.lower, matrices.upper)
    rows["activity"] = matrix @ columns["value"]
    on, violated = np.zeros(len(columns) + 1, np.int64), np.zeros(len(rows), np.int64)
    missed = np.maximum(rows["lower"] - rows["activity"], rows["activity"] - rows["upper"])
    for records, listed, count, chosen in (
        (columns, on, "on", columns["value"] > 0),
        (rows, violated, "violated", missed > 1e-7),
    ):
        totals[count] = size = chosen.sum()
        listed[:size], records["place"][chosen] = np.flatnonzero(chosen), np.arange(size)
    totals["cost"], totals["scale"], totals["seed"] = (
        matrices.cost @ columns["value"],
        _typical_cost(columns, nodes, arcs, searched),
        seed,
    )
    rows["weight"] = 2 * totals["scale"]
    totals["penalty"] = (rows["weight"] * missed)[missed > 1e-7].sum()
    totals["has_levels"], totals["has_hops"] = arcs["below"].any(), (nodes["hops"] < FAR - 1).any()
    totals["has_paths"], totals["has_capacities"] = (
        nodes["paths"].max() > 1,
        nodes["demand"].any() | (nodes["row"] != NONE).any(),
    )
    is_client = columns["integer"] & (columns["arcs"] == columns["end"])
    totals["has_facilities"] = (is_client[implied.tails] & columns["integer"][implied.heads]).any()
    labels, by_node = (
        len(nodes) * 8 + min(len(arcs), 200_000) + 8,
        [np.zeros(len(nodes), np.int64) for _ in range(3)],
    )
    journal = np.zeros(20 * len(nodes) + 10 * len(rows) + 1000, ENTRY)
    profitable = _profitable(columns, rows, matrix)
    scratch = *by_node, np.zeros(labels, ENTRY), np.zeros(labels, LABEL)
    return State(
        totals,
        columns,
        rows,
        entries,
        arcs,
        nodes,
        groups,
        on,
        violated,
        on.copy(),
        journal,
        *scratch,
        profitable,
    )  # type: ignore[call-arg]


def as_objects(state: State) -> State:
    """The same state as Python objects, on which the kernels run uncompiled."""

    def converted(array: Array) -> list[object]:
        names, items = array.dtype.names, array.tolist()
        return (
            [SimpleNamespace(**dict(zip(names, item, strict=True))) for item in items]
            if names
            else list(items)
        )

    return State(*map(converted, state))


def _lay_out(
    columns: Array, lists: list[tuple[Array, Array, Array, float]], matrix: sparse.csr_array
) -> Array:
    """Each column's lists, then the rows' entries. A list is its owners, items, amounts and sort order."""
    kinds = np.repeat(np.arange(len(lists)), [len(each[0]) for each in lists])
    owners, items, amounts = (np.concatenate([each[part] for each in lists]) for part in range(3))
    keys = owners.astype(np.int64) * len(lists) + kinds
    order = np.lexsort([amounts * np.array([each[3] for each in lists])[kinds], keys])
    entries = np.zeros(len(order) + matrix.nnz, ENTRY)
    entries["at"], entries["amount"] = (
        np.append(items[order], matrix.indices),
        np.append(amounts[order], matrix.data),
    )
    starts = np.append(0, np.cumsum(np.bincount(keys, minlength=len(columns) * len(lists))))
    for kind, name in enumerate(("rows", "implies", "supports", "arcs", "nodes", "end")):
        columns[name] = starts[np.arange(len(columns)) * len(lists) + kind]
    return entries


def _set_values_below(arcs: Array, switched: Array) -> None:
    """For each arc, the next lower threshold of its column, or 0."""
    order = switched[np.lexsort([arcs["threshold"][switched], arcs["column"][switched]])]
    column, threshold = arcs["column"][order], arcs["threshold"][order]
    new_column = np.diff(column, prepend=-1) != 0
    is_new = new_column | (np.diff(threshold, prepend=0) != 0)
    previous = np.where(new_column, 0.0, np.roll(threshold, 1))
    arcs["below"][order] = previous[is_new][np.cumsum(is_new) - 1]


def _find_dependent_columns(columns: Array, rows: Array, matrix: sparse.csr_array) -> None:
    """Mark the passive columns, and give each row at most one follower."""
    row, column, count = entry_rows(matrix), matrix.indices, len(columns)
    has_upper, has_lower, positive = (
        np.isfinite(rows["upper"])[row],
        np.isfinite(rows["lower"])[row],
        matrix.data > 0,
    )
    locks = {True: np.where(positive, has_upper, has_lower), False: np.where(positive, has_lower, has_upper)}
    counts = {rises: np.bincount(column, lock, count) for rises, lock in locks.items()}
    is_supported = (columns["supports"] < columns["arcs"]) & (columns["arcs"] == columns["end"])
    columns["passive"] = (
        is_supported & (counts[False] == 0) & (columns["cost"] >= 0) & (columns["lower"] >= 0)
    )
    is_free = columns["implies"] == columns["end"]
    rising = locks[True] & (is_free & (counts[True] == 1) & (columns["cost"] <= 0))[column]
    falling = locks[False] & (is_free & (counts[False] == 1) & (columns["cost"] >= 0))[column]
    # A row with several candidates is a real choice among them. A column follows the shorter of two rows.
    candidates = np.flatnonzero((rising | falling) & (np.bincount(row, rising | falling)[row] == 1))
    candidates = candidates[np.argsort(np.diff(matrix.indptr)[row[candidates]], kind="stable")]
    chosen = candidates[np.unique(column[candidates], return_index=True)[1]]
    rows["follower"] = NONE
    rows["follower"][row[chosen]], rows["follower_entry"][row[chosen]] = column[chosen], matrix.data[chosen]
    rows["follower_rises"][row[chosen]] = rising[chosen]


def _profitable(columns: Array, rows: Array, matrix: sparse.csr_array) -> Array:
    """The columns whose rise lowers the cost, by itself or through a follower, as in `maximize min(...)`."""
    led = np.flatnonzero(rows["follower"] != NONE)
    followers = rows["follower"][led]
    cost = columns["cost"] - matrix[led].T @ (columns["cost"][followers] / rows["follower_entry"][led])
    gains = (columns["cost"] < 0) | ((cost < 0) & (columns["cost"] == 0))
    return np.flatnonzero(gains & (columns["lower"] < columns["upper"]))


def _typical_cost(columns: Array, nodes: Array, arcs: Array, searched: SearchColumns) -> float:
    """About what a node costs, by one of its cheaper arcs. Temperatures and weights scale by it."""
    cost, implied = np.abs(columns["cost"]), searched.implied
    padded = np.append(cost, 0)
    more = np.append(np.bincount(implied.tails, cost[implied.heads] * implied.least, len(cost)) / 2, 0)
    entered = nodes[nodes["first"] < nodes["end"]]
    short = arcs[np.minimum(entered["first"] + 2, entered["end"] - 1)]
    by_arc = padded[short["column"]] * short["threshold"] + more[short["column"]]
    for prices in (by_arc, padded[nodes["column"]], cost):
        if prices.any():
            return float(prices[prices > 0].mean())
    return 1.0
