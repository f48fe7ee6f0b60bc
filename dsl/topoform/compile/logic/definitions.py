"""The handler of helper columns: it knows their true values, and the rows that keep them there."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.compile.model import Model, Owner
from topoform.compile.requirement import Requirement
from topoform.errors import Span
from topoform.model.facts import HelperColumns
from topoform.model.linear import Linear, Value
from topoform.plugin.parts import ConstraintHandler

Extent = Callable[[Linear], tuple[Array, Array]]  # the least and the most of each entry


@dataclass(eq=False)
class Definition(ConstraintHandler):
    """Columns that are functions of earlier columns, one for each *entry*."""

    name: str
    span: Span
    columns: Array
    tightens = True

    @abstractmethod
    def values(self, x: Array) -> Array:
        """Return the true value of each column at `x`, or NaN where that depends on a NaN."""

    @abstractmethod
    def operands(self, entry: int) -> Array:
        """Return the columns that one entry is a function of."""

    def extent(self, extent_of: Extent) -> tuple[Value, Value]:
        """Return the least and the most of each column, from the bounds of its operands."""
        return 0.0, 1.0

    def at_least(self, model: Model, entries: Array) -> Iterator[Requirement]:
        """Yield the rows that keep the columns of these entries at or above their true values."""
        yield from ()

    def at_most(self, model: Model, entries: Array) -> Iterator[Requirement]:
        """Yield the rows that keep the columns of these entries at or below their true values."""
        yield from ()

    def own(self, entries: Array) -> Linear:
        """Return the columns of these entries."""
        return Linear.variables(self.columns[entries])

    @property
    def owner(self) -> Owner:
        return Owner(self.name.partition(".")[0], self.span, "definition")

    def complete(self, x: Array) -> None:
        with np.errstate(invalid="ignore"):
            values = self.values(x)
        is_known = ~np.isnan(values)
        x[self.columns[is_known]] = values[is_known]

    def facts(self) -> Iterator[object]:
        yield HelperColumns(self.complete)


def add_helpers(
    model: Model,
    kind: str,
    span: Span,
    size: int,
    lower: Value = 0.0,
    upper: Value = 1.0,
    integer: bool = True,
) -> tuple[str, Span, Array]:
    """Add `size` helper columns of a kind such as "test". Returns the first fields of their `Definition`."""
    name = f"{kind}.{len(model.column_blocks)}"
    model.locks.first_helper = min(model.locks.first_helper, model.width)
    keys = [np.arange(1.0, size + 1)]
    return (
        name,
        span,
        model.add_columns(name, Owner(kind, span, "definition"), keys, lower, upper, integer).columns,
    )


def register(model: Model, definition: Definition) -> Array:
    """Give the model a definition as a handler, and return its columns."""
    model.handle(definition.owner, definition)
    return definition.columns


def definitions_of(model: Model) -> list[Definition]:
    """Return a model's definitions. Each comes after those of its operands."""
    return [handler for _, handler in model.handlers if isinstance(handler, Definition)]
