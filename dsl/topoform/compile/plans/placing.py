"""Place a stored plan on the columns of a model, and find its entries that do not fit."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.model import Model
from topoform.compile.plans.violations import Violation, ids_in
from topoform.compile.values.base import ABSENT, Ids, Tuples, Value, like, stands_for_tuples
from topoform.compile.values.cells import keys_like
from topoform.compile.values.chosen import Chosen
from topoform.compile.values.families import Family
from topoform.language.check.plan_shapes import shape_of
from topoform.language.syntax import tree as t
from topoform.model.facts import LevelChain
from topoform.model.linear import Linear
from topoform.model.plans import Entry, Plan, entry_name
from topoform.model.rows import TOLERANCE


@dataclass
class Aligned:
    """One variable of a model, beside the values that a plan gives its entries."""

    statement: t.Var | t.Built
    keys: Tuples | None
    entries: Linear | Chosen
    values: Value  # 0, or `none` for a choice, where the plan has no such entry
    rows: Array  # for each of the plan's entries: its position in the family, or ABSENT

    @classmethod
    def of(cls, context: Context, name: str, listed: list[Entry]) -> Aligned:
        """Match a plan's entries with those of the variable `name` in the context's model."""
        statement, variable = context.checked.scope.definitions[name], context.value(name)
        assert isinstance(statement, t.Var | t.Built)
        keys, entries = variable.content() if isinstance(variable, Family) else (None, variable)
        rows = np.zeros(len(listed), dtype=np.int64)
        if keys is not None:
            rows = variable.find(
                keys_like(listed, keys, shape_of(context.checked.scope, statement).keys.pairs), statement.span
            )
        given = [entry[-1] for entry, row in zip(listed, rows, strict=True) if row >= 0]
        if isinstance(entries, Chosen):
            options = Ids.all(entries.domain)
            asked = keys_like(given if stands_for_tuples(options) else [[each] for each in given], options)
            chosen = like(asked if stands_for_tuples(options) else asked.slots[0], options, statement.span)
            index = np.full(len(entries), ABSENT)
            index[rows[rows >= 0]] = chosen.index
            return cls(statement, keys, entries, Ids(entries.domain, index), rows)
        values = np.zeros(len(entries))
        values[rows[rows >= 0]] = given
        return cls(statement, keys, entries, values, rows)

    def keys_at(self, row: int) -> list[Value]:
        return [] if self.keys is None else [self.keys.take(np.array([row]))]


@dataclass
class Placed:
    """A plan as a point of a model, with NaN in the columns that it leaves open."""

    x: Array
    admissible: Array  # the same, also open where the plan has a value that the variable cannot take
    misfits: list[Violation] = field(default_factory=list)


def placed(context: Context, plan: Plan, only: Collection[str] | None = None) -> Placed:
    """Place a plan's variables, or `only` some of them, on the context's model."""
    model, definitions = context.model, context.checked.scope.definitions
    assert model is not None
    point = Placed(*np.full((2, model.width), np.nan))
    for name, listed in plan.items():
        if (only is not None and name not in only) or not isinstance(definitions[name], t.Var | t.Built):
            continue
        variable = Aligned.of(context, name, listed)
        point.misfits += (_unknown(variable, listed[at]) for at in np.flatnonzero(variable.rows < 0))
        if isinstance(variable.entries, Chosen):
            _place_choices(point, variable, variable.entries, listed)
        elif isinstance(variable.statement, t.Built) and variable.statement.call.name == "power statement":
            _place_levels(point, variable, model)
        else:
            _place_numbers(point, variable, model)
        if "sent" in getattr(family := context.value(name), "parts", ()):
            _place_ends(point, family, variable)
    return point


def _unknown(variable: Aligned, entry: Entry) -> Violation:
    """Word an entry of the plan that the variable does not have."""
    name, keys = variable.statement.name, keys_like([entry], variable.keys)
    gone = [
        f"`{cell}` is not in `{slot.domain.name.split('@')[0]}`"
        for cell, slot in zip(entry, keys.slots, strict=False)
        if isinstance(slot, Ids) and slot.index[0] < 0
    ]
    why = gone[0] if gone else f"with this data, `{name}` has no such entry"
    amount = abs(entry[-1]) if isinstance(entry[-1], int | float) else 1
    message = f"`{entry_name(name, entry[:-1])}` is in the plan, but {why}"
    return Violation(name, entry[:-1], float(amount), message, ids_in([keys]))


def _place_numbers(point: Placed, variable: Aligned, model: Model) -> None:
    """Place a variable that has a column for each entry. A value may be past a bound, or not in its set."""
    assert isinstance(variable.entries, Linear)
    columns, values = variable.entries.columns, variable.values
    lower, upper, _ = (part[columns] for part in model.bounds())
    clipped = np.clip(values, lower, upper)
    is_outside = np.abs(values - clipped) > TOLERANCE * np.maximum(np.abs(values), np.abs(clipped))
    choices = model.choices.of_integers(columns)
    listed, is_unlisted = np.flatnonzero(choices >= 0), np.zeros(len(columns), dtype=bool)
    is_unlisted[listed] = ~model.choices.indicators(choices[listed], values[listed]).varies
    point.x[columns] = np.where(is_outside, values, clipped)
    point.admissible[columns] = np.where(is_outside | is_unlisted, np.nan, clipped)
    if isinstance(variable.statement, t.Built):
        is_outside &= values < 0  # the other bounds follow from its rows, which are judged themselves
    for row in np.flatnonzero(is_outside | is_unlisted).tolist():
        value, limit = values[row], clipped[row]
        why = f"but can be at {'most' if value > limit else 'least'} {limit:.10g}"
        words = f"is {value:.10g}, {why if is_outside[row] else 'which is not in its set'}"
        amount = abs(value - limit) if is_outside[row] else 1.0
        point.misfits.append(Violation.at(variable.statement.name, variable.keys_at(row), amount, words))


def _place_choices(point: Placed, variable: Aligned, entries: Chosen, listed: list[Entry]) -> None:
    """Place a `one of`. A choice stays open if the plan has no value for it, or one that it cannot take."""
    rows, ids, on = entries.options()
    is_chosen = ids.index == variable.values.index[rows]
    has_value = np.bincount(rows, is_chosen, len(entries)) > 0
    point.x[on.columns] = point.admissible[on.columns] = np.where(has_value[rows], is_chosen, np.nan)
    written = {row: entry[-1] for row, entry in zip(variable.rows.tolist(), listed, strict=True)}
    for row in np.flatnonzero(~has_value).tolist():
        value = written.get(row)
        shown = ", ".join(map(str, value)) if isinstance(value, list) else value
        words = "has no value in the plan" if value is None else f"cannot be `{shown}`"
        point.misfits.append(Violation.at(variable.statement.name, variable.keys_at(row), 1.0, words))


def _place_levels(point: Placed, variable: Aligned, model: Model) -> None:
    """Place a `power`. A level between two that links need counts as the lower."""
    assert variable.keys is not None
    nodes = variable.keys.slots[0]
    levels = np.zeros(len(nodes.domain))
    levels[nodes.index] = variable.values
    facts = (fact for handler in model.handlers_of(variable.statement.span) for fact in handler.facts())
    for chain in (fact for fact in facts if isinstance(fact, LevelChain)):
        is_on = chain.heights <= levels[chain.nodes] * (1 + TOLERANCE)
        point.x[chain.columns] = point.admissible[chain.columns] = is_on


def _place_ends(point: Placed, flow: Family, variable: Aligned) -> None:
    """Give the sources and sinks of a `flow` the amounts that its arcs take from them and bring to them."""
    assert variable.keys is not None
    *commodities, tails, heads = variable.keys.slots
    sent, span = flow.parts["sent"], variable.statement.span
    leaving, arriving = (
        np.bincount(sent.find(Tuples((*commodities, end)), span), variable.values, len(sent.content()[0]))
        for end in (tails, heads)
    )
    for part, net in (("sent", leaving - arriving), ("received", arriving - leaving)):
        ends = flow.parts[part].content()[1]
        point.x[ends.columns] = point.admissible[ends.columns] = np.maximum(net[ends.rows], 0)
