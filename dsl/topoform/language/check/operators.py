"""Arithmetic, set algebra and comparisons: their types, and whether they stay linear."""

from __future__ import annotations

from dataclasses import replace

from topoform.errors import SpecError, suggestion
from topoform.language.check import hints, logic
from topoform.language.check import types as ty
from topoform.language.check.checking import Checking
from topoform.language.check.scope import Locals, Scope
from topoform.language.check.types import Known, Stage
from topoform.language.syntax import tree as t


def check_binary(checker: Checking, node: t.Binary, local: Locals) -> Known:
    """The type and stage of a chain of operators, such as `a + b - c`."""
    if node.operator in ("and", "or"):
        operands = [checker.truth(operand, local) for operand in node.children()]
        return logic.logic(checker.scope, node, ty.combined(ty.TRUTH, *operands))
    links = t.chain(node)
    known = checker.check(links[0].left, local)
    for link in links:
        known = _check_link(checker, link, known, local)
    return known


def _check_link(checker: Checking, node: t.Binary, left: Known, local: Locals) -> Known:
    """One operator of a chain, whose left side has been checked."""
    if node.operator in ("|", "&") or (node.operator == "-" and isinstance(left.type, ty.Set)):
        if node.operator == "-":
            checker.scope.differences.add(node)
        return _set_algebra(node, left, checker.check(node.right, local))
    if isinstance(left.type, ty.Set | ty.Graph):
        _refuse_arithmetic(node, left.type, checker.check(node.right, local).type)
    if left.type not in (ty.NUMBER, ty.TRUTH):
        checker.number(node.left, local)  # its error says how to get a number from this
    return _arithmetic(checker.scope, node, ty.as_number(left), checker.number(node.right, local))


def _arithmetic(scope: Scope, node: t.Binary, left: Known, right: Known) -> Known:
    """One operator on two numbers."""
    known = ty.combined(ty.NUMBER, left, right)
    if node.operator in ("+", "-"):
        return known
    if node.operator in ("*", "/") and right.stage == Stage.DATA:
        return replace(known, is_ratio=left.is_ratio)
    if node.operator == "*" and left.stage == Stage.DATA:
        return replace(known, is_ratio=right.is_ratio)
    if node.operator in ("/", "^") and Stage.DATA in (left.stage, right.stage):
        return logic.convex_term(scope, node, left, right)
    if node.operator in ("*", "/") and known.is_of_declared_choices:
        return logic.lookup(scope, node, known)
    if node.operator == "/" and _variable_part(scope, node.left) == _variable_part(scope, node.right):
        scope.quotients.add(node)
        return logic.convex_term(scope, node, left, right)
    if node.operator == "*" and left.continuous and right.continuous:
        message = (
            f"`{node.left.span.text}` times `{node.right.span.text}` is a product of continuous variables"
        )
        is_square = node.left.span.text == node.right.span.text
        fix = f"for its square, write `{node.left.span.text} ^ 2`" if is_square else logic.PRODUCT_FIX
        return ty.only_in_plan(ty.NUMBER, SpecError(message, node.span, fix), left, right)
    if node.operator == "*":
        return logic.logic(scope, node, known)
    if node.operator == "/":
        fix = "compare the ratio with data, as in `a / b >= 2`; for its best value, `search` that limit"
        why = SpecError("dividing by a variable is not linear", node.span, fix)
        is_ratio = logic.logic(scope, node, known).stage == Stage.LINEAR
        return replace(
            ty.only_in_plan(ty.NUMBER, why, left, right), continuous=known.continuous, is_ratio=is_ratio
        )
    why = SpecError(f"`{node.operator}` of a variable is not linear", node.span, logic.DATA_FIX)
    kind = ty.Set(ty.NUMBER) if node.operator == ".." else ty.NUMBER
    return logic.on_data(scope, node, kind, why, left, right)


def _variable_part(scope: Scope, node: t.Node) -> str:
    """Return the text of an expression without the data that is added to it or that scales it."""
    while isinstance(node, t.Unary | t.Binary) and node.operator in ("+", "-", "*", "/"):
        sides = (node.operand,) if isinstance(node, t.Unary) else (node.left, node.right)
        varying = [side for side in sides if not scope.with_variables.isdisjoint(side.walk())]
        if len(varying) != 1 or (node.operator == "/" and varying[0] is sides[-1]):
            break
        node = varying[0]
    return "".join(node.span.text.split()).strip("()")


def _refuse_arithmetic(node: t.Binary, left: ty.Set | ty.Graph, right: ty.Type) -> None:
    one, other = node.left.span.text, node.right.span.text
    if isinstance(left, ty.Graph):
        if node.operator != "-":
            return
        fix = hints.graph_algebra(one, right)
    elif node.operator == "*" and isinstance(right, ty.Set):
        fix = f"for every pair, list both sets: `[{one}, {other}]`, or `i in {one}, j in {other}`"
    elif node.operator == "+" and isinstance(right, ty.Set):
        fix = f"for their union, write `{one} | {other}`"
    else:
        return
    raise SpecError(f"`{one}` is {left}, which has no `{node.operator}`", node.span, fix)


