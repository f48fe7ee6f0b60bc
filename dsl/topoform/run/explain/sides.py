"""A row as its rule wrote it. The compiler moves terms across the comparison, which changes the numbers."""

from __future__ import annotations

from topoform.compile.model import RowBlock
from topoform.language.check.statements import Checked
from topoform.language.check.types import Stage
from topoform.language.syntax import tree as t

_LONGEST_QUOTE = 40  # characters of an expression that a message repeats


def is_from_library(statement: t.Statement, block: RowBlock) -> bool:
    """Tell whether a block of rows is a flow's or a library constraint's, so that it has no written sides."""
    return not isinstance(statement, t.Rule) or not (block.comparison or block.is_linearised)


def written_sign(checked: Checked, statement: t.Statement, block: RowBlock) -> float | None:
    """Return the factor, 1 or -1, that gives a row's terms and side as the spec has them.

    Returns None unless the rule has only terms with variables on one side, and only data on the other.
    """
    if is_from_library(statement, block):
        return 1.0
    if (part := block.comparison) is None:
        return None
    for sign, terms, limit in ((1.0, part.left, part.right), (-1.0, part.right, part.left)):
        if _is_data(checked, limit) and _has_no_constant(checked, terms):
            return sign
    return None


def apart(part: t.Compare, amount: str, above: bool, exactly: bool = False) -> str:
    """Word the distance between the sides of a comparison, as in "`x` at least 2 below `y + 1`"."""
    left, right = _quoted(part.left, "its left side"), _quoted(part.right, "its right side")
    return f"{left} {'' if exactly else 'at least '}{amount} {'above' if above else 'below'} {right}"


def _quoted(side: t.Node, otherwise: str) -> str:
    """Quote an expression as the spec has it, or return `otherwise` if it is too long."""
    text = " ".join(side.span.text.split())
    return f"`{text}`" if len(text) <= _LONGEST_QUOTE else otherwise


def _is_data(checked: Checked, node: t.Node) -> bool:
    """Tell whether an expression is free of variables."""
    known = checked.scope.known
    return all(name not in known or known[name].stage == Stage.DATA for name in node.names)


def _has_no_constant(checked: Checked, node: t.Node) -> bool:
    """Tell whether an expression is 0 when all variables are, as far as its form shows."""
    if _is_data(checked, node):
        return isinstance(node, t.Number) and node.value == 0
    match node:
        case t.Binary(operator="+" | "-"):
            parts = list(node.children())
        case t.Binary(operator="*" | "/"):
            parts = [factor for factor in node.children() if not _is_data(checked, factor)]
        case t.Unary(operator="-"):
            parts = [node.operand]
        case t.Conditional():
            parts = [node.then, node.otherwise]
        case t.Call(name="sum"):
            parts = [node.arguments[0]]
        case t.Call(name="max" | "min" | "abs"):  # each is a column
            parts = []
        case t.Comprehension():
            parts = [node.element]
        case t.Subscript() | t.Attribute():
            parts = [node.base]
        case t.Name():
            definition = checked.scope.definitions.get(node.name)
            parts = [definition.value] if isinstance(definition, t.Let) else []
        case _:
            return False
    return all(_has_no_constant(checked, part) for part in parts)
