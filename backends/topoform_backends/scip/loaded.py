"""A task as a SCIP model, and what its callbacks need of it."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_STAGE
from pyscipopt.scip import Expr, ExprCons, Term

from topoform.plugin import Array, Rows, Task

INFINITY = 1e20
_ROWS_BETWEEN_CLOCK_CHECKS = 4096


class LoadedTask:
    """A task's columns and rows in a SCIP model."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self._deadline = time.monotonic() + task.time_limit
        self._error: BaseException | None = None
        self.model: Any = pyscipopt.Model()
        self.model.hideOutput()
        self.variables: list[Any] = []

    def values(self, solution: Any) -> Array:
        """A solution as a vector; None stands for the current node's."""
        return np.asarray(self.model.getSolVal(solution, self._vector), dtype=float)

    @staticmethod
    def unpack_rows(rows: Rows) -> Iterator[tuple[list[int], list[float], float, float]]:
        """Each row's columns, coefficients and limits, as the plain numbers that PySCIPOpt is quick with."""
        matrix = rows.matrix
        if not matrix.has_canonical_format:
            matrix = matrix.copy()
            matrix.sum_duplicates()
        starts = matrix.indptr.tolist()
        limits = np.clip([rows.lower, rows.upper], -INFINITY, INFINITY).tolist()
        for first, last, lower, upper in zip(starts[:-1], starts[1:], *limits, strict=True):
            yield matrix.indices[first:last].tolist(), matrix.data[first:last].tolist(), lower, upper

    def add_row(self, columns: list[int], entries: list[float], lower: float, upper: float) -> None:
        """Add a linear constraint, before the search or during it."""
        terms = dict(zip(map(self._terms.__getitem__, columns), entries, strict=True))
        self.model.addCons(ExprCons(Expr(terms), lower, upper), name="row")

    def run_callback(self, step: Callable[[], Any], otherwise: Any = None) -> Any:
        """Run the body of a callback, and interrupt SCIP if the task says to stop.

        An exception cannot cross SCIP's C code. It ends the search, the callback gives `otherwise`, and
        `run` raises it afterwards.
        """
        try:
            if self._error is None:
                otherwise = step()
                if not self.task.should_stop():
                    return otherwise
        except BaseException as error:
            self._error = error
        if self.model.getStage() != SCIP_STAGE.INITSOLVE:  # the one stage that refuses an interruption
            self.model.interruptSolve()
        return otherwise

    def _load(self) -> bool:
        """Give SCIP the columns, rows and cones. Returns False if the time ran out first."""
        conic, model = self.task.conic, self.model
        matrices, width = conic.matrices, len(self.task.matrices.cost)
        lower = np.where(matrices.integer, np.ceil(matrices.lower), matrices.lower)
        upper = np.where(matrices.integer, np.floor(matrices.upper), matrices.upper)
        kinds = np.where(matrices.integer, np.where((lower >= 0) & (upper <= 1), "B", "I"), "C")
        crossed = lower > upper
        bounds = np.clip([lower, np.maximum(lower, upper)], -INFINITY, INFINITY).tolist()
        columns = zip(np.where(crossed, "C", kinds).tolist(), *bounds, matrices.cost.tolist(), strict=True)
        self.variables = [model.addVar("", *column) for column in columns]
        self._terms = [Term(variable) for variable in self.variables]
        vector = np.fromiter(self.variables, dtype=object, count=width)
        self._vector = vector.view(pyscipopt.MatrixVariable)
        model.addObjoffset(matrices.offset)
        if crossed.any():
            self.add_row([], [], 1.0, 1.0)
        for count, row in enumerate(self.unpack_rows(matrices.rows)):
            if count % _ROWS_BETWEEN_CLOCK_CHECKS == 0 and count and self._out_of_time():
                return False
            self.add_row(*row)
        for cone in conic.second_order:
            length, *parts = (self.variables[column] for column in cone)
            model.addCons(pyscipopt.quicksum(part * part for part in parts) <= length * length)
        for exponent, value in conic.exponential:
            model.addCons(pyscipopt.exp(self.variables[exponent]) <= self.variables[value])
        return True

    def _out_of_time(self) -> bool:
        return self.task.should_stop() or time.monotonic() > self._deadline
