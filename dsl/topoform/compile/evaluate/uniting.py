"""Bring ids of different inputs into the union of those inputs."""

from __future__ import annotations

from dataclasses import replace

from topoform.compile.evaluate.context import Context
from topoform.compile.values.base import Ids, Tuples, Value, like
from topoform.compile.values.unions import Union, parts_of
from topoform.data.values import Domain
from topoform.errors import Span


def united(context: Context, one: Value, other: Value, span: Span) -> tuple[Value, Value]:
    """Two keys with their ids in common sets, place by place."""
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
    """One object for each set of parts, which are in the order of the spec's inputs."""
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
