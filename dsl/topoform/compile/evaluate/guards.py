"""The `where` conditions of inputs, tested on the bound data."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import UNIT
from topoform.compile.evaluate.loops import run_loop
from topoform.compile.values.base import label
from topoform.errors import DataError, TopoformError, raise_all
from topoform.language.syntax import tree as t


def check_guards(context: Context) -> None:
    """Raise an error for each input that fails its `where` test. Those that a `search` sets are skipped."""
    search = context.checked.only(t.Search)
    errors: list[TopoformError] = []
    for statement in context.checked.all(t.Input):
        absent = statement.name not in context.inputs.values and statement.default is None
        searched = search is not None and search.name in context.checked.uses[statement]
        if statement.guard is None or absent or searched or context.truth(statement.guard)[0]:
            continue
        if failure := _failing_item(context, statement.name, statement.guard):
            errors.append(failure)
            continue
        value = context.value(statement.name)
        shown = f" = {value[0]:g}" if isinstance(value, np.ndarray) and value.dtype == float else ""
        message = f"`{statement.name}`{shown} is not allowed"
        span = statement.guard.span
        errors.append(DataError(message, span, f"it must satisfy `{span.text}`"))
    raise_all(errors)


def _tests(context: Context, guard: t.Node) -> Iterator[t.Node]:
    """Split a guard at each `and`, and replace the name of a `let` by the tests that it holds."""
    for test in t.conjuncts(guard):
        named = context.checked.scope.definitions.get(test.name) if isinstance(test, t.Name) else None
        yield from _tests(context, named.value) if isinstance(named, t.Let) else [test]


def _failing_item(context: Context, name: str, guard: t.Node) -> DataError | None:
    """Return an error that names the first item to fail an `all(...)` test of a guard, or None.

    A comment after the test in the spec becomes the error's fix.
    """
    for test in _tests(context, guard):
        loop = test.arguments[0] if isinstance(test, t.Call) and test.name == "all" else None
        if isinstance(loop, t.Comprehension) and not context.truth(test)[0]:
            items = run_loop(context, loop.clauses, UNIT, keyed=True)
            holds = np.broadcast_to(context.truth(loop.element, items.frame), items.frame.size)
            comment = re.match(r"[ )]*# *(.+)", loop.span.source.text[loop.span.end :])
            fix = comment[1] if comment else f"it must satisfy `{loop.element.span.text}`"
            item = label(items.keys, int(np.argmin(holds)))
            return DataError(f"`{name}` is not allowed, at {item}", test.span, fix)
    return None
