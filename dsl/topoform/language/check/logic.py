"""Which steps on variables the compiler can write linearly, and why the others are refused."""

from __future__ import annotations

from dataclasses import replace

from topoform.errors import SpecError
from topoform.language.check import types as ty
from topoform.language.check.scope import Locals, Lookup, Scope
from topoform.language.check.types import Known, Stage
from topoform.language.syntax import tree as t

STRICT_FIX = "leave a margin, as in `a <= b - 0.01`, or use `int` variables and whole numbers"
NEGATED_FIX = "write the opposite row with a margin, as in `a >= b + 0.01`, and join the rows with `or`"
DATA_FIX = "apply it to data, or to what depends on at most two choices"
PRODUCT_FIX = "make one factor `binary` or an `int` with a small range, or make it an input and `search` it"


def logic(scope: Scope, node: t.Node, known: Known) -> Known:
    """Record that `node` is not linear as it stands, if it holds variables. Returns `known`."""
    if known.stage == Stage.LINEAR:
        scope.logic.add(node)
    return known


def lookup(scope: Scope, node: t.Node, known: Known, is_optional: bool = False) -> Known:
    """Have `node` evaluated for each value of its choices. Returns `known`.

    An id or a set is left to the first expression around it that gives a number.
    """
    if ty.is_numeric(known.type):
        scope.lookups[node] = Lookup(known.choices, is_optional)
    return logic(scope, node, known)


def convex_term(scope: Scope, node: t.Node, *parts: Known) -> Known:
    """Return the result of a convex or concave function. Of a choice or two, it may be a lookup instead."""
    known = ty.combined(ty.NUMBER, *parts)
    if known.stage != Stage.LINEAR:
        return known
    if known.choices:
        scope.lookups[node] = Lookup(known.choices, is_convex=True)
    elif known.continuous:
        scope.convex_terms.add(node)
    return logic(scope, node, replace(known, continuous=not known.choices))


def on_data(scope: Scope, node: t.Node, kind: ty.Type, why: SpecError, *parts: Known) -> Known:
    """Return the result of a step that needs data. It is a lookup if its parts hold only a choice or two."""
    known = ty.combined(kind, *parts)
    return lookup(scope, node, known) if known.choices else ty.only_in_plan(kind, why, *parts)


def as_choice(scope: Scope, node: t.Node, known: Known, local: Locals) -> Known:
    """Return `known`, with `node` as its choice if that is an entry of a variable with few values."""
    name = node.base if isinstance(node, t.Subscript) else node
    if not isinstance(name, t.Name) or name.name in local or node in scope.logic:
        return known
    variable = scope.definitions[name.name]
    if isinstance(known.type, ty.Member):
        return replace(known, choices=(ty.Choice(node, True),))
    is_integer = isinstance(variable, t.Var) and variable.kind == "int" and known.type == ty.NUMBER
    if is_integer and isinstance(variable, t.Var) and (variable.among or (variable.lower and variable.upper)):
        return replace(known, choices=(ty.Choice(node, variable.among is not None),))
    return known


def is_choice(node: t.Node, known: Known) -> bool:
    """Tell whether an expression is just one entry of a choice."""
    return [choice.node for choice in known.choices] == [node]


def nameable(node: t.Node, known: Known) -> Known:
    """Return a value that is to be stored or passed on. An id or a set that choices decide needs a plan."""
    is_variable = is_choice(node, known) or (isinstance(known.type, ty.Family) and not known.choices)
    if known.stage != Stage.LINEAR or ty.is_numeric(known.type) or is_variable:
        return known
    message = f"`{node.span.text}` is {known.type} that depends on a choice"
    fix = "write it out where it is compared or looked up, so that the result is a number or a test"
    return ty.only_in_plan(known.type, SpecError(message, node.span, fix), known)


def negatable(node: t.Node, test: Known) -> Known:
    """Return a test whose being false has an effect. One of continuous values is kept out of the model."""
    if not test.continuous:
        return test
    message = f"`{node.span.text}` tests continuous values, so its opposite would be a strict inequality"
    return ty.only_in_plan(test.type, SpecError(message, node.span, NEGATED_FIX), test)


def strict_test(node: t.Node) -> SpecError:
    """Return the error for `<`, `>` or `!=` on values that need not be integers."""
    message = f"`{node.span.text}` is a strict test of values that need not be whole numbers"
    return SpecError(f"{message}, so no best plan might exist", node.span, STRICT_FIX)
