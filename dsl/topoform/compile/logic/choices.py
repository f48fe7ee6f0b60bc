"""Give a variable a binary indicator for each of its values: `sum(on) == 1` and `x == sum(value * on)`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from topoform.algorithms.indexing import first_true
from topoform.arrays import Array
from topoform.compile.logic.definitions import Definition, register
from topoform.compile.model import Model, Owner, block_at
from topoform.compile.values.base import Ids, Value, label, ragged, take
from topoform.compile.values.chosen import Chosen, Options
from topoform.errors import Span, SpecError
from topoform.limits import MAX_CHOICE_VALUES
from topoform.model.facts import Choices
from topoform.model.linear import Linear
from topoform.plugin.parts import ConstraintHandler


@dataclass
class ChoiceRows(ConstraintHandler):
    """States some choices as a fact, and words the row of one that has no value."""

    name: str
    fact: Choices
    keys: Sequence[Value]
    rows: Array  # for each choice, its row `sum(on) == 1`

    def facts(self) -> Iterator[Choices]:
        yield self.fact

    def describe(self, row: int) -> str | None:
        if (choice := first_true(self.rows == row)) is None or choice in self.fact.owners:
            return None
        entry = f"{self.name}[{label(self.keys, choice)}]" if self.keys else self.name
        return f"{entry} has nothing to choose from"


@dataclass(eq=False)
class Indicators(Definition):
    """Binaries that are 1 where an integer column has a certain value. Their rows are written at once."""

    integers: Array
    tested: Array

    def values(self, x: Array) -> Array:
        return np.where(np.isnan(x[self.integers]), np.nan, x[self.integers] == self.tested)

    def operands(self, entry: int) -> Array:
        return self.integers[entry : entry + 1]


def declare_ids(model: Model, owner: Owner, keys: Sequence[Value], rows: Array, ids: Ids) -> Chosen:
    """Add a `one of` variable, which is only its indicators. Entry `rows[k]` can take `ids[k]`."""
    on = model.add_columns(owner.name, owner, [*(take(key, rows) for key in keys), ids], declared=True)
    choices = _add_choices(model, owner, keys, Options(rows, ids.index.astype(float), on), None)
    return Chosen(ids.domain, model.choices, choices)


def declare_integers(
    model: Model, owner: Owner, keys: Sequence[Value], integers: Array, rows: Array, values: Array
) -> None:
    """Make choices of integer columns with these keys. Column `integers[rows[k]]` can take `values[k]`."""
    name = f"{owner.name}.is"
    on = model.add_columns(name, owner, [*(take(key, rows) for key in keys), values])
    _add_choices(model, owner, keys, Options(rows, values, on), integers)
    total = (on * values).summed(rows, len(integers))
    model.add_rows(f"{owner.name}.value", owner, keys, Linear.variables(integers) - total, "==")
    model.locks.add(Linear.variables(integers), "==")
    register(model, Indicators(name, owner.span, on.columns, integers[rows], values))


def _add_choices(
    model: Model, owner: Owner, keys: Sequence[Value], options: Options, integers: Array | None
) -> Array:
    """Require that each of some choices takes one of its options, and return their numbers."""
    count = len(keys[0]) if keys else 1
    rows = model.add_rows(f"{owner.name}.one", owner, keys, options.on.summed(options.rows, count) - 1, "==")
    fact = Choices(options.rows, options.values, options.on.columns, integers)
    model.handle(owner, ChoiceRows(owner.name, fact, keys, rows))
    return model.choices.add(options, count, integers)


def value_counts(model: Model, columns: Array) -> Array:
    """Count the values that each column can take. A continuous one has infinitely many."""
    lower, upper, integer = (part[columns] for part in model.bounds())
    counts, choices = np.where(integer, upper - lower + 1, np.inf), model.choices.of_integers(columns)
    counts[choices >= 0] = model.choices.sizes(choices[choices >= 0])
    return counts


def can_be_choices(model: Model, columns: Array, most_values: int) -> Array:
    """Mark the columns that are choices already, or are integers with at most so many values."""
    return np.asarray(
        (model.choices.of_integers(columns) >= 0) | (value_counts(model, columns) <= most_values)
    )


def as_choices(model: Model, columns: Array, span: Span) -> Array:
    """Return the choice that each integer column equals. Those that have no indicators yet get them."""
    new = np.flatnonzero(np.bincount(columns[model.choices.of_integers(columns) < 0]))
    lower, upper, _ = model.bounds()
    if (wide := first_true(~can_be_choices(model, new, MAX_CHOICE_VALUES))) is not None:
        message = f"`{span.text}` needs a binary for each value of `{model.column_name(new[wide])}`"
        fix = f"give it bounds that leave at most {MAX_CHOICE_VALUES:,} values, or write `int in SET`"
        raise SpecError(f"{message}, and there are too many", span, fix)
    is_binary = (lower[new] == 0) & (upper[new] == 1)
    _binaries_as_choices(model, new[is_binary])
    new = new[~is_binary]
    while len(new):  # a family at a time, so that its indicators have its keys
        block = block_at(model.column_blocks, new[0])
        own, new = np.split(new, [np.searchsorted(new, block.first + block.size)])
        rows, steps = ragged(
            np.zeros(len(own), dtype=np.int64), value_counts(model, own).astype(np.int64), span
        )
        keys = [take(key, own - block.first) for key in block.keys]
        declare_integers(
            model, Owner(block.name, span, "definition"), keys, own, rows, lower[own][rows] + steps
        )
    return model.choices.of_integers(columns)


def _binaries_as_choices(model: Model, binaries: Array) -> None:
    """Make choices of binaries `b`, whose indicators are `1 - b` and `b`."""
    if len(binaries):
        rows, values = np.repeat(np.arange(len(binaries)), 2), np.tile([0.0, 1.0], len(binaries))
        on = Linear.variables(binaries[rows]) * (2 * values - 1) + (1 - values)
        model.choices.add(Options(rows, values, on), len(binaries), binaries)
