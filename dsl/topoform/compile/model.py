"""A lowered spec, in the user's units. Each block keeps the name, index and place that it came from."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from scipy import sparse

from topoform.arrays import Array, Sparse
from topoform.compile.values.base import Value, label, labels, refuse_past_limit, take
from topoform.errors import DataError, Span
from topoform.limits import MAX_TERMS
from topoform.model.linear import Linear
from topoform.plugin.backend import Matrices, Rows

Sense: TypeAlias = Literal["<=", ">=", "=="]
TOLERANCE = 1e-6  # by which a plan may miss a row, relative to the row's terms


@dataclass(frozen=True)
class Owner:
    """The statement that made some rows or columns."""

    name: str
    span: Span
    role: Literal["require", "strengthen", "definition"]


@dataclass(frozen=True)
class Block:
    name: str
    owner: Owner
    keys: Sequence[Value]
    first: int
    size: int

    @property
    def positions(self) -> Array:
        return np.arange(self.first, self.first + self.size)

    def names(self, offsets: Array) -> list[str]:
        return [f"{self.name}[{key}]" if key else self.name for key in labels(self.keys, offsets)]


@dataclass(frozen=True)
class ColumnBlock(Block):
    lower: Array
    upper: Array
    integer: bool
    declared: bool  # by a `var`; the others follow from those


@dataclass(frozen=True)
class RowBlock(Block):
    matrix: Sparse  # as wide as the model was at the time
    sense: Sense
    side: Array


class Structure:
    """What rows alone do not say of a statement: rows to come, a check of its own, and good guesses."""

    owner: Owner
    lazy = False  # the model is incomplete without `separate`
    separates = False
    tightens = False  # `complete` gives the least values that its columns can have

    def complete(self, x: Array) -> None:
        """Fill this statement's own columns where `x` is NaN, if what they follow from is known."""

    def separate(self, x: Array, upper: Array) -> list[Rows]:
        """Rows that `x` breaks. They may leave out columns whose `upper` bound has become 0."""
        return []

    def guarded(self) -> Array | slice:
        """Columns that its missing rows may need, so that presolve must not reason from the rest alone."""
        return slice(None) if self.lazy else slice(0)

    def verify(self, x: Array) -> str | None:
        """What is wrong with a plan, judged from the data and not from the rows."""
        return None

    def propose(self, guide: Array | None, cost: Array) -> Iterator[Array]:
        """Partial plans, NaN where open, that may follow a relaxation's solution."""
        return iter(())

    def restriction(self, guide: Array, best: Array | None, random: np.random.Generator) -> Array | None:
        """Columns to hold at 0, leaving an easy model that is likely to have a good plan."""
        return None

    def obstacle(self, lower: Array, upper: Array) -> str | None:
        """Why this cannot hold within these bounds, in the user's words."""
        return None

    def describe(self, block: RowBlock, offset: int) -> str | None:
        """What one of its rows asks for, in the user's words."""
        return None


