"""Expressions as LaTeX mathematics."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar, cast

from topoform.language.syntax import tree as t
from topoform.report.export.characters import escaped

N = TypeVar("N", bound=t.Node)
_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|phi|chi|psi|omega"
)
_NEGATION, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = 3, 4, 8, 9, 10, 11, 12
# Each operator's symbol, and how tightly it binds.
_OPERATORS = {
    "or": (r"\;\lor\;", 1), "and": (r"\;\land\;", 2), "|": (r"\cup", 6), "&": (r"\cap", 7),
    "+": ("+", _SUM), "-": ("-", _SUM), "*": (r"\cdot", _PRODUCT), "/": ("/", _PRODUCT),
    "%": (r"\bmod", _PRODUCT),
}  # fmt: skip
_RELATIONS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne", "in": r"\in", "not in": r"\notin"}
_LARGE = {
    "sum": r"\sum", "min": r"\min", "max": r"\max", "any": r"\bigvee", "all": r"\bigwedge",
    "argmin": r"\operatorname*{arg\,min}", "argmax": r"\operatorname*{arg\,max}",
}  # fmt: skip
_FENCES = {
    "size": (r"\lvert", r"\rvert"), "abs": (r"\lvert", r"\rvert"),
    "ceil": (r"\lceil", r"\rceil"), "floor": (r"\lfloor", r"\rfloor"), "norm": (r"\lVert", r"\rVert"),
}  # fmt: skip
_NAMED = {"exp": r"\exp", "log": r"\ln", "log2": r"\log_2", "log10": r"\log_{10}"}
_WIDEST_UNBROKEN = 70  # characters of the spec, in one case or one side of a fraction. These cannot break
COMMA = r",\allowbreak "
IVERSON_BRACKET = r"\lbrack "


def symbol(name: str) -> str:
    """A name as mathematics: a Greek letter, a single letter, or a word in italics."""
    if _GREEK.fullmatch(name):
        return f"\\{name} "
    return name if len(name) == 1 and name.isascii() and name.isalpha() else rf"\textit{{{escaped(name)}}}"


class SetDifference(t.Binary):
    """A `-` between sets."""


class InlineConditional(t.Conditional):
    """An `if` in a subscript or a loop's clause, where there is no room for cases."""


def with_notation(node: N, differences: Collection[t.Node], is_script: bool = False) -> N:
    """Copy a tree, and mark the nodes whose notation depends on their type or their place.

    `differences` holds each `-` between sets, which only the checker can tell.
    """
    is_script = is_script or isinstance(node, t.For | t.If | t.Subscript | t.Attribute)

    def copied(value: object) -> Any:
        if isinstance(value, tuple):
            return tuple(map(copied, value))
        return with_notation(value, differences, is_script) if isinstance(value, t.Node) else value

    if is_script and isinstance(node, t.Conditional):
        return cast(N, InlineConditional(node.span, *map(copied, node.children())))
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
    if isinstance(node, t.Conditional):
        return _conditional(node, least, formula)
    text, binding = _written(node)
    return f"({text})" if binding < least else text


def term(node: t.Node, least: int = 0) -> str:
    """Write an expression that stands for a value. A test is then 1 or 0, and gets an Iverson bracket."""
    if isinstance(node, t.Conditional):
        return _conditional(node, least, term)
    return rf"{IVERSON_BRACKET}{formula(node)} \rbrack " if _is_test(node) else formula(node, least)


def _is_test(node: t.Node) -> bool:
    match node:
        case t.Compare() | t.Unary(operator="not") | t.Binary(operator="and" | "or"):
            return True
    return isinstance(node, t.Call) and node.name in ("any", "all") and _is_large(node)


def _listed(nodes: Sequence[t.Node]) -> str:
    return COMMA.join(map(term, nodes))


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
            return rf"\text{{{escaped(node.name)}}} = {term(node.value)}", _ATOM
        case t.Call():
            return _call(node)
        case t.Unary(operator="-"):
            return f"-{term(node.operand, _SIGN)}", _SUM
        case t.Unary():
            return rf"\lnot {formula(node.operand, _ATOM)}", _NEGATION
        case t.Binary(operator="^"):
            return f"{{{term(node.left, _ATOM)}}}^{{{term(node.right)}}}", _POWER
        case t.Binary(operator=".."):
            return rf"\{{{term(node.left)}, \dots, {term(node.right)}\}}", _ATOM
        case t.Binary() if _is_fraction(node):
            return rf"\frac{{{term(node.left)}}}{{{term(node.right)}}}", _POWER
        case t.Binary():
            return _chain(node)
        case t.Compare():
            left, right = (term(side, _COMPARISON + 1) for side in (node.left, node.right))
            return f"{left} {_RELATIONS.get(node.operator, node.operator)} {right}", _COMPARISON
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
    return rf"\{{{_loop(node)}\}}", _ATOM


