"""Let each constraint handler add its columns and rows, once the spec's own are all there."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from topoform.algorithms.indexing import as_mask
from topoform.arrays import Array
from topoform.compile.model import Handled, Model
from topoform.model.facts import Coverage, Tour, detect_coverage, detect_tours
from topoform.model.linear import Linear
from topoform.model.routes import Routes, detect_routes
from topoform.model.rows import Sense, entry_rows
from topoform.plugin.backend import Matrices

Fact = TypeVar("Fact")


def formulate(model: Model) -> None:
    """Have each handler add its columns and rows to the model."""
    written = _Written(model)
    for handled in list(model.handlers):
        handled.handler.formulate(_Formulation(model, handled, written))


class _Written:
    """What the spec itself wrote, before any handler's formulation."""

    def __init__(self, model: Model) -> None:
        self._model, self._blocks, self._width = model, len(model.row_blocks), model.width
        self._routes: list[Routes] | None = None

    @cached_property
    def matrices(self) -> Matrices:
        model, width = self._model, self._width
        bounds = (part[:width] for part in model.bounds())
        return Matrices(model.cost()[:width], 0.0, model.stacked_rows(self._blocks, width), *bounds)

    @cached_property
    def coverage(self) -> Coverage:
        """The covering rows. A model that is not final has none, as its rows may still be taken away."""
        if not self._model.is_final:
            return Coverage(sparse.csr_array((0, self._width)), np.zeros(0, dtype=np.int64))
        declared = self._model.column_mask(lambda block: block.declared)[: self._width]
        return detect_coverage(self.matrices, declared)

    def tours(self, stated: Sequence[object]) -> list[Tour]:
        """Find the tours among the stated facts. The rows are stacked only if one asks for a degree of 2."""
        blocks = (block for block in self._model.row_blocks[: self._blocks] if block.matrix.nnz)
        if not any((block.side == 2 * block.matrix.data[0]).any() for block in blocks):
            return []
        return detect_tours(self.matrices, stated)

    def routes(self, stated: Sequence[object]) -> list[Routes]:
        """Find the routes among the stated facts. The rows are stacked only if a degree may be even."""
        if self._routes is None:
            blocks = (block for block in self._model.row_blocks[: self._blocks] if block.sense == "==")
            has_degrees = any((np.diff(block.matrix.indptr) > 2).any() for block in blocks)
            self._routes = detect_routes(self.matrices, stated) if has_degrees else []
        return self._routes


class _Formulation:
    """The public `Formulation`, for one handler."""

    def __init__(self, model: Model, handled: Handled, written: _Written) -> None:
        self._model, self._written = model, written
        self._owner, self._handler = handled
        self.compact = model.compact

    def _full_name(self, name: str) -> str:
        return f"{self._handler.name}.{name}" if name else self._handler.name

    def bounds(self) -> tuple[Array, Array, Array]:
        return self._model.bounds()

    def cost(self) -> Array:
        return self._model.cost()

    def add_columns(
        self, name: str, keys: Sequence[Any], lower: Any = 0.0, upper: Any = 1.0, integer: bool = True
    ) -> Linear:
        return self._model.add_columns(
            self._full_name(name), self._owner, keys, lower, upper, integer, auxiliary=True
        )

    def add_rows(self, name: str, keys: Sequence[Any], excess: Linear, sense: Sense) -> None:
        self._model.add_rows(self._full_name(name), self._owner, keys, excess, sense)

    def facts(self, kind: type[Fact]) -> list[Fact]:
        known = [fact for _, handler in self._model.handlers for fact in handler.facts()]
        if kind is Tour and self._model.is_final:
            known = [*self._written.tours(known)]
        if kind is Routes and self._model.is_final:
            known = [*self._written.routes(known)]
        return [fact for fact in known if isinstance(fact, kind)]

    def coverage(self) -> Coverage:
        return self._written.coverage

    def is_free(self, columns: Array, apart_from: Array | None = None) -> bool:
        """Tell whether columns have no cost, no lock of another handler, and no row but `apart_from`."""
        model = self._model
        if model.compact or not model.is_final or model.has_unwritten_rows:
            return False
        used = model.cost() != 0
        for _, handler in model.handlers:
            if handler is not self._handler:
                for locked in handler.locks():
                    used[locked] = True
        if used[columns].any():
            return False
        counts = ~as_mask(apart_from, model.height)
        for block in model.row_blocks:
            used[block.matrix.indices[counts[block.first + entry_rows(block.matrix)]]] = True
        return not used[columns].any()

    def derive(self, columns: Array, rows: Array | None = None) -> None:
        self._model.derived.append(columns)
        if rows is not None:
            self._model.implied.append(rows)
