"""Join evaluated values of any one kind, one after another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from topoform.arrays import Array
from topoform.compile.values.base import Planned, Value, concatenate, take
from topoform.compile.values.families import Family
from topoform.compile.values.sets import Sets
from topoform.model.linear import Linear, stacked


def one_after_another(values: Sequence[Value]) -> Value:
    """Concatenate the rows of some values, or the entries of some families."""
    first = values[0]
    if any(isinstance(value, Linear) for value in values):
        return stacked(list(values))
    if isinstance(first, Sets):
        starts = np.cumsum([0, *map(len, values)])
        rows, members = zip(*(value.spread() for value in values), strict=True)
        owners = np.concatenate([own + start for own, start in zip(rows, starts, strict=False)])
        return Sets.grouped(one_after_another(members), owners, int(starts[-1]))
    if isinstance(first, Family):
        keys, entries = zip(*(value.content() for value in values), strict=True)
        parts = {name: one_after_another([value.parts[name] for value in values]) for name in first.parts}
        return Family(first.name, concatenate(keys), one_after_another(entries), parts)
    if isinstance(first, Planned):
        return _Concatenated(tuple(values), np.arange(sum(map(len, values))))
    return concatenate(values)


@dataclass(frozen=True, eq=False)
class _Concatenated(Planned):
    """Some rows of the concatenation of values that only a plan settles."""

    values: tuple[Planned, ...]
    rows: Array

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: Array) -> _Concatenated:
        return replace(self, rows=take(self.rows, rows))

    def at(self, x: Array) -> Value:
        return take(one_after_another([value.at(x) for value in self.values]), self.rows)
