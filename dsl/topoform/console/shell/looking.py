"""Look at a value, or at what changed between two runs."""

from __future__ import annotations

import numpy as np
from rich.console import Console

from topoform.compile import tables
from topoform.compile.values.base import Ids, Places, Tuples, Value, slots
from topoform.compile.values.families import Family, GraphFamily
from topoform.compile.values.graph import Graph
from topoform.compile.values.sets import Sets
from topoform.console.diff import show_difference
from topoform.console.shell.bench import Bench, Run
from topoform.console.views import show_note, show_table
from topoform.errors import DataError, Source, Span, UsageError
from topoform.language.check.expressions import Checker
from topoform.language.check.types import Known, Stage
from topoform.language.syntax import tree as t
from topoform.language.syntax.parser import parse_expression
from topoform.report.difference import Difference
from topoform.report.text import cell_text, counted, number, table_columns, units


def note_if_outdated(last: Run, bench: Bench, errors: Console) -> None:
    """Warn that a run is from before the spec, its inputs or its rules were changed."""
    is_reloaded = last.plan is not None and last.plan.checked is not bench.spec._checked
    if is_reloaded or last.settings != bench.settings:
        show_note("this is the last plan, from before your changes", errors)


def show_output(name: str, bench: Bench, last: Run | None, screen: Console, errors: Console) -> None:
    """Show an output table of the last plan. With no plan, show the spec's value of that name, if any."""
    if last and name in last.result.outputs:
        note_if_outdated(last, bench, errors)
        result = last.result
        show_table(name, result.outputs[name], table_columns(result)[name], screen, units=units(result))
    elif name in bench.spec._checked.scope.definitions:
        show_value(name, bench, last, screen, errors)
        show_note(f"this is the spec's value `{name}`; the table of that name needs a plan", errors)
    else:
        raise UsageError(f"the table `{name}` needs a plan, and there is none", help="`solve` first")


def show_value(text: str, bench: Bench, last: Run | None, screen: Console, errors: Console) -> None:
    """Evaluate an expression on the data or, if it has variables, on the last plan."""
    plan = last.plan if last and last.plan and last.plan.checked is bench.spec._checked else None
    node = parse_expression(Source("<typed>", text))
    known = _checked(node, bench)
    if known.stage == Stage.DATA:
        try:
            return _show(text, bench.context().evaluate(node), node.span, str(known.type), screen)
        except DataError:
            if not (plan and plan.checked.only(t.Search)):  # the plan knows the value that was found
                raise
    if last is None or plan is None:
        raise UsageError("this depends on a plan, and there is none", node.span, "`solve` first")
    note_if_outdated(last, bench, errors)
    return _show(text, plan.evaluate(node), node.span, str(known.type), screen)


def _checked(node: t.Node, bench: Bench) -> Known:
    """Check a typed expression, which may also be a slice such as `x[k]`."""
    checked = bench.spec._checked
    if isinstance(node, t.Subscript):
        found: list[Known] = []
        checked.scope.attempt(lambda: found.append(Checker(checked.scope).family(node, {})))
        if found:
            return found[0]
    return checked.check_expression(node)


def _sizes(graphs: GraphFamily, span: Span) -> Family:
    """Return the number of edges or arcs of each graph of a family, in words."""
    keys = graphs.content()[0]
    each = (graphs.at(keys.take(row), span) for row in np.arange(len(keys))[:, None])
    words = [counted(len(graph.edges), "arc" if graph.directed else "edge") for graph in each]
    return Family(graphs.name, keys, np.array(words, dtype=object))


def _show(text: str, value: Value, span: Span, kind: str, screen: Console) -> None:
    if isinstance(value, GraphFamily):
        value = _sizes(value, span)
    if isinstance(value, Family):
        value = tables.family_table(value)
    elif isinstance(value, Graph | Sets):
        parts = slots(value.edges if isinstance(value, Graph) else value.members)
        headings = (
            ["from", "to"] if isinstance(value, Graph) else [f"part {n + 1}" for n in range(len(parts))]
        )
        value = dict(zip(headings if len(parts) > 1 else ["member"], parts, strict=True))
    if isinstance(value, dict):
        columns = tables.cells(value)
        show_table(text, tables.as_rows(columns), list(columns), screen)
    elif isinstance(value, np.ndarray) and value.dtype == float:  # a table has no word for infinity
        screen.out(number(float(value[0])))
    elif value is None or isinstance(value, np.ndarray | Ids | Tuples | Places):
        cells = [c[0] for c in tables.cells({"value": value}).values()]
        screen.out(", ".join("none" if cell is None else cell_text(cell) for cell in cells))
    else:
        screen.out(kind)


def _absent(setting: str) -> str:
    return "on" if setting.startswith("rule ") else "" if setting.startswith("typed ") else "(default)"


def show_comparison(before: Run, after: Run, screen: Console) -> None:
    """Show the difference between two runs, with the settings that were changed at the prompt."""
    old, new = before.settings, after.settings
    settings = [
        (key, old.get(key, _absent(key)), new.get(key, _absent(key)))
        for key in {**old, **new}
        if old.get(key) != new.get(key)
    ]
    show_difference(Difference(before.result, after.result, settings), screen)
