"""The rows of a loop, with a column for each name that it binds."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from topoform.arrays import Array
from topoform.compile.values.base import Value, slots, take
from topoform.compile.values.keys import KeyIndex
from topoform.compile.values.sets import Sets


class Frame:
    """The rows of a loop. `frame[name]` is the value of one of its `names` in each row."""

    def __init__(self, size: int, values: Mapping[str, Value] | None = None) -> None:
        self.size = size
        self.names = frozenset(values or ())
        self._values = dict(values or {})
        self._source: tuple[Frame, Array] | None = None

    def take(self, rows: Array, /, **added: Value) -> Frame:
        """Return a frame of these rows, with the `added` names. An old column is copied only when used."""
        child = Frame(len(rows), added)
        child.names |= self.names
        child._source = self, rows
        return child

    def only(self, rows: Array) -> Frame:
        """Return a frame of some distinct rows, given in rising order. For all rows, that is this frame."""
        return self if len(rows) == self.size else self.take(rows)

    def distinct(self, names: Iterable[str]) -> tuple[Array, Array]:
        """Return the first row with each distinct value of some names, and which of those a row equals."""
        values = (self[name] for name in sorted(names))
        keys = [value.table.numbered(value.which) if isinstance(value, Sets) else value for value in values]
        return KeyIndex([slot for key in keys for slot in slots(key)]).distinct()

    def __getitem__(self, name: str) -> Value:
        if name not in self._values:
            assert self._source is not None
            parent, rows = self._source
            self._values[name] = take(parent[name], rows)
        return self._values[name]


UNIT = Frame(1)  # outside any loop: one row, and no names
