"""Evaluate a plan's tables and drawing within the run's time limit."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection
from functools import partial

from topoform.cancellation import cancelled_when
from topoform.compile import tables
from topoform.compile.drawing import drawing
from topoform.compile.evaluate.context import Context
from topoform.language.syntax import tree as t
from topoform.model.result import Cell, Drawing
from topoform.result import Result
from topoform.run.supervision import Supervisor

_GRACE_SECONDS = 2.0  # that outputs get after the time limit or Ctrl-C
_FIRST_SHARE = 0.5  # of the grace that is left, for one output while others still wait


class Outputs:
    """The tables and the drawing of one plan, as far as they are ready."""

    def __init__(self, plan: Context, is_late: Callable[[], bool]) -> None:
        self._plan, self._is_late = plan, is_late
        self._late_since = math.inf
        self._tables: dict[str, tables.Table] = {}
        self._cells: dict[str, tuple[list[str], list[dict[str, Cell]]]] = {}  # headings and rows
        self._drawing: Drawing | None = None

    def add_to(self, result: Result, supervisor: Supervisor) -> None:
        """Give a result what is ready in time. Where an `output` is not, the variables stand in for it."""
        stated = [output.name for output in self._plan.checked.all(t.Output)]
        if not stated:
            self._add_variables()
        cause = ""
        try:
            supervisor.run(self._evaluate_all, self._is_late, lambda: _GRACE_SECONDS)
        except MemoryError:
            cause = "a lack of memory"
        ready, drawn = dict(self._cells), self._drawing
        late = [f"the output `{name}` is empty" for name in stated if name not in ready]
        if late:
            self._add_variables(apart_from=stated)
            ready |= {name: cells for name, cells in dict(self._cells).items() if name not in stated}
        for name in dict.fromkeys([*stated, *ready]):
            result._columns[name], result.outputs[name] = ready.get(name, (result._tables.get(name, []), []))
        result._drawing = drawn or Drawing()
        cause = cause or supervisor.interrupts.cause or "the time limit"
        for what in late:
            self._plan.note(f"{what}, as {cause} cut it short; the plan's variables are given instead")
        if drawn is None:
            self._plan.note(f"the drawing is empty, as {cause} cut it short")

    def _add(self, name: str, table: tables.Table) -> None:
        columns = tables.cells(table)
        self._tables[name], self._cells[name] = table, (list(columns), tables.as_rows(columns))

    def _add_variables(self, apart_from: Collection[str] = ()) -> None:
        for name, table in tables.variable_tables(self._plan).items():
            if name not in apart_from:
                self._add(name, table)

    def _add_output(self, output: t.Output) -> None:
        self._add(output.name, tables.output_table(self._plan, output))

    def _draw(self) -> None:
        self._drawing = drawing(self._plan, dict(self._tables))

    def _evaluate_all(self) -> None:
        """Take the outputs in turn. Once time is up, a slow one gives way, and is tried again at the end."""
        steps = [partial(self._add_output, output) for output in self._plan.checked.all(t.Output)]
        slow = [step for step in steps if not self._tries(step)]
        if slow:
            self._tries(self._draw)
        for step in slow:
            step()
        self._draw()

    def _tries(self, step: Callable[[], None]) -> bool:
        """Take a step unless it needs more than its share of the grace. Returns whether it was finished."""
        began = time.monotonic()

        def has_had_its_share() -> bool:
            if not self._is_late():
                return False
            self._late_since = min(self._late_since, time.monotonic())
            since = max(began, self._late_since)
            return time.monotonic() - since > _FIRST_SHARE * (self._late_since + _GRACE_SECONDS - since)

        with cancelled_when(has_had_its_share):
            step()
            return True
        return False
