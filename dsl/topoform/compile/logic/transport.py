"""Transport rows for the products of two choices: the first level of the RLT of Adams and Sherali.

If `sum(a) == 1` and `sum(b) == 1`, the products `p[i, j] = a[i] * b[j]` are the solution of

    sum(p[i, j] for j) == a[i],    sum(p[i, j] for i) == b[j],    p >= 0

These rows are fewer and far tighter than McCormick's. The choices may be declared, or written as binaries.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from topoform.algorithms import csr
from topoform.algorithms.indexing import as_mask
from topoform.arrays import Array, Sparse
from topoform.compile.logic.definitions import definitions_of
from topoform.compile.logic.products import Product, product
from topoform.compile.model import Model, Owner
from topoform.compile.values.base import ragged
from topoform.model.linear import Linear
from topoform.model.partitions import partitions
from topoform.model.rows import as_rows, entry_rows, stack_rows

_NAME = "transport"
_LEAST_DENSITY = 0.5  # the share of two choices' products that the spec must use; the rest are added


def add_transport_rows(model: Model) -> Array:
    """Add transport rows where they pay, and return the columns of the products that they define in full."""
    products = [each for each in definitions_of(model) if isinstance(each, Product) and each.is_of_binaries]
    if not products or not (choices := _partitions(model)).shape[0]:
        return np.zeros(0, dtype=np.int64)
    owner, count, sizes = (
        Owner(_NAME, products[0].span, "definition"),
        choices.shape[0],
        csr.lengths(choices),
    )
    choice_of = np.full(model.width, -1)
    choice_of[choices.indices] = entry_rows(choices)
    one = choice_of[np.concatenate([each.switches for each in products])]
    other = choice_of[np.concatenate([each.factors.columns for each in products])]
    low, high = np.minimum(one, other), np.maximum(one, other)

    # Two options of one choice are never both on.
    zeros = np.concatenate([each.columns for each in products])[(low >= 0) & (low == high)]
    _add_equations(model, owner, "zero", Linear.variables(zeros))
    pairs, used = np.unique((low * count + high)[(low >= 0) & (low < high)], return_counts=True)
    pairs = pairs[used >= _LEAST_DENSITY * sizes[pairs // count] * sizes[pairs % count]]
    return np.append(zeros, _add_tables(model, owner, choices, pairs // count, pairs % count))


def _partitions(model: Model) -> Sparse:
    """Return the rows `sum(binaries) == 1` that share no column.

    In a model that is not final, only the rows of declared choices count, as a rule's may be taken away.
    """
    blocks = (b for b in model.row_blocks if model.is_final or b.owner.role == "definition")
    equations = [as_rows(b.matrix, b.sense, b.side) for b in blocks if b.sense == "=="]
    return partitions(stack_rows(equations, model.width), model.binaries())


def _add_tables(model: Model, owner: Owner, choices: Sparse, firsts: Array, seconds: Array) -> Array:
    """Add a transport table for each pair of a first and a second choice, and return its cells' columns."""
    starts, sizes, columns = (
        choices.indptr.astype(np.int64),
        csr.lengths(choices),
        choices.indices.astype(np.int64),
    )
    table_of_source, sources = ragged(starts[firsts], sizes[firsts], owner.span)
    _, sinks = ragged(starts[seconds], sizes[seconds], owner.span)
    source_of_cell, cell_sinks = ragged(
        starts[seconds][table_of_source], sizes[seconds][table_of_source], owner.span
    )
    # A table's sinks stand together in `sinks`, in the order that they have in the matrix.
    shifts = np.cumsum(sizes[seconds]) - sizes[seconds] - starts[seconds]
    sink_of_cell = cell_sinks + shifts[table_of_source[source_of_cell]]
    supply, demand = Linear.variables(columns[sources]), Linear.variables(columns[sinks])
    cells = product(model, supply.take(source_of_cell), demand.take(sink_of_cell), owner.span)
    _add_equations(model, owner, "from", cells.summed(source_of_cell, len(supply)) - supply)
    _add_equations(model, owner, "to", cells.summed(sink_of_cell, len(demand)) - demand)
    return cells.columns


def _add_equations(model: Model, owner: Owner, name: str, excess: Linear) -> None:
    model.add_rows(f"{owner.name}.{name}", owner, [np.arange(1.0, len(excess) + 1)], excess, "==")


def relax_products(model: Model, defined: Array) -> None:
    """Make continuous each block of `defined` products that only the goal uses, to spare branching on it.

    One in a rule's row stays integer, since only a row of integers is verified with no tolerance.
    """
    if not len(defined):
        return
    can_relax = as_mask(defined, model.width)
    can_relax[defined[np.logical_and(*model.locks.of(defined))]] = False  # as the argument of a constraint is
    for rows in (block for block in model.row_blocks if not block.name.startswith(f"{_NAME}.")):
        can_relax[rows.matrix.indices] = False
    for position, block in enumerate(model.column_blocks):
        if block.size and can_relax[block.positions].all():
            model.column_blocks[position] = replace(block, integer=False)
