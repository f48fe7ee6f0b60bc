"""Refuse a model that must pass a limit, before any of it is built.

The counts here are lower bounds that cost next to nothing: a loop with a test counts as empty.
Lowering checks the limits again as it goes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from topoform.compile.evaluate.context import Context
from topoform.errors import DataError
from topoform.language.syntax import tree as t
from topoform.limits import MAX_ITEMS, MAX_TERMS

_LIMITS = {"variables": MAX_ITEMS, "rows": MAX_ITEMS, "terms": MAX_TERMS}
_KEPT_SETS = ("nodes", "edges", "arcs")  # of a graph, so that asking for them builds nothing twice


def refuse_oversized(context: Context, rules: Sequence[t.Rule]) -> None:
    """Raise an error at the statement with which the variables, rows or terms pass their limit."""
    totals = dict.fromkeys(_LIMITS, 0.0)

    def count(kind: str, more: float, statement: t.Statement) -> None:
        totals[kind] += more
        if totals[kind] > _LIMITS[kind]:
            message = f"the model would have {totals[kind]:,.0f} {kind} or more"
            fix = "thin its sets with an `if`, such as a limit on distance"
            raise DataError(f"{message}, and the limit is {_LIMITS[kind]:,}", statement.span, fix)

    for var in context.checked.all(t.Var):
        count("variables", _loop_size(context, var.index, frozenset()), var)
    for rule in rules:
        loop_names = _loop_names(rule.index)
        for comparison in t.conjuncts(rule.body):
            if not isinstance(comparison, t.Compare):
                continue
            if row_count := _loop_size(context, rule.index, frozenset()):
                sides = comparison.left, comparison.right
                terms = sum(_term_count(context, side, loop_names) for side in sides)
                count("rows", row_count if terms else 0, rule)
                count("terms", row_count * terms, rule)


def _loop_names(clauses: t.Clauses) -> frozenset[str]:
    return frozenset(name.name for each in clauses if isinstance(each, t.For) for name in each.targets)


def _loop_size(context: Context, clauses: t.Clauses, outer_names: frozenset[str]) -> float:
    """Count the iterations of a loop over a product of independent sets. Any other loop counts as empty.

    `outer_names` are the names that the loops around it bind.
    """
    sources, loop_names = [], set(outer_names)
    for clause in clauses:
        if not isinstance(clause, t.For) or clause.names & loop_names or loop_names & _loop_names((clause,)):
            return 0.0
        sources.append(clause.source)
        loop_names |= _loop_names((clause,))
    return math.prod(_set_size(context, source) for source in sources)


def _set_size(context: Context, node: t.Node) -> float:
    """Count a set's members without listing a range. A set that would have to be built counts as empty."""
    definitions = context.checked.scope.definitions
    match node:
        case t.Binary(operator=".."):
            low, high = (float(context.number(end)[0]) for end in (node.left, node.right))
            return max(math.floor(high) - math.ceil(low) + 1.0, 0.0) if math.isfinite(high - low) else 0.0
        case t.Name(name=name):
            match definitions.get(name):
                case t.Let(index=(), value=t.Binary(operator="..") as span) if name not in context.fixed:
                    return _set_size(context, span)
        case t.Call(name=name, arguments=(t.Name(),)) if name in _KEPT_SETS:
            pass
        case _:
            return 0.0
    return float(context.evaluate(node).sizes[0])


def _term_count(context: Context, node: t.Node, loop_names: frozenset[str]) -> float:
    """Return a lower bound on the number of terms with a variable in one row of an expression.

    A term that data multiplies is not counted, as it may vanish. `loop_names` are bound by the loops around
    the expression, and hide any variable of the same name.
    """
    match node:
        case t.Subscript(base=t.Name(name=name)) | t.Name(name=name) if name not in loop_names:
            return float(isinstance(context.checked.scope.definitions.get(name), t.Var))
        case t.Binary(operator="+" | "-"):
            steps = t.chain(node)
            operands = [steps[0].left, *(step.right for step in steps)]
            return sum(_term_count(context, operand, loop_names) for operand in operands)
        case t.Binary(operator="*", left=t.Number(value=factor)) if factor:
            return _term_count(context, node.right, loop_names)
        case t.Call(name="sum", arguments=(t.Comprehension() as loop,)):
            terms = _term_count(context, loop.element, loop_names | _loop_names(loop.clauses))
            return terms * _loop_size(context, loop.clauses, loop_names) if terms else 0.0
        case t.Call(name="sum", arguments=(t.Name(name=name),)) if name not in loop_names:
            var = context.checked.scope.definitions.get(name)
            return _loop_size(context, var.index, frozenset()) if isinstance(var, t.Var) else 0.0
    return 0.0
