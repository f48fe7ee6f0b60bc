"""Lazy sets, `let NAME = lazy(SET, VARIABLE)`, and the models in which they hold only some of their items.

The items that they hold are a *working set*. If no other item may be in use, each plan of that model is a
plan of the spec. If any may, the model is a relaxation.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.model import Owner
from topoform.compile.plans.storing import shapes_of
from topoform.compile.values.base import Value, joined, take, unpacked
from topoform.compile.values.cells import keys_like
from topoform.compile.values.keys import KeyIndex
from topoform.compile.values.sets import Sets
from topoform.language.syntax import tree as t
from topoform.model.facts import WorkingItems
from topoform.model.plans import Plan
from topoform.plugin.parts import ConstraintHandler


@dataclass(frozen=True, eq=False)
class LazySet:
    """All items of one lazy set, and the name of the variable that says which are in use."""

    let: t.Let
    variable: str
    items: Value
    pairs: tuple[int, ...]  # the undirected pairs in the variable's keys

    def used_by(self, plan: Plan) -> Array:
        """Mark the items that are on in a stored plan."""
        own = joined([unpacked(self.items)])
        asked = keys_like(plan.get(self.variable, []), own, self.pairs).slots
        return np.isin(np.arange(len(own)), KeyIndex(own.slots).find(asked))


def lazy_sets(context: Context) -> list[LazySet]:
    """List the spec's lazy sets that have items."""
    found = []
    for let in context.checked.all(t.Let):
        if isinstance(call := let.value, t.Call) and context.checked.scope.calls(call, "lazy"):
            if call not in context.hoisted:
                context.hoisted[call] = context.evaluate(call)
            name = call.arguments[1].span.text
            found.append(
                LazySet(let, name, context.hoisted[call].members, shapes_of(context)[name].keys.pairs)
            )
    return [each for each in found if len(each.items)]


@dataclass(frozen=True)
class WorkingSet:
    """For each lazy set, a mask of the items that it holds."""

    masks: Mapping[LazySet, Array]

    @classmethod
    def empty(cls, sets: Sequence[LazySet]) -> WorkingSet:
        return cls({each: np.zeros(len(each.items), dtype=bool) for each in sets})

    @classmethod
    def of_plans(cls, context: Context, plans: Sequence[Plan]) -> WorkingSet | None:
        """Return the items that some plans use, or None unless they say that of a lazy set."""
        sets = [each for each in lazy_sets(context) if all(each.variable in plan for plan in plans)]
        return cls.empty(sets).with_plans(plans) if sets else None

    def with_plans(self, plans: Sequence[Plan]) -> WorkingSet:
        """Return this working set with the items that some plans use."""
        return WorkingSet(
            {each: np.any([mask, *map(each.used_by, plans)], axis=0) for each, mask in self.masks.items()}
        )

    @property
    def size(self) -> int:
        return sum(int(mask.sum()) for mask in self.masks.values())

    @property
    def is_whole(self) -> bool:
        return all(mask.all() for mask in self.masks.values())

    def context(self, context: Context, most_outside: float = 0.0) -> Context:
        """Return the spec on this working set. A plan may use `most_outside` other items of each set."""
        held = {
            each.let.name: Sets.single(take(each.items, np.flatnonzero(mask)))
            for each, mask in self.masks.items()
        }
        return replace(context.fixing(held), most_outside=most_outside)


@dataclass
class _ItemColumns(ConstraintHandler):
    """States which columns belong to which item of a working set."""

    name: str
    fact: WorkingItems

    def facts(self) -> Iterator[WorkingItems]:
        yield self.fact


def _item_columns(context: Context, each: LazySet) -> WorkingItems:
    """Gather the columns of the integer variables whose index begins with an item of the lazy set."""
    assert context.model is not None
    held, none = joined([context.fixed[each.let.name].members]), np.zeros(0, dtype=np.int64)
    columns, items = [none], [none]
    for var in context.checked.all(t.Var):
        first = var.index[0] if var.index else None
        if var.kind != "real" and isinstance(first, t.For) and first.source.span.text == each.let.name:
            block = next(block for block in context.model.column_blocks if block.owner.span == var.span)
            columns.append(block.positions)
            items.append(KeyIndex(held.slots).find(joined(block.keys).slots[: len(held.slots)]))
    return WorkingItems(np.concatenate(columns), np.concatenate(items))


def limit_outside(context: Context) -> None:
    """Limit how many of the items that each thinned lazy set lacks may be on, in the context's model."""
    model = context.model
    assert model is not None
    if context.most_outside == math.inf or not context.fixed:
        return
    for each in (each for each in lazy_sets(context) if each.let.name in context.fixed):
        variable, span = context.value(each.variable), each.let.span
        owner = Owner(each.let.name, span, "definition")
        model.handle(owner, _ItemColumns(owner.name, _item_columns(context, each)))
        every, held = (
            variable.find(joined([items]), span)
            for items in (each.items, context.fixed[each.let.name].members)
        )
        outside = variable.content()[1].take(np.setdiff1d(every[every >= 0], held))
        if context.most_outside:
            count = outside.summed(np.zeros(len(outside), dtype=np.int64), 1)
            model.add_rows(
                owner.name,
                owner,
                [],
                count - context.most_outside,
                "<=",
            )
        elif len(outside):
            at, block = next(pair for pair in enumerate(model.column_blocks) if pair[1].name == each.variable)
            upper = np.where(np.isin(block.positions, outside.columns), 0.0, block.upper)
            model.column_blocks[at] = replace(block, upper=upper)
