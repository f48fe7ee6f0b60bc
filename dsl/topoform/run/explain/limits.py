"""Which number inputs bear on a conflict, and which of those are limits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from topoform.language.syntax import tree as t
from topoform.run.explain.trials import Trials
from topoform.run.explain.words import series, shown


def adjustable(trials: Trials, statements: Sequence[t.Statement]) -> tuple[list[str], list[str]]:
    """Return the number inputs that these statements depend on: the limits, and then the others.

    A limit is an input that stands in a comparison, or in the bounds of a variable.
    """
    checked = trials.checked
    used = set().union(*map(trials.uses, statements))
    search = checked.only(t.Search)
    number_inputs = [
        each.name
        for each in checked.all(t.Input)
        if each.name in used
        and checked.inputs[each.name].kind in ("real", "int")
        and (each.name in trials.context.inputs.values or each.default is not None)
        and not (search and search.name == each.name)
    ]
    definitions = [checked.scope.definitions[name] for name in used if name in checked.scope.definitions]
    sides = [
        side for each in (*statements, *definitions) if not isinstance(each, t.Input) for side in _sides(each)
    ]
    compared = {name for side in sides for name in _names_outside_exponents(side)}
    for statement in definitions:  # a column stands for its default, as in `points(range: real = reach)`
        if not isinstance(statement, t.Input):
            continue
        for part in statement.type.parts:
            if part.default and f".{part.name}" in compared:
                compared |= part.default.names
    return [n for n in number_inputs if n in compared], [n for n in number_inputs if n not in compared]


def within(trials: Trials, statement: t.Statement) -> str:
    """Word the finite limits that bear on a statement, as in ` within max_power = 500`."""
    values = {name: trials.context.value(name)[0] for name in adjustable(trials, [statement])[0]}
    limits = [f"{name} = {shown(value)}" for name, value in values.items() if abs(value) < float("inf")]
    return f" within {series(limits)}" if limits else ""


def _sides(statement: t.Statement) -> Iterator[t.Node]:
    """Yield both sides of each comparison in a statement, and the bounds of a `var`."""
    if isinstance(statement, t.Var):
        yield from filter(None, (statement.lower, statement.upper, statement.among))
    for node in statement.walk():
        if isinstance(node, t.Compare) and node.operator in ("<", "<=", "==", ">=", ">"):
            yield from (node.left, node.right)


def _names_outside_exponents(node: t.Node) -> Iterator[str]:
    """Yield the names and `.columns` in an expression, but not those in its exponents."""
    if isinstance(node, t.Name | t.Attribute):
        yield node.name if isinstance(node, t.Name) else f".{node.name}"
    elif isinstance(node, t.Binary) and node.operator == "^":
        yield from _names_outside_exponents(node.left)
    else:
        for child in node.children():
            yield from _names_outside_exponents(child)
