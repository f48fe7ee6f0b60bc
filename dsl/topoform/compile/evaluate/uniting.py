"""Bring ids of different inputs into the union of those inputs."""

from __future__ import annotations

from dataclasses import replace

from topoform.compile.evaluate.context import Context
from topoform.compile.values.base import Ids, Tuples, Value, like, stands_for_tuples
from topoform.compile.values.unions import Union, parts_of
from topoform.data.values import Domain
from topoform.errors import Span


def united(context: Context, one: Value, other: Value, span: Span) -> tuple[Value, Value]:
    """Convert two keys so that, slot by slot, their ids are of one domain: a union if need be."""
    if stands_for_tuples(one) or stands_for_tuples(other):
        return one, other
    if isinstance(one, Tuples) and isinstance(other, Tuples):
        pairs = [united(context, a, b, span) for a, b in zip(one.slots, other.slots, strict=True)]
        if all(
            a is old and b is older for (a, b), old, older in zip(pairs, one.slots, other.slots, strict=True)
        ):
            return one, other
        firsts, seconds = zip(*pairs, strict=True)
        return replace(one, slots=firsts, origin=None), replace(other, slots=seconds, origin=None)
    if not (isinstance(one, Ids) and isinstance(other, Ids)) or one.domain.name == other.domain.name:
        return one, other
    every = Ids.all(_union(context, one.domain, other.domain, span))
    return like(one, every, span), like(other, every, span)


def _union(context: Context, one: Domain, other: Domain, span: Span) -> Union:
    """Return the union of two domains, with its parts in the order of the spec's inputs.

    It is made once for each set of parts, and the user gets a note if their ids clash.
    """
    parts = frozenset((*parts_of(one), *parts_of(other)))
    if parts not in context.unions:
        places = {name: place for place, name in enumerate(context.checked.scope.definitions)}
        ordered = sorted(
            parts, key=lambda part: (places.get(part.name.split(".")[0], len(places)), part.name)
        )
        union = context.unions[parts] = Union.of(ordered, span)
        own = ((part, name) for part in ordered for name in part.ids)
        for (part, name), shown in zip(own, union.ids, strict=True):
            if name != shown:
                context.note(
                    f"the sets of `{union.name}` use some of the same ids, and those stay apart: "
                    f"`{name}` of `{part.name}` is `{shown}` there"
                )
                break
    return context.unions[parts]
