"""Cuts that the solve of one goal hands to the next."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from topoform.arrays import Array
from topoform.model.rows import row_sums, some_rows, violation, widened
from topoform.plugin.backend import Rows
from topoform.plugin.parts import CutGenerator, Part, Search
from topoform.solve.selection import kind_of

_MOST_BATCHES, _MOST_NONZEROS = 500, 2_000_000  # of the store, past which its oldest rows are dropped
_TIGHT = 1e-9  # a row with less slack has none


class CarriedCuts:
    """A store of the lazy rows found in the spec's own columns, which are the same for every goal."""

    def __init__(self) -> None:
        self._found: deque[Rows] = deque(maxlen=_MOST_BATCHES)

    def recording(self, parts: Iterable[Part]) -> Iterator[Part]:
        """Yield the parts, with each generator of lazy rows made to start from this store and add to it."""
        for part in parts:
            is_lazy = kind_of(part) == "cuts" and getattr(part, "required", False)
            if is_lazy and getattr(part, "is_carried", True):
                yield _Recording(part.name, cast(CutGenerator, part), self)
            else:
                yield part

    def add(self, rows: Rows, auxiliary: Array) -> None:
        """Store those of some rows that have no `auxiliary` column."""
        has_no_auxiliary = row_sums(rows.matrix, auxiliary[rows.matrix.indices]) == 0
        self._found.append(some_rows(rows, np.flatnonzero(has_no_auxiliary)))
        with suppress(IndexError):  # the other thread may have emptied it
            while sum(batch.matrix.nnz for batch in list(self._found)) > _MOST_NONZEROS:
                self._found.popleft()

    def take_tight(self, x: Array) -> Iterator[Rows]:
        """Empty the store, and yield its rows that have no slack in the plan `x`."""
        while self._found:
            rows = self._found.popleft()
            rows = Rows(widened(rows.matrix, len(x)), rows.lower, rows.upper)
            yield some_rows(rows, np.flatnonzero(np.abs(violation(rows, x)) < _TIGHT))


@dataclass
class _Unfixed:
    """A search with the problem's own bounds, so that no cut relies on what one goal has fixed."""

    search: Search

    def __getattr__(self, name: str) -> Any:
        return getattr(self.search.problem.matrices if name in ("lower", "upper") else self.search, name)


@dataclass
class _Recording(CutGenerator):
    """A cut generator that stores what it finds, and starts with the stored cuts that are tight."""

    name: str
    generator: CutGenerator
    store: CarriedCuts
    required: bool = True

    @property
    def __wrapped__(self) -> CutGenerator:
        """The generator to name if a call fails."""
        return self.generator

    def first_cuts(self, search: Search) -> Iterable[Rows]:
        """Return the generator's own first cuts, and the stored ones that are tight in the incumbent."""
        tight_batches = [] if search.best is None else list(self.store.take_tight(search.best))
        for rows in tight_batches:
            self.store.add(rows, search.problem.auxiliary)
        return [*self.generator.first_cuts(search), *tight_batches]

    def separate(self, x: Array, search: Search) -> Iterable[Rows]:
        """Have the generator separate `x` as if no column were fixed, and store its cuts."""
        found = list(self.generator.separate(x, _Unfixed(search)))
        for rows in found:
            self.store.add(rows, search.problem.auxiliary)
        return found
