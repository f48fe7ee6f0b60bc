"""Expressions as LaTeX mathematics."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar, cast

from topoform.language.syntax import tree as t
from topoform.report.export.characters import escaped

N = TypeVar("N", bound=t.Node)
_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|phi|chi|psi|omega"
)
_COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = 4, 8, 9, 10, 11, 12
# Each operator's symbol, and how tightly it binds.
_OPERATORS = {
    "or": (r"\lor", 1), "and": (r"\land", 2), "|": (r"\cup", 6), "&": (r"\cap", 7),
    "+": ("+", _SUM), "-": ("-", _SUM), "*": (r"\cdot", _PRODUCT), "/": ("/", _PRODUCT),
    "%": (r"\bmod", _PRODUCT),
}  # fmt: skip
_RELATIONS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne", "in": r"\in", "not in": r"\notin"}
_LARGE = {
    "sum": r"\sum", "min": r"\min", "max": r"\max",
    "argmin": r"\operatorname*{arg\,min}", "argmax": r"\operatorname*{arg\,max}",
}  # fmt: skip
_FENCES = {
    "size": (r"\lvert", r"\rvert"), "abs": (r"\lvert", r"\rvert"),
    "ceil": (r"\lceil", r"\rceil"), "floor": (r"\lfloor", r"\rfloor"),
}  # fmt: skip
COMMA = r",\allowbreak "


def symbol(name: str) -> str:
    """A name as mathematics: a Greek letter, a single letter, or a word in italics."""
    if _GREEK.fullmatch(name):
        return f"\\{name} "
    return name if len(name) == 1 and name.isascii() and name.isalpha() else rf"\textit{{{escaped(name)}}}"


class SetDifference(t.Binary):
    """A `-` between sets."""


def with_setminus(node: N, differences: Collection[t.Node]) -> N:
    """A copy in which each `-` between sets, which only the checker can tell, is a `SetDifference`."""

    def copied(value: object) -> Any:
        if isinstance(value, tuple):
            return tuple(map(copied, value))
        return with_setminus(value, differences) if isinstance(value, t.Node) else value

    if not isinstance(node, t.Binary):
        return replace(node, **{field.name: copied(getattr(node, field.name)) for field in fields(node)})
    links = t.chain(node)
    copy = copied(links[0].left)
    for link in links:
        kind = SetDifference if link in differences else t.Binary
        copy = kind(link.span, link.operator, copy, copied(link.right))
    return cast(N, copy)


def clauses(index: Sequence[t.For | t.If]) -> list[str]:
    """Each `for` and `if` of an index, as LaTeX."""
    return [formula(clause) for clause in index]


def formula(node: t.Node, least: int = 0) -> str:
    """An expression as LaTeX, in brackets if it binds less tightly than `least`."""
    text, binding = _written(node)
    return f"({text})" if binding < least else text


def _listed(nodes: Sequence[t.Node]) -> str:
    return COMMA.join(map(formula, nodes))


def _written(node: t.Node) -> tuple[str, int]:
    """An expression as LaTeX, and how tightly it binds."""
    match node:
        case t.Number():
            digits, _, exponent = repr(node.value).removesuffix(".0").partition("e")
            if exponent:
                return rf"{digits} \cdot 10^{{{int(exponent)}}}", _PRODUCT
            return (r"\infty " if math.isinf(node.value) else digits), _ATOM
        case t.Text():
            return rf"\text{{``{escaped(node.value)}''}}", _ATOM
        case t.Constant():
            return rf"\mathrm{{{str(node.value).lower()}}}", _ATOM
        case t.Name():
            return symbol(node.name), _ATOM
        case t.Subscript():
            return f"{{{formula(node.base, _ATOM)}}}_{{{_listed(node.indices)}}}", _ATOM
        case t.Attribute():
            return f"{{{symbol(node.name)}}}_{{{formula(node.base)}}}", _ATOM
        case t.Field():
            return rf"\text{{{escaped(node.name)}}} = {formula(node.value)}", _ATOM
        case t.Call():
            return _call(node)
        case t.Unary(operator="-"):
            return f"-{formula(node.operand, _SIGN)}", _SUM
        case t.Unary():
            return rf"\lnot {formula(node.operand, _ATOM)}", 3
        case t.Binary(operator="^"):
            return f"{{{formula(node.left, _ATOM)}}}^{{{formula(node.right)}}}", _POWER
        case t.Binary(operator=".."):
            return rf"\{{{formula(node.left)}, \dots, {formula(node.right)}\}}", _ATOM
        case t.Binary():
            return _chain(node)
        case t.Compare():
            left, right = (formula(side, _COMPARISON + 1) for side in (node.left, node.right))
            return f"{left} {_RELATIONS.get(node.operator, node.operator)} {right}", _COMPARISON
        case t.Conditional():
            then, test, otherwise = formula(node.then, 1), formula(node.condition, 1), formula(node.otherwise)
            return rf"{then} \text{{ if }}\allowbreak {test} \text{{ else }}\allowbreak {otherwise}", 0
        case t.Tuple():
            return (rf"\{{{_listed(node.items)}\}}" if node.undirected else f"({_listed(node.items)})"), _ATOM
        case t.Listed():
            return rf"\{{{_listed(node.items)}\}}", _ATOM
        case t.Record():
            return f"({_listed(node.fields)})", _ATOM
        case t.If():
            return formula(node.condition), _ATOM
        case t.For():
            targets = f"({_listed(node.targets)})" if len(node.targets) > 1 else _listed(node.targets)
            source = node.source
            if isinstance(source, t.Call) and source.name == "subsets":
                return rf"\emptyset \ne {targets} \subsetneq {_listed(source.arguments)}", _ATOM
            return (rf"{targets} \in " if targets else "") + formula(source), _ATOM
    assert isinstance(node, t.Comprehension)
    order = rf" \text{{ ordered by }} {formula(node.order)}" if node.order else ""
    return rf"\{{{formula(node.element)} : {COMMA.join(clauses(node.clauses))}{order}\}}", _ATOM


def _chain(node: t.Binary) -> tuple[str, int]:
    """Operators that bind equally tightly, as in `a + b - c`."""
    links = t.chain(node)
    binding = _OPERATORS[node.operator][1]
    operands = list(node.children())
    parts = []
    for position, operand in enumerate(operands):
        # A large operator would seem to take in the factors that follow it.
        swallows = binding == _PRODUCT and _is_large(operand)
        parts.append(formula(operand, binding + 1 if position or swallows else binding))
        if position < len(links):
            link = links[position]
            parts.append(r"\setminus" if isinstance(link, SetDifference) else _OPERATORS[link.operator][0])
    return " ".join(parts), binding


def _is_large(node: t.Node) -> bool:
    """Whether it is a sum or the like, which takes in any product that follows it."""
    return isinstance(node, t.Call) and node.name in _LARGE and len(node.arguments) == 1


def _call(node: t.Call) -> tuple[str, int]:
    if _is_large(node):
        over = node.arguments[0]
        if not isinstance(over, t.Comprehension):
            return f"{_LARGE[node.name]} {formula(over, _ATOM)}", _PRODUCT
        below = r" \\ ".join(clauses(over.clauses))
        return rf"{_LARGE[node.name]}_{{\substack{{{below}}}}} {formula(over.element, _PRODUCT)}", _PRODUCT
    inside = _listed([*node.arguments, *node.keywords])
    if node.name in _FENCES:
        return f"{_FENCES[node.name][0]} {inside} {_FENCES[node.name][1]} ", _ATOM
    return rf"\text{{{escaped(node.name)}}}({inside})", _ATOM
