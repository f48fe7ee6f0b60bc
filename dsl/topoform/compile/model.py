"""A lowered spec, in the user's units. Each block keeps the name, index and place that it came from."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from topoform.algorithms import csr
from topoform.arrays import Array, Sparse
from topoform.cancellation import checkpoint
from topoform.compile.requirement import Locks, Requirement
from topoform.compile.values.base import Value, label, labels, refuse_past_limit, take
from topoform.compile.values.chosen import ChoiceTable
from topoform.errors import DataError, Span
from topoform.language.syntax import tree as t
from topoform.limits import MAX_TERMS
from topoform.model import decimals
from topoform.model.facts import Surrogates
from topoform.model.linear import Linear
from topoform.model.memo import Memo
from topoform.model.problem import Problem
from topoform.model.rows import Sense, as_rows, entry_rows, stack_rows
from topoform.plugin.backend import Matrices, Rows
from topoform.plugin.parts import ConstraintHandler

BOUND_ROUNDING = 1e-9  # an integer column's bound that misses an integer by less is taken as that integer


@dataclass(frozen=True)
class Owner:
    """The statement that made some rows or columns."""

    name: str
    span: Span
    role: Literal["require", "strengthen", "definition"]
    keys: Sequence[Value] = field(default=(), compare=False)  # the one entry of the rule that a handler is of


@dataclass(frozen=True)
class Block:
    """A family of columns or rows that stand together, from `first` on."""

    name: str
    owner: Owner
    keys: Sequence[Value]
    first: int
    size: int

    @property
    def positions(self) -> Array:
        return np.arange(self.first, self.first + self.size)

    def names(self, offsets: Array) -> list[str]:
        """Return the names of the block's entries at these offsets, such as `link[a, b]`."""
        return [f"{self.name}[{key}]" if key else self.name for key in labels(self.keys, offsets)]

    def name_at(self, offset: int) -> str:
        return self.names(np.array([offset]))[0]


@dataclass(frozen=True)
class ColumnBlock(Block):
    lower: Array
    upper: Array
    integer: bool
    declared: bool  # by a `var`; the others follow from those
    auxiliary: bool  # of a formulation, so that a heuristic leaves them to be filled in


@dataclass(frozen=True)
class RowBlock(Block):
    matrix: Sparse  # as wide as the model was at the time
    sense: Sense
    side: Array
    comparison: t.Compare | None = None  # of a rule, if these are its rows as written
    is_linearised: bool = False  # they stand for logic, so their terms and sides mean nothing to the user


class Deferred(NamedTuple):
    """A requirement that is waiting for its big-M, with the name, owner and keys of its rows."""

    name: str
    owner: Owner
    keys: Sequence[Value]
    requirement: Requirement


class Handled(NamedTuple):
    """A constraint handler, and the statement that it stands for."""

    owner: Owner
    handler: ConstraintHandler