@dataclass(eq=False)
class Model:
    compact: bool = False  # every rule must be written out, with nothing left to separate
    column_blocks: list[ColumnBlock] = field(default_factory=list)
    row_blocks: list[RowBlock] = field(default_factory=list)
    structures: list[Structure] = field(default_factory=list)
    objective: Linear = field(default_factory=lambda: Linear.of(np.zeros(1)))
    maximize: bool = False
    width: int = 0
    height: int = 0
    nonzeros: int = 0

    def add_columns(
        self,
        name: str,
        owner: Owner,
        keys: Sequence[Value],
        lower: Value = 0.0,
        upper: Value = 1.0,
        integer: bool = True,
        declared: bool = False,
    ) -> Linear:
        size = len(keys[0]) if keys else 1
        refuse_past_limit(self.width + size, owner.span)
        if integer:
            lower, upper = np.ceil(lower - 1e-9) + 0.0, np.floor(upper + 1e-9)
        ends = (np.broadcast_to(np.asarray(end, dtype=float), (size,)) for end in (lower, upper))
        block = ColumnBlock(name, owner, keys, self.width, size, next(ends), next(ends), integer, declared)
        self.column_blocks.append(block)
        self.width += size
        return Linear.variables(block.positions)

    def add_rows(self, name: str, owner: Owner, keys: Sequence[Value], excess: Value, sense: Sense) -> None:
        """Require `excess SENSE 0`."""
        matrix, side, kept = self.tidy_rows(name, owner.span, keys, excess, sense)
        if not len(side):
            return
        refuse_past_limit(self.height + len(side), owner.span)
        self.nonzeros += matrix.nnz
        if self.nonzeros > MAX_TERMS:
            message = f"the model would have over {MAX_TERMS:,} terms, which is the limit"
            raise DataError(message, owner.span, "thin its sets with an `if`")
        shown = keys if kept is None else [take(key, kept) for key in keys]
        self.row_blocks.append(RowBlock(name, owner, shown, self.height, len(side), matrix, sense, side))
        self.height += len(side)

    def tidy_rows(
        self, name: str, span: Span, keys: Sequence[Value], excess: Value, sense: Sense
    ) -> tuple[Sparse, Array, Array | None]:
        """Rows less those that always hold, and which were kept. One that never holds is left empty."""
        linear = Linear.of(excess)
        require_finite(linear, name, span, keys, constant_too=False)
        matrix, side = linear.matrix(max(self.width, 1)), 0.0 - linear.constant
        settled = np.isinf(side) | (np.diff(matrix.indptr) == 0)
        if not settled.any():
            return matrix, side, None
        holds = {"<=": side >= 0, ">=": side <= 0, "==": side == 0}[sense]
        kept = np.flatnonzero(~(settled & holds))
        matrix = sparse.csr_array(sparse.diags_array(1.0 - settled) @ matrix)[kept]
        matrix.eliminate_zeros()
        return matrix, np.where(settled, np.sign(side), side)[kept], kept

    def bounds(self) -> tuple[Array, Array, Array]:
        """Lower bounds, upper bounds and integrality."""
        blocks = self.column_blocks
        return (
            np.concatenate([np.zeros(0), *(block.lower for block in blocks)]),
            np.concatenate([np.zeros(0), *(block.upper for block in blocks)]),
            np.repeat([block.integer for block in blocks], [block.size for block in blocks]).astype(bool),
        )

    @cached_property
    def matrices(self) -> Matrices:
        """The finished model as a minimisation."""
        sign = -1.0 if self.maximize else 1.0
        cost = np.bincount(self.objective.columns, self.objective.coefficients, self.width).astype(float)
        rows = stack_rows([as_rows(b.matrix, b.sense, b.side) for b in self.row_blocks], self.width)
        return Matrices(sign * cost, sign * float(self.objective.constant[0]), rows, *self.bounds())

    def column_name(self, column: int) -> str:
        block = block_at(self.column_blocks, column)
        return block.names(np.array([column - block.first]))[0]

    def row_name(self, row: int) -> str:
        block = block_at(self.row_blocks, row)
        return block.names(np.array([row - block.first]))[0]


def block_at(blocks: Sequence[Block], position: int) -> Block:
    return next(block for block in blocks if block.first <= position < block.first + block.size)


def require_finite(linear: Linear, name: str, span: Span, keys: Sequence[Value], constant_too: bool) -> None:
    bad_terms = linear.rows[~np.isfinite(linear.coefficients)]
    bad_constants = ~np.isfinite(linear.constant) if constant_too else np.isnan(linear.constant)
    for row in (*bad_terms[:1], *np.flatnonzero(bad_constants)[:1]):
        where = f"{name}[{label(keys, int(row))}]" if keys else name
        fix = "look for a division by zero or an `inf`, and leave such terms out with `if`"
        raise DataError(f"`{where}` has a term that is not a finite number", span, fix)


def as_rows(matrix: Sparse, sense: Sense, side: Array) -> Rows:
    free = np.full(len(side), math.inf)
    return Rows(matrix, -free if sense == "<=" else side, free if sense == ">=" else side)


def widened(matrix: Sparse, width: int) -> Sparse:
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], width))


def stack_rows(parts: Sequence[Rows], width: int) -> Rows:
    if not parts:
        return Rows(sparse.csr_array((0, width)), np.zeros(0), np.zeros(0))
    return Rows(
        sparse.vstack([widened(part.matrix, width) for part in parts], format="csr"),
        np.concatenate([part.lower for part in parts]),
        np.concatenate([part.upper for part in parts]),
    )


def some_rows(rows: Rows, chosen: Array) -> Rows:
    return Rows(rows.matrix[chosen], rows.lower[chosen], rows.upper[chosen])
