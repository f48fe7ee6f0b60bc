"""Checks of `was` and `lazy`, which name a variable and yet are data."""

from __future__ import annotations

from topoform.errors import SpecError
from topoform.language.check import types as ty
from topoform.language.check.checking import Checking
from topoform.language.check.plan_shapes import Slots, shape_of
from topoform.language.check.scope import Locals
from topoform.language.check.types import Known, Stage
from topoform.language.syntax import tree as t


def is_wildcard(index: t.Node) -> bool:
    return isinstance(index, t.Name) and index.name == "_"


def _variable(checker: Checking, name: t.Node, local: Locals) -> t.Var | t.Built | None:
    """Return the variable that a node names, if it names one."""
    if not isinstance(name, t.Name) or name.name in local:
        return None
    checker.scope.resolve(name.name, name.span, local)
    statement = checker.scope.definitions[name.name]
    return statement if isinstance(statement, t.Var | t.Built) else None


def check_was(checker: Checking, node: t.Call, local: Locals) -> Known:
    """Check `was(x[i])`, in which an index may be `_`."""
    entry = node.arguments[0] if len(node.arguments) == 1 and not node.keywords else node
    name, indices = (entry.base, entry.indices) if isinstance(entry, t.Subscript) else (entry, ())
    if (variable := _variable(checker, name, local)) is None:
        raise SpecError("`was` takes one entry of a variable", entry.span, "write `was(built[i])`")
    parts = [None if is_wildcard(index) else checker.check(index, local) for index in indices]
    shape, kind = shape_of(checker.scope, variable), checker.scope.known[variable.name].type
    given = [slot for part in parts for slot in (Slots.of(part.type).kinds if part else [None])]
    pairs = zip(given, shape.keys.kinds, strict=False)
    if len(given) != len(shape.keys) or not all(
        own is None or ty.fits([own], [wanted]) for own, wanted in pairs
    ):
        message = f"`{variable.name}` is {kind}, so `{entry.span.text}` is none of its entries"
        raise SpecError(message, entry.span, "give each of its indices, or `_` to sum over one")
    if shape.choice and None in parts:
        raise SpecError(
            f"`{variable.name}` is a choice, which has no sum", entry.span, "give each of its indices"
        )
    value = ty.unpacked(kind.value if isinstance(kind, ty.Family) else kind)
    why = SpecError("the index of `was` cannot hold variables", entry.span, "use data here")
    return ty.only_in_plan(value, why, *filter(None, parts))


def check_lazy(checker: Checking, node: t.Call, local: Locals) -> Known:
    """Check `let NAME = lazy(SET, VARIABLE)`."""
    form = "write `let NAME = lazy(SET, VARIABLE)`"
    lets = (each for each in checker.scope.definitions.values() if isinstance(each, t.Let) and not each.index)
    if len(node.arguments) != 2 or node.keywords or not any(each.value is node for each in lets):
        raise SpecError("`lazy` takes a set and a variable, and is all of a `let`", node.span, form)
    items, variable = checker.check(node.arguments[0], local), _variable(checker, node.arguments[1], local)
    if not isinstance(items.type, ty.Set) or items.stage != Stage.DATA:
        raise SpecError("`lazy` needs a set of data", node.arguments[0].span, form)
    if not isinstance(variable, t.Var) or variable.kind != "binary":
        raise SpecError("`lazy` needs a binary variable", node.arguments[1].span, form)
    if not ty.fits(list(Slots.of(items.type.item).kinds), list(shape_of(checker.scope, variable).keys.kinds)):
        message = f"`{variable.name}` is not indexed by {ty.plural(items.type.item)}"
        raise SpecError(message, node.arguments[1].span, "name the variable that says which items are in use")
    return items