def _set_algebra(node: t.Binary, left: Known, right: Known) -> Known:
    for written, known in ((node.left, left), (node.right, right)):
        if not isinstance(known.type, ty.Set):
            text = written.span.text
            fix = {"|": "for tests, write `or`", "&": "for tests, write `and`"}.get(node.operator, "")
            fix = f"for a set of one, write `{{{text}}}`" if ty.is_key(known.type) else fix or "use a set"
            raise SpecError(f"`{text}` is {known.type}, not a set", written.span, fix)
    assert isinstance(left.type, ty.Set) and isinstance(right.type, ty.Set)
    own, other = left.type.item, right.type.item
    if node.operator == "|" and ty.is_key(own) and (both := ty.union(own, other)):
        return ty.combined(ty.Set(both), left, right)
    if node.operator == "|" and any(ty.unpacked(kind) != kind for kind in (own, other)):
        fix = "unite the sets of edges or tuples that the graph was made from"
        raise SpecError(f"this joins {left.type} with {right.type}", node.span, fix)
    pairs = len(ty.slots(own)) == 2 and ty.fits(ty.slots(other), ty.slots(own))
    # A plain pair can pick out an edge, but cannot join a set of them.
    picks = pairs and not ty.is_edge(other) and not (ty.is_edge(own) and node.operator == "|")
    picks = picks or (pairs and ty.is_edge(own) and ty.is_edge(other))
    if not ty.is_key(own) or not (picks or ty.fits([other], [own])):
        raise SpecError(f"this joins {left.type} with {right.type}", node.span, "use sets of one kind")
    return ty.combined(ty.common(left.type, right.type), left, right)


def check_compare(checker: Checking, node: t.Compare, local: Locals) -> Known:
    left, right = checker.check(node.left, local), checker.check(node.right, local)
    if node.operator in ("in", "not in"):
        if not isinstance(right.type, ty.Set):
            text = node.right.span.text
            fix = f"write `edges({text})`" if isinstance(right.type, ty.Graph) else "test against a set"
            raise SpecError(f"`{text}` is {right.type}, not a set", node.right.span, fix)
        given, held = ty.slots(left.type), ty.slots(right.type.item)
        comparable = ty.fits(given, held) or ty.fits(held, given)
    else:
        one, other = (ty.slots(ty.NUMBER if k == ty.TRUTH else k) for k in (left.type, right.type))
        ordered = node.operator in ("==", "!=") or one == [ty.NUMBER] or isinstance(left.type, ty.Member)
        comparable = ordered and all(map(ty.is_key, one)) and (ty.fits(one, other) or ty.fits(other, one))
    if not comparable and node.operator not in ("in", "not in"):
        for side, known, partner in ((node.left, left, right), (node.right, right, left)):
            if isinstance(known.type, ty.Family | ty.Set) and partner.type == ty.NUMBER:
                checker.number(side, local)  # its error says how to get a number from these
    if not comparable:
        message = f"`{node.operator}` cannot compare {left.type} with {right.type}"
        spelled = isinstance(left.type, ty.Member) and isinstance(node.right, t.Number)
        fix = f'ids are text: write "{node.right.span.text}"' if spelled else "compare things of one kind"
        raise SpecError(message, node.span, fix)
    _check_choice(left.type, node.right)
    _check_choice(right.type, node.left)
    return _comparison(checker.scope, node, left, right)


def _comparison(scope: Scope, node: t.Compare, left: Known, right: Known) -> Known:
    """The stage of a comparison whose sides have types that fit."""
    left, right = (ty.as_number(side) if ty.is_numeric(side.type) else side for side in (left, right))
    known, is_closed = ty.combined(ty.TRUTH, left, right), node.operator in ("<=", ">=", "==")
    has_data_side = Stage.DATA in (left.stage, right.stage)
    if (left.is_ratio or right.is_ratio) and has_data_side and is_closed:
        return logic.logic(scope, node, Known(ty.TRUTH, Stage.LINEAR, continuous=known.continuous))
    if known.stage != Stage.LINEAR:
        return known
    sides = (node.left, left), (node.right, right)
    are_plain = all(side.stage == Stage.DATA or logic.is_choice(written, side) for written, side in sides)
    if node.operator in ("==", "!=") and are_plain:
        return logic.logic(scope, node, known)
    if left.type != ty.NUMBER or (right.type != ty.NUMBER and right.stage != Stage.DATA):
        fix = "test one or two choices at a time, and join the tests with `and`"
        why = SpecError("this test depends on too many variables", node.span, fix)
        return logic.on_data(scope, node, ty.TRUTH, why, left, right)
    if known.is_of_declared_choices:
        return logic.lookup(scope, node, known, is_optional=True)
    if known.continuous and not is_closed and node.operator != "in":
        return ty.only_in_plan(ty.TRUTH, logic.strict_test(node), known)
    return logic.logic(scope, node, known)


def _check_choice(kind: ty.Type, other: t.Node) -> None:
    for word in other.items if isinstance(other, t.Listed) else [other]:
        if (
            isinstance(kind, ty.Text)
            and isinstance(word, t.Text)
            and word.value not in (kind.choices or [word.value])
        ):
            fix = suggestion(word.value, kind.choices) or f"the choices are {', '.join(kind.choices)}"
            raise SpecError(f"`{word.value}` is not one of the choices", word.span, fix)
