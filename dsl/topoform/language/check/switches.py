"""The condition after `when`, as cases: the rows hold if, in some case, every switch is as wanted."""

from __future__ import annotations

from dataclasses import dataclass

from topoform.errors import SpecError
from topoform.language.syntax import tree as t

MAX_CASES = 64  # each is a copy of the rule's rows


@dataclass(frozen=True)
class Switch:
    written: t.Node
    value: t.Node  # `b`, where `b == 1` or `b == 0` is written
    on: bool


def cases(condition: t.Node, wanted: bool = True) -> list[list[Switch]]:
    if isinstance(condition, t.Unary) and condition.operator == "not":
        return cases(condition.operand, not wanted)
    if not (isinstance(condition, t.Binary) and condition.operator in ("and", "or")):
        return [[_switch(condition, wanted)]]
    either = (condition.operator == "or") == wanted
    found: list[list[Switch]] = [] if either else [[]]
    for operand in condition.children():
        more = cases(operand, wanted)
        found = found + more if either else [one + other for one in found for other in more]
        if len(found) > MAX_CASES:
            message = f"this condition has over {MAX_CASES} cases, and each is a copy of the rule"
            raise SpecError(message, condition.span, "give a part of it a binary of its own")
    return found


def _switch(node: t.Node, wanted: bool) -> Switch:
    if isinstance(node, t.Compare) and node.operator == "==":
        for value, other in ((node.left, node.right), (node.right, node.left)):
            if isinstance(other, t.Number) and other.value in (0, 1):
                return Switch(node, value, (other.value == 1) == wanted)
    return Switch(node, node, wanted)
