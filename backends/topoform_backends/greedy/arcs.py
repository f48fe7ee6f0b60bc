"""Reading rows as a circulation.

A row has two sides: its positive and its negative terms. A side that stands alone, or in several
rows, gets a variable for its total, and a node that defines it. A row with one side then only bounds
a variable; a row with two is a node, with a variable for its slack. If no variable meets more than
two nodes, and the nodes can be signed so that it leaves one and enters the other, each is an arc.
Node 0, the ground, takes every loose end.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from topoform.plugin import Array, Matrices, Rows, Sparse
from topoform_backends.greedy.shape import entry_rows, limit, refusal

GROUND = 0


@dataclass(frozen=True)
class Arcs:
    """Flows with `lower <= flow <= min(upper, base + gates @ choices)`, conserved at every node."""

    tail: Array
    head: Array
    cost: Array
    lower: Array
    upper: Array
    base: Array  # infinite where no choice matters
    gates: Sparse
    column: Array  # the model's column to which `sign * flow` adds
    sign: Array  # 0 on an arc that is no column
    part: Array  # parts of the network meet only at the ground

    def take(self, chosen: Array) -> Arcs:
        return Arcs(*(getattr(self, field.name)[chosen] for field in fields(self)))


def read_arcs(model: Matrices, choices: Array) -> Arcs:
    """The arcs of a tidy model whose budget row is gone."""
    columns = np.setdiff1d(np.arange(len(model.cost)), choices)
    matrix, gates = model.rows.matrix[:, columns], model.rows.matrix[:, choices]
    if not np.diff(matrix.indptr).all():
        raise refusal("a second row ties the choices to each other")
    scale = np.abs(matrix.data[matrix.indptr[:-1]])
    rows = Rows(matrix, model.rows.lower / scale, model.rows.upper / scale)
    if not np.allclose(np.abs(matrix.data), scale[entry_rows(rows)], rtol=1e-12, atol=0):
        raise refusal("a row gives its flows different weights")
    meetings, variable_of, sign_of, lower = _variables(rows, model.lower[columns])
    count, extra = len(lower), len(lower) - len(columns)
    tail, head, part = _ends(meetings, count)

    upper = np.append(model.upper[columns], np.full(extra, np.inf))
    gated = np.diff(gates.indptr) > 0
    limit(lower, upper, variable_of[~gated], sign_of[~gated], rows.lower[~gated], rows.upper[~gated])
    from_above = np.isfinite(rows.upper)
    backward = (sign_of > 0) != from_above
    base, gates = _gates(
        (variable_of + count * backward)[gated],
        np.where(from_above, rows.upper, -rows.lower)[gated],
        (scipy.sparse.diags_array(1 / scale) @ abs(gates)).tocsr()[np.flatnonzero(gated)],
        2 * count,
    )
    # Each variable gives an arc for its positive values, and an opposite arc for its negative ones.
    cost, sign = np.pad(model.cost[columns], (0, extra)), np.pad(np.ones(len(columns)), (0, extra))
    both = Arcs(
        *(np.append(tail, head), np.append(head, tail), np.append(cost, -cost)),
        *(np.append(lower, -upper).clip(0), np.append(upper, -lower).clip(0), base, gates),
        *(np.tile(np.pad(columns, (0, extra)), 2), np.append(sign, -sign), np.tile(part, 2)),
    )
    return both.take(np.flatnonzero(both.upper > 0))


def _variables(rows: Rows, lower: Array) -> tuple[list[Array], Array, Array, Array]:
    """Each meeting of a variable and a node, with its sign; the variable that each row's activity
    equals, with its sign; and the lower bounds of the columns, the totals and the slacks."""
    column, count = rows.matrix.indices, len(lower)
    side = 2 * entry_rows(rows) + (rows.matrix.data < 0)
    size = np.bincount(side, minlength=2 * len(rows))
    marks = np.random.default_rng(0).integers(0, 2**64, count, dtype=np.uint64)
    fingerprint = np.zeros(len(size), dtype=np.uint64)
    np.add.at(fingerprint, side, marks[column])
    _, first, twin, uses = np.unique(fingerprint, return_index=True, return_inverse=True, return_counts=True)
    is_node = (size.reshape(-1, 2) > 0).all(axis=1)
    in_node = np.repeat(is_node, 2)
    summed = (size > 1) & ((uses[twin] > 1) | ~in_node)
    defining = summed & (first[twin] == np.arange(len(size)))
    totals, slacks = int(defining.sum()), int(is_node.sum())

    # Totals and slacks are numbered alike as nodes, from 1, and as variables, after the columns.
    total_node, row_node = np.cumsum(defining)[first[twin]], totals + np.cumsum(is_node)
    variable = np.zeros(len(size), dtype=int)
    variable[side] = column
    variable[summed] = count - 1 + total_node[summed]
    sign = np.tile([1, -1], len(rows))
    terms, direct, as_total = defining[side], (in_node & ~summed)[side], np.flatnonzero(in_node & summed)
    own = np.arange(totals + slacks)
    meetings = [
        (column[terms], total_node[side[terms]], np.ones(terms.sum())),
        (column[direct], row_node[side[direct] // 2], sign[side[direct]]),
        (variable[as_total], row_node[as_total // 2], sign[as_total]),
        (count + own, 1 + own, -np.ones(len(own))),
    ]
    bounds = np.concatenate([lower, np.zeros(totals), np.full(slacks, -np.inf)])
    bounds[variable[side[terms & (lower[column] < 0)]]] = -np.inf
    only = 2 * np.arange(len(rows)) + (size[::2] == 0)
    variable_of = np.where(is_node, count - 1 + row_node, variable[only])
    return [np.concatenate(each) for each in zip(*meetings, strict=True)], variable_of, sign[only], bounds


def _ends(meetings: list[Array], count: int) -> tuple[Array, Array, Array]:
    """Each variable's tail, head and part."""
    variable, node, sign = meetings
    if np.bincount(variable).max(initial=0) > 2:
        raise refusal("a variable is in more sums than the two ends of an arc")
    order = np.argsort(variable, kind="stable")
    variable, node, sign = variable[order], node[order], sign[order]
    # Vertex 2n stands for "node n keeps its signs", and 2n + 1 for "it is negated".
    enters = 2 * node + (sign < 0)
    pairs = np.flatnonzero(variable[:-1] == variable[1:])
    one, other = enters[pairs], enters[pairs + 1]
    implied = np.append(one, one ^ 1), np.append(other ^ 1, other)
    size = 2 * node.max(initial=0) + 2
    graph = scipy.sparse.coo_array((np.ones(2 * len(pairs)), implied), shape=(size, size))
    label = connected_components(graph, directed=False)[1]
    if (label[::2] == label[1::2]).any():
        raise refusal("its rows are not those of a network")
    inward = label[enters] < label[enters ^ 1]
    tail, head, part = np.full((3, count), GROUND)
    head[variable[inward]], tail[variable[~inward]] = node[inward], node[~inward]
    part[variable] = np.minimum(label[enters], label[enters ^ 1])
    return tail, head, part


def _gates(arc: Array, base: Array, amounts: Sparse, count: int) -> tuple[Array, Sparse]:
    """Rows `flow[arc] <= base + amounts @ choices`, as at most one for each of `count` arcs."""
    if (base < 0).any():
        raise refusal("a row forces a choice")
    starts = amounts.indptr[:-1]
    order = np.lexsort((amounts.data[starts], arc))
    sole = np.where((np.diff(amounts.indptr) == 1) & (base == 0), amounts.indices[starts], -1)[order]
    repeats = np.flatnonzero(np.diff(arc[order]) == 0) + 1
    if ((sole[repeats] != sole[repeats - 1]) | (sole[repeats] < 0)).any():
        raise refusal("a flow needs several choices at once")
    kept = np.delete(order, repeats)
    bases = np.full(count, np.inf)
    bases[arc[kept]] = base[kept]
    placing = scipy.sparse.csr_array((np.ones(len(kept)), (arc[kept], kept)), shape=(count, len(arc)))
    return bases, placing @ amounts
