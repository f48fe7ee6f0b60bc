"""Find, join and deduplicate rows of keys, by giving each distinct row one integer."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from topoform.arrays import Array
from topoform.compile.values.base import ABSENT, Ids, Value, ragged
from topoform.errors import Span

_LARGEST_CODE = 2**62


def _position(known: Array, asked: Array) -> Array:
    if not len(known):
        return np.full(len(asked), ABSENT)
    found = np.minimum(np.searchsorted(known, asked), len(known) - 1)
    return np.where(known[found] == asked, found, ABSENT)


class KeyIndex:
    def __init__(self, columns: Sequence[Value]) -> None:
        self._steps: list[tuple[Array | None, Array | None, int]] = []
        self.codes: Array = np.zeros(len(columns[0]), dtype=np.int64)
        self._range = 1
        for column in columns:
            if isinstance(column, Ids):
                alphabet, digits, radix = None, column.index, len(column.domain)
            else:
                alphabet, digits = np.unique(column, return_inverse=True)
                radix = len(alphabet)
            renumbering = None
            if self._range * radix > _LARGEST_CODE:
                renumbering, self.codes = np.unique(self.codes, return_inverse=True)
                self._range = len(renumbering)
            self._steps.append((renumbering, alphabet, radix))
            self.codes *= radix
            self.codes += digits
            self._range *= radix

    def _encode(self, columns: Sequence[Value]) -> Array:
        codes: Array = np.zeros(len(columns[0]), dtype=np.int64)
        missing = np.zeros(len(codes), dtype=bool)
        for column, (renumbering, alphabet, radix) in zip(columns, self._steps, strict=True):
            if renumbering is not None:
                codes = _position(renumbering, codes)
                missing |= codes < 0
            digits = column.index if alphabet is None else _position(alphabet, column)
            missing |= digits < 0
            codes *= radix
            codes += digits
        codes[missing] = ABSENT
        return codes

    @cached_property
    def _table(self) -> Array | None:
        if self._range > 8 * len(self.codes) + 65_536:
            return None
        table = np.full(self._range + 1, ABSENT)  # the last entry answers for ABSENT
        table[self.codes[::-1]] = np.arange(len(self.codes))[::-1]
        return table

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        order = np.argsort(self.codes, kind="stable")
        return np.append(order, ABSENT), self.codes[order]

    def find(self, columns: Sequence[Value]) -> Array:
        """The first row that has each key, or ABSENT."""
        codes = self._encode(columns)
        if self._table is not None:
            return self._table[codes]
        order, known = self._sorted
        return order[_position(known, codes)]

    def join(self, columns: Sequence[Value], span: Span | None = None) -> tuple[Array, Array]:
        """Every match, as the position of the key asked for and the row that has it."""
        codes = self._encode(columns)
        order, known = self._sorted
        starts = np.searchsorted(known, codes)
        asked, positions = ragged(starts, np.searchsorted(known, codes, side="right") - starts, span)
        return asked, order[positions]

    @property
    def is_rising(self) -> bool:
        """Whether the keys are in order with no repeats, as those of a product are."""
        return bool((self.codes[1:] > self.codes[:-1]).all())

    def distinct(self) -> tuple[Array, Array]:
        """The first row of each distinct key, in order; and for each row, which of those it equals."""
        if self._table is not None:
            first = self._table[self.codes]
        else:
            _, firsts, group = np.unique(self.codes, return_index=True, return_inverse=True)
            first = firsts[group]
        is_first = first == np.arange(len(first))
        return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[first]