@dataclass(eq=False)
class Model:
    """The columns, rows and handlers of a spec, as lowering adds them."""

    compact: bool = False  # every rule must be written out, with nothing left to separate
    column_blocks: list[ColumnBlock] = field(default_factory=list)
    row_blocks: list[RowBlock] = field(default_factory=list)
    is_final: bool = True  # no row or cost will change, so that a formulation may rely on them
    has_unwritten_rows: bool = False  # a rule over subsets may add rows in any column
    handlers: list[Handled] = field(default_factory=list)
    derived: list[Array] = field(default_factory=list)  # columns that the search leaves out
    implied: list[Array] = field(default_factory=list)  # and rows
    objective: Linear = field(default_factory=lambda: Linear.of(np.zeros(1)))
    maximize: bool = False
    defined: int = 0  # the first columns, those of `var`, `power`, `flow` and `path`, depend on no rule
    width: int = 0
    height: int = 0
    nonzeros: int = 0
    choices: ChoiceTable = field(default_factory=ChoiceTable)
    locks: Locks = field(default_factory=Locks)  # on the helper columns of logic
    memos: dict[str, Memo] = field(default_factory=lambda: defaultdict(Memo))  # of those, by kind
    deferred: list[Deferred] = field(default_factory=list)
    relies_on_rows: bool = False  # it is not final, and yet a big-M holds only as long as all its rows do

    def add_columns(
        self,
        name: str,
        owner: Owner,
        keys: Sequence[Value],
        lower: Value = 0.0,
        upper: Value = 1.0,
        integer: bool = True,
        declared: bool = False,
        auxiliary: bool = False,
    ) -> Linear:
        """Add a column for each key, or one if there are no keys."""
        checkpoint()
        size = len(keys[0]) if keys else 1
        refuse_past_limit(self.width + size, owner.span)
        if integer:
            lower, upper = np.ceil(lower - BOUND_ROUNDING) + 0.0, np.floor(upper + BOUND_ROUNDING)
        ends = (np.broadcast_to(np.asarray(end, dtype=float), (size,)) for end in (lower, upper))
        block = ColumnBlock(
            name, owner, keys, self.width, size, next(ends), next(ends), integer, declared, auxiliary
        )
        self.column_blocks.append(block)
        self.width += size
        return Linear.variables(block.positions)

    def add_rows(
        self,
        name: str,
        owner: Owner,
        keys: Sequence[Value],
        excess: Value,
        sense: Sense,
        comparison: t.Compare | None = None,
        is_linearised: bool = False,
    ) -> Array:
        """Require `excess SENSE 0`. Returns each entry's row, or -1 where it always holds and has none."""
        checkpoint()
        matrix, side, kept = self.tidy_rows(name, owner.span, keys, excess, sense)
        numbers = np.full(len(excess), -1)
        numbers[slice(None) if kept is None else kept] = self.height + np.arange(len(side))
        if not len(side):
            return numbers
        refuse_past_limit(self.height + len(side), owner.span)
        self.nonzeros += matrix.nnz
        if self.nonzeros > MAX_TERMS:
            message = f"the model would have over {MAX_TERMS:,} terms, which is the limit"
            raise DataError(message, owner.span, "thin its sets with an `if`")
        shown = keys if kept is None else [take(key, kept) for key in keys]
        self.row_blocks.append(
            RowBlock(
                name, owner, shown, self.height, len(side), matrix, sense, side, comparison, is_linearised
            )
        )
        self.height += len(side)
        return numbers

    def tidy_rows(
        self, name: str, span: Span, keys: Sequence[Value], excess: Value, sense: Sense
    ) -> tuple[Sparse, Array, Array | None]:
        """Turn `excess SENSE 0` into a matrix and its sides, without the rows that always hold.

        The third result lists the entries that were kept, or is None if all were. A row that never holds is
        kept with no terms.
        """
        linear = Linear.of(excess)
        require_finite(linear, name, span, keys, constant_too=False)
        matrix, side = linear.matrix(max(self.width, 1)), 0.0 - linear.constant
        settled = np.isinf(side) | (np.diff(matrix.indptr) == 0)
        if not settled.any():
            return matrix, side, None
        holds = {"<=": side >= 0, ">=": side <= 0, "==": side == 0}[sense]
        kept = np.flatnonzero(~(settled & holds))
        matrix = csr.picked(matrix, kept)
        matrix.data[settled[kept][entry_rows(matrix)]] = 0
        matrix.eliminate_zeros()
        return matrix, np.where(settled, np.sign(side), side)[kept], kept

    def bounds(self) -> tuple[Array, Array, Array]:
        """Return the lower bound, the upper bound and the integrality of each column."""
        blocks = self.column_blocks
        return (
            np.concatenate([np.zeros(0), *(block.lower for block in blocks)]),
            np.concatenate([np.zeros(0), *(block.upper for block in blocks)]),
            self.column_mask(lambda block: block.integer),
        )

    def is_switch(self, value: Linear, most: float = 1) -> bool:
        """Tell whether each entry of an expression is an integer from 0 to `most` in every plan."""
        least, largest = self.extent(value)
        return bool((value.is_integer(self.bounds()[2]) & (least >= 0) & (largest <= most)).all())

    def extent(self, value: Linear) -> tuple[Array, Array]:
        """Return the least and the most of each entry of an expression, by the bounds and the choices."""
        return self.choices.extent(value, *self.bounds()[:2])

    def binaries(self) -> Array:
        """Mark the integer columns that lie between 0 and 1."""
        lower, upper, integer = self.bounds()
        return np.asarray(integer & (lower >= 0) & (upper <= 1))

    def copy(self) -> Model:
        """Return a model that can be added to without changing this one. It reuses no helper column."""
        lists: dict[str, Any] = {
            f.name: list(value) for f in fields(self) if isinstance(value := getattr(self, f.name), list)
        }
        return replace(self, **lists, choices=copy(self.choices), locks=Locks(), memos=defaultdict(Memo))

    def cost(self) -> Array:
        """Return the objective's coefficient of each column, as a minimisation."""
        cost = decimals.totals(self.objective.coefficients, self.objective.columns, self.width)
        return -cost if self.maximize else cost

    def stacked_rows(self, blocks: int, width: int) -> Rows:
        """Return the rows of the first `blocks` blocks as one matrix of `width` columns."""
        return stack_rows([as_rows(b.matrix, b.sense, b.side) for b in self.row_blocks[:blocks]], width)

    def column_mask(self, test: Callable[[ColumnBlock], bool]) -> Array:
        """Tell for each column whether its block passes the test."""
        blocks = self.column_blocks
        return np.repeat([test(block) for block in blocks], [block.size for block in blocks]).astype(bool)

    def problem(self) -> Problem:
        """Return the finished model as the solver takes it."""
        offset = float(self.objective.constant[0]) * (-1.0 if self.maximize else 1.0)
        rows = self.stacked_rows(len(self.row_blocks), self.width)
        derived, implied = np.zeros(self.width, dtype=bool), np.zeros(self.height, dtype=bool)
        for mask, parts in ((derived, self.derived), (implied, self.implied)):
            for part in parts:
                mask[part] = True
        cost = self.cost()
        for fact in (fact for _, handler in self.handlers for fact in handler.facts()):
            if isinstance(fact, Surrogates):
                cost[fact.columns] = np.maximum(fact.links.at(cost), 0)  # no missing link is a gain
        return Problem(
            Matrices(cost, offset, rows, *self.bounds()),
            [handler for _, handler in self.handlers],
            [range(block.first, block.first + block.size) for block in self.column_blocks],
            self.column_mask(lambda block: block.declared),
            self.column_mask(lambda block: block.auxiliary),
            derived,
            implied,
            self.column_name,
            self.row_name,
        )

    def handle(self, owner: Owner, handler: ConstraintHandler) -> None:
        """Give a statement a handler. It is asked to formulate once all rules have been lowered."""
        self.handlers.append(Handled(owner, handler))

    def handlers_of(self, span: Span) -> list[ConstraintHandler]:
        """Return the handlers of the statement at this place in the spec."""
        return [handler for owner, handler in self.handlers if owner.span == span]

    def column_name(self, column: int) -> str:
        block = block_at(self.column_blocks, column)
        return block.name_at(column - block.first)

    def row_name(self, row: int) -> str:
        block = block_at(self.row_blocks, row)
        return block.name_at(row - block.first)


def block_at(blocks: Sequence[Block], position: int) -> Block:
    """Return the block that holds a column or a row."""
    return next(block for block in blocks if block.first <= position < block.first + block.size)


def require_finite(linear: Linear, name: str, span: Span, keys: Sequence[Value], constant_too: bool) -> None:
    """Refuse expressions with a NaN or an infinite coefficient. `constant_too` refuses infinite constants."""
    bad_terms = linear.rows[~np.isfinite(linear.coefficients)]
    bad_constants = ~np.isfinite(linear.constant) if constant_too else np.isnan(linear.constant)
    if len(bad_rows := np.append(bad_terms, np.flatnonzero(bad_constants))):
        where = f"{name}[{label(keys, int(bad_rows[0]))}]" if keys else name
        fix = "look for a division by zero or an `inf`, and leave such terms out with `if`"
        raise DataError(f"`{where}` has a term that is not a finite number", span, fix)
