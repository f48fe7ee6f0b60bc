"""Evaluate a plan's tables and drawing within the run's time limit."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection
from functools import partial

import numpy as np

from topoform.cancellation import cancelled_when
from topoform.compile import tables
from topoform.compile.drawing import drawing
from topoform.compile.evaluate.context import Context
from topoform.compile.values.base import take
from topoform.compile.values.families import Family
from topoform.compile.values.keys import KeyIndex
from topoform.language.syntax import tree as t
from topoform.model.result import Cell, Drawing
from topoform.result import Result
from topoform.run.supervision import Supervisor

_GRACE_SECONDS = 2.0  # that outputs get after the time limit or Ctrl-C
_STEP_SHARE = 0.5  # of the grace that is left, for one output while others still wait


class Outputs:
    """The tables and the drawing of one plan, as far as they are ready."""

    def __init__(self, plan: Context, is_late: Callable[[], bool]) -> None:
        self._plan, self._is_late = plan, is_late
        self._late_since = math.inf  # when `is_late` was first seen to hold
        self._tables: dict[str, tables.Table] = {}
        self._cells: dict[str, tuple[list[str], list[dict[str, Cell]]]] = {}  # headings and rows
        self._drawing: Drawing | None = None

    def add_to(self, result: Result, supervisor: Supervisor) -> None:
        """Give a result what is ready in time. Where an `output` is not, the variables stand in for it."""
        output_names = [output.name for output in self._plan.checked.all(t.Output)]
        if not output_names:
            self._add_variables()
        cause = ""
        try:
            supervisor.run(self._evaluate_all, self._is_late, lambda: _GRACE_SECONDS)
        except MemoryError:
            cause = "a lack of memory"
        ready, picture = dict(self._cells), self._drawing
        late_outputs = [f"the output `{name}` is empty" for name in output_names if name not in ready]
        if late_outputs:
            self._add_variables(apart_from=output_names)
            ready |= {name: cells for name, cells in dict(self._cells).items() if name not in output_names}
        for name in dict.fromkeys([*output_names, *ready]):
            result._columns[name], result.outputs[name] = ready.get(name, (result._tables.get(name, []), []))
        result._drawing = picture or Drawing()
        cause = cause or supervisor.interrupts.cause or "the time limit"
        for what in late_outputs:
            self._plan.note(f"{what}, as {cause} cut it short; the plan's variables are given instead")
        if picture is None:
            self._plan.note(f"the drawing is empty, as {cause} cut it short")

    def _add(self, name: str, table: tables.Table) -> None:
        columns = tables.cells(table)
        self._tables[name], self._cells[name] = table, (list(columns), tables.as_rows(columns))

    def _add_variables(self, apart_from: Collection[str] = ()) -> None:
        for name, table in tables.variable_tables(self._plan).items():
            statement = self._plan.checked.scope.definitions[name]
            if isinstance(statement, t.Built) and statement.call.name == "path statement":
                table = _path_table(self._plan, statement, table)
            if name not in apart_from:
                self._add(name, table)

    def _add_output(self, output: t.Output) -> None:
        self._add(output.name, tables.output_table(self._plan, output))

    def _draw(self) -> None:
        self._drawing = drawing(self._plan, dict(self._tables))

    def _evaluate_all(self) -> None:
        """Evaluate each `output` and then the drawing.

        After the time limit, an output that overruns its share of the grace period is cancelled, so that the
        others still get their turn. It is evaluated again at the end.
        """
        steps = [partial(self._add_output, output) for output in self._plan.checked.all(t.Output)]
        cancelled = [step for step in steps if not self._finishes_in_share(step)]
        if cancelled:
            self._finishes_in_share(self._draw)  # from the tables so far, in case the rest never finish
        for step in cancelled:
            step()
        self._draw()

    def _finishes_in_share(self, step: Callable[[], None]) -> bool:
        """Run a step, but cancel it once past its share of the grace period. Tell whether it finished."""
        began = time.monotonic()

        def has_had_its_share() -> bool:
            if not self._is_late():
                return False
            self._late_since = min(self._late_since, time.monotonic())
            since = max(began, self._late_since)
            grace_left = self._late_since + _GRACE_SECONDS - since
            return time.monotonic() - since > _STEP_SHARE * grace_left

        with cancelled_when(has_had_its_share):
            step()
            return True
        return False  # reached if the step was cancelled


def _path_table(plan: Context, path: t.Built, arcs: tables.Table) -> tables.Table:
    """Put the arcs of each path in their order, and head its index columns as the statement names them."""
    *index, tails, heads, values = arcs.values()
    nodes = plan.value(path.name).parts["nodes"]
    keys, in_order = nodes.content() if isinstance(nodes, Family) else (None, nodes)
    entries, visited = in_order.spread()
    visits = KeyIndex([*(keys.take(entries).slots if keys is not None else ()), visited])
    order = np.argsort(visits.find([*index, tails]))
    names = list(dict.fromkeys(n.name for c in path.index if isinstance(c, t.For) for n in c.targets))
    if len(names) != len(index) or {"from", "to", "value"} & set(names):
        names = list(arcs)[: len(index)]
    columns = zip([*names, "from", "to", "value"], [*index, tails, heads, values], strict=True)
    return {name: take(column, order) for name, column in columns}