def _loop(node: t.Comprehension) -> str:
    """Write `ELEMENT : CLAUSES`, without the braces of a set."""
    order = rf" \text{{ ordered by }} {formula(node.order)}" if node.order else ""
    return f"{term(node.element)} : {COMMA.join(clauses(node.clauses))}{order}"


def _conditional(node: t.Conditional, least: int, branch: Callable[[t.Node, int], str]) -> str:
    """Write a chain of `if` and `else` as cases, or as running text if those would not fit."""
    links = [node]
    while isinstance(otherwise := links[-1].otherwise, t.Conditional):
        links.append(otherwise)
    widest = max(_width(otherwise), *(_width(link.then) + _width(link.condition) for link in links))
    if isinstance(node, InlineConditional) or widest > _WIDEST_UNBROKEN:
        parts = [
            rf"{branch(link.then, 1)} \text{{ if }}\allowbreak {formula(link.condition, 1)}" for link in links
        ]
        text = r" \text{ else }\allowbreak ".join([*parts, branch(otherwise, 0)])
        return f"({text})" if least else text
    rows = [rf"{branch(link.then, 0)} & \text{{if }} {formula(link.condition)}" for link in links]
    cases = r" \\ ".join([*rows, rf"{branch(otherwise, 0)} & \text{{otherwise}}"])
    if least:  # without a closing brace, what follows would seem to belong to a case
        return rf"\left.\begin{{cases}} {cases} \end{{cases}}\right\}}"
    return rf"\begin{{cases}} {cases} \end{{cases}}"


def _width(node: t.Node) -> int:
    """Count the characters of an expression as the spec has it, on one line."""
    return len(" ".join(node.span.text.split()))


def _is_fraction(node: t.Binary) -> bool:
    """Tell whether a division is better set as a fraction: its divisor would need brackets, and it fits."""
    is_compound = isinstance(node.right, t.Binary) and node.right.operator != "^"
    fits = max(_width(node.left), _width(node.right)) <= _WIDEST_UNBROKEN
    return node.operator == "/" and (is_compound or _is_large(node.right)) and fits


def _chain(node: t.Binary) -> tuple[str, int]:
    """Operators that bind equally tightly, as in `a + b - c`."""
    links = t.chain(node)
    binding = _OPERATORS[node.operator][1]
    operands = list(node.children())
    parts = []
    for position, operand in enumerate(operands):
        # A large operator would seem to take in the factors that follow it.
        swallows = binding == _PRODUCT and _is_large(operand)
        if _is_test(node):  # an `and` within an `or` gets brackets too
            parts.append(formula(operand, _NEGATION))
        else:
            parts.append(term(operand, binding + 1 if position or swallows else binding))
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
        sign = rf"{_LARGE[node.name]}_{{\substack{{{below}}}}}"
        if _is_test(node):  # it would seem to take in the tests that follow it
            return f"{sign} {formula(over.element, _PRODUCT)}", 0
        return f"{sign} {term(over.element, _PRODUCT)}", _PRODUCT
    inside = _listed([*node.arguments, *node.keywords])
    match node:
        case t.Call(name="distinct" | "norm", arguments=(t.Comprehension() as values,)):
            inside = _loop(values)  # braces would merge equal values
        case t.Call(name="sqrt") if _width(node) <= _WIDEST_UNBROKEN:
            return rf"\sqrt{{{inside}}}", _ATOM
        case t.Call(name="exp" | "log" | "log2" | "log10"):
            return f"{_NAMED[node.name]}({inside})", _ATOM
        case t.Call(name="expect" | "advise"):  # these take a test as it is
            inside = COMMA.join(map(formula, [*node.arguments, *node.keywords]))
    if node.name in _FENCES:
        return f"{_FENCES[node.name][0]} {inside} {_FENCES[node.name][1]} ", _ATOM
    return rf"\text{{{escaped(node.name)}}}({inside})", _ATOM
