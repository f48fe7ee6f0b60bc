"""Families: a value for each key of a sparse index."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property

import numpy as np

from topoform.arrays import Array
from topoform.compile.values.base import Ids, Tuples, Value, in_edge_order, joined, label, like, take
from topoform.compile.values.keys import KeyIndex
from topoform.errors import DataError, Span, TopoformError

_MOST_KEPT, _KEPT_SHARE = 20_000, 0.4


class Family:
    def __init__(self, name: str, keys: Tuples, values: Value, parts: Mapping[str, Family] | None = None):
        self.name = name
        self.parts = parts or {}
        self._content = keys, values

    def content(self) -> tuple[Tuples, Value]:
        return self._content

    @property
    def undirected(self) -> bool:
        return bool(self.content()[0].edges)

    @cached_property
    def _index(self) -> KeyIndex:
        return KeyIndex(self.content()[0].slots)

    def find(self, keys: Tuples, span: Span) -> Array:
        own = self.content()[0]
        return self._index.find(in_edge_order(like(keys, own, span).slots, own.edges))

    def has(self, keys: Tuples, span: Span) -> Array:
        return self.find(keys, span) >= 0

    def _get(self, keys: Tuples, span: Span) -> Value:
        own, values = self.content()
        if (
            len(keys) == len(own) > 1
            and len(keys.slots) == len(own.slots)
            and all(map(_same_ids, keys.slots, own.slots))
        ):
            return values  # as in a loop over the family's own index
        rows = self.find(keys, span)
        self._require(rows >= 0, keys, span)
        return take(values, rows)

    def _require(self, present: Array, keys: Tuples, span: Span) -> None:
        if not present.all():
            message = f"`{self.name}` has no entry for [{label([keys], int(np.argmin(present)))}]"
            raise DataError(message, span, f"loop over the set that indexes `{self.name}`, or test with `if`")

    def at(self, key: Value, span: Span) -> Value:
        keys = joined([key])
        if keys.edges != (0,) or len(keys.slots) != 2 or self.undirected:
            return self._get(keys, span)
        # An edge has no direction, so the answer must not depend on which end the data lists first.
        forward, backward = Tuples(keys.slots), Tuples(keys.slots[::-1])
        one = self._get(_either(forward, backward, self.has(forward, span)), span)
        other = self._get(_either(backward, forward, self.has(backward, span)), span)
        if isinstance(one, np.ndarray) and (one != other).any():
            same = one == other if one.dtype == object else np.isclose(one, other, rtol=1e-12, atol=0)
            if not same.all():
                message = (
                    f"`{self.name}` differs by direction on the edge {label([keys], int(np.argmin(same)))}"
                )
                fix = f"loop over `(i, j)`, and combine `{self.name}[i, j]` with `{self.name}[j, i]`"
                raise DataError(message, span, fix)
        return one

    def below(self, first: Tuples, span: Span) -> Family:
        """The family over the remaining indices, for one value of the first."""
        keys, values = self.content()
        count = len(first.slots)
        head = Tuples(keys.slots[:count])
        asked = in_edge_order(like(first, head, span).slots, [e for e in keys.edges if e < count])
        _, rows = KeyIndex(head.slots).join(asked)
        rest = Tuples(keys.slots[count:], tuple(e - count for e in keys.edges if e >= count))
        return Family(self.name, rest.take(rows), take(values, rows))

    def turned(self) -> Family:
        """Of a family over arcs: the same values, over those arcs turned round."""
        keys, values = self.content()
        return Family(self.name, Tuples(keys.slots[::-1]), values)

    def mapped(self, change: Callable[[Value], Value]) -> Family:
        keys, values = self.content()
        parts = {name: part.mapped(change) for name, part in self.parts.items()}
        return Family(self.name, keys, change(values), parts)


def _same_ids(one: Value, other: Value) -> bool:
    are_ids = isinstance(one, Ids) and isinstance(other, Ids) and one.domain is other.domain
    return are_ids and np.array_equal(one.index, other.index)


def _either(first: Tuples, second: Tuples, use_first: Array) -> Tuples:
    if use_first.all():
        return first
    ends = zip(first.slots, second.slots, strict=True)
    return Tuples(tuple(type(a)(a.domain, np.where(use_first, a.index, b.index)) for a, b in ends))


class PartialFamily(Family):
    """One that lists only some entries of a `whole`, and can still look up the others."""

    def __init__(self, keys: Tuples, values: Value, whole: Family) -> None:
        super().__init__(whole.name, keys, values)
        self._whole = whole

    def _get(self, keys: Tuples, span: Span) -> Value:
        return self._whole._get(keys, span)


class ComputedFamily(Family):
    """A formula over a full product, such as all pairs of nodes. Only what is asked for is computed.

    A small one is computed whole, and kept, once a good part of it is asked for.
    """

    def __init__(
        self,
        name: str,
        has: Callable[[Tuples, Span], Array],
        compute: Callable[[Tuples, Span], Value],
        whole: Callable[[], tuple[Tuples, Value]],
        size: int,
    ) -> None:
        self.name, self.parts, self._size = name, {}, size
        self._kept: Family | None = None
        self._may_keep = size <= _MOST_KEPT
        self._has, self._compute, self._whole = has, compute, whole

    def content(self) -> tuple[Tuples, Value]:
        if not hasattr(self, "_content"):
            self._content = self._whole()
        return self._content

    @property
    def undirected(self) -> bool:
        return False

    def has(self, keys: Tuples, span: Span) -> Array:
        return self._has(keys, span)

    def _get(self, keys: Tuples, span: Span) -> Value:
        if self._may_keep and len(keys) >= _KEPT_SHARE * self._size:
            self._may_keep = False
            with suppress(TopoformError):  # the fault may be in an entry that is never asked for
                self._kept = Family(self.name, *self.content())
        if self._kept is not None:
            return self._kept._get(keys, span)
        self._require(self._has(keys, span), keys, span)
        return self._compute(keys, span)


def per_key(value: Value, keys: Value, span: Span) -> Value:
    """Where an argument is a family or one number for all."""
    if isinstance(value, Family):
        value = value.at(keys, span)
    else:
        value = take(value, np.zeros(len(keys), dtype=np.int64))
    return value.astype(float) if isinstance(value, np.ndarray) else value
