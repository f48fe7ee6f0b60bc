"""Find the convex terms that are held the wrong way, as far as that shows without data.

The compiler judges the others, once it knows the sign of each coefficient.
"""

from __future__ import annotations

from topoform.errors import Span, SpecError
from topoform.language.check.scope import Scope
from topoform.language.syntax import tree as t

_NEVER_NEGATIVE = ("distance", "size", "abs", "sqrt", "exp", "norm")


def wrong_direction(span: Span, is_convex: bool, holder: str, is_equation: bool = False) -> SpecError:
    """Return the error for the term at `span`, which `holder` pushes against its curvature."""
    shape, right, wrong = ("convex", "down", "up") if is_convex else ("concave", "up", "down")
    how = "holds it both ways" if is_equation else f"pushes it {wrong}"
    message = f"`{span.text}` is {shape}, so it can only be held {right}, but {holder} {how}"
    use = "minimize it, or keep it below a limit" if is_convex else "maximize it, or keep it above a limit"
    if is_equation:
        use = f"write an inequality that keeps it {'below' if is_convex else 'above'} the other side"
    return SpecError(
        message, span, f"{use}; for any other use, write `piecewise(VALUE, POINTS)` through its points"
    )


def check_curvature(scope: Scope, statement: t.Rule | t.Objective) -> None:
    """Refuse a rule or a goal that surely holds a term of continuous variables against its curvature."""
    if not scope.convex_terms:
        return
    if isinstance(statement, t.Objective):
        _Walk(scope, statement.name).held(statement.value, -1 if statement.maximize else 1)
        return
    for row in t.conjuncts(statement.body):
        if isinstance(row, t.Compare) and row.operator in ("<=", ">=", "=="):
            walk = _Walk(scope, statement.name, is_equation=row.operator == "==")
            for down in {"<=": [1], ">=": [-1], "==": [1, -1]}[row.operator]:
                walk.held(row.left, down)
                walk.held(row.right, -down)


class _Walk:
    """Follows the direction in which one statement holds each part of its expressions."""

    def __init__(self, scope: Scope, name: str, is_equation: bool = False) -> None:
        self._scope, self._name, self._is_equation = scope, name, is_equation
        self._seen: set[tuple[t.Node, int]] = set()

    def held(self, node: t.Node, down: int) -> None:
        """Check an expression that is held down, for a `down` of 1, or up, for -1. 0 is either."""
        waiting = [(node, down)]
        while waiting:
            node, down = pair = waiting.pop()
            if not down or pair in self._seen:
                continue
            self._seen.add(pair)
            curvature = self._curvature(node) if node in self._scope.convex_terms else 0
            if curvature * down < 0:
                raise wrong_direction(node.span, curvature > 0, f"`{self._name}`", self._is_equation)
            waiting += [(part, down * sign) for part, sign in self._parts(node)]

    def _curvature(self, term: t.Node) -> int:
        """Return 1 for a convex term, -1 for a concave one, and 0 if that depends on the data."""
        match term:
            case t.Call(name="exp" | "norm"):
                return 1
            case t.Call(name="sqrt", arguments=(base,)):
                return self._root_curvature(base)
            case t.Call(name="log" | "log2" | "log10"):
                return -1
            case t.Binary(operator="^", right=t.Number(value=exponent)):
                if exponent == 0.5:
                    return self._root_curvature(term.left)
                return -1 if 0 < exponent < 1 else int(exponent > 1 and exponent % 2 != 1)
            case t.Binary(operator="^", left=t.Number(value=base)):
                return int(base > 0 and base != 1)
        return 0

    def _root_curvature(self, base: t.Node) -> int:
        """A square root is concave, unless it is that of a sum of squares, which is a norm."""
        names = base.names & self._scope.definitions.keys()
        may_hold_terms = any(not isinstance(self._scope.definitions[n], t.Var | t.Input) for n in names)
        has_calls = any(isinstance(part, t.Call) for part in base.walk())
        return 0 if may_hold_terms or has_calls or "^" in base.span.text else -1

    def _parts(self, node: t.Node) -> list[tuple[t.Node, int]]:
        """Return the parts with which an expression surely rises (1) or falls (-1)."""
        match node:
            case t.Unary(operator="-"):
                return [(node.operand, -1)]
            case t.Binary(operator="+" | "-"):
                return [(node.left, 1), (node.right, 1 if node.operator == "+" else -1)]
            case t.Binary(operator="*"):
                return [(node.left, _sign(node.right)), (node.right, _sign(node.left))]
            case t.Binary(operator="/"):
                return [(node.left, _sign(node.right))]
            case t.Call(name="sum" | "max" | "min") if node.name not in self._scope.definitions:
                return [(argument, 1) for argument in node.arguments]
            case t.Comprehension():
                return [(node.element, 1)]
            case t.Subscript():
                return [(node.base, 1)]
            case t.Name() if node in self._scope.with_variables:
                let = self._scope.definitions.get(node.name)
                return [(let.value, 1)] if isinstance(let, t.Let | t.Objective) else []
        return []


def _sign(node: t.Node) -> int:
    """Return the sign that a factor has wherever it is not 0, or 0 if that depends on the data."""
    match node:
        case t.Number():
            return int(node.value > 0)
        case t.Unary(operator="-"):
            return -_sign(node.operand)
        case t.Call():
            return int(node.name in _NEVER_NEGATIVE)
    return 0
