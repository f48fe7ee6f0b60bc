"""Find, join and deduplicate rows of keys, by giving each distinct row one integer."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from topoform.algorithms.indexing import positions_in_sorted
from topoform.arrays import Array
from topoform.compile.values.base import ABSENT, Ids, Value, ragged
from topoform.errors import Span

_LARGEST_CODE = 2**62  # before codes could exceed this, they are renumbered from 0
# A direct look-up table is used if it has at most so many entries for each key, and so many more.
_TABLE_PER_KEY, _TABLE_EXTRA = 8, 65_536


class KeyIndex:
    """An index over columns of keys. A row's code is a mixed-radix number with a digit for each column."""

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
        """Return the code of each row of other columns, or ABSENT if it has a value that the index lacks."""
        codes: Array = np.zeros(len(columns[0]), dtype=np.int64)
        missing = np.zeros(len(codes), dtype=bool)
        for column, (renumbering, alphabet, radix) in zip(columns, self._steps, strict=True):
            if renumbering is not None:
                codes = positions_in_sorted(renumbering, codes)
                missing |= codes < 0
            digits = column.index if alphabet is None else positions_in_sorted(alphabet, column)
            missing |= digits < 0
            codes *= radix
            codes += digits
        codes[missing] = ABSENT
        return codes

    @cached_property
    def _table(self) -> Array | None:
        """The first row that has each possible code, or None if there are too many possible codes."""
        if self._range > _TABLE_PER_KEY * len(self.codes) + _TABLE_EXTRA:
            return None
        table = np.full(self._range + 1, ABSENT)  # the last entry answers for ABSENT
        table[self.codes[::-1]] = np.arange(len(self.codes))[::-1]
        return table

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        """The rows in the order of their codes, followed by ABSENT, and the sorted codes."""
        order = np.argsort(self.codes, kind="stable")
        return np.append(order, ABSENT), self.codes[order]

    def find(self, columns: Sequence[Value]) -> Array:
        """Return the first row that has each key, or ABSENT."""
        codes = self._encode(columns)
        if self._table is not None:
            return self._table[codes]
        order, known = self._sorted
        return order[positions_in_sorted(known, codes)]

    def join(self, columns: Sequence[Value], span: Span | None = None) -> tuple[Array, Array]:
        """Return every match, as the position of the key asked for and the row that has it."""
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
        """Return the first row of each distinct key, in order, and which of those each row equals."""
        if self._table is not None:
            first = self._table[self.codes]
        else:
            _, firsts, group = np.unique(self.codes, return_index=True, return_inverse=True)
            first = firsts[group]
        is_first = first == np.arange(len(first))
        return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[first]
