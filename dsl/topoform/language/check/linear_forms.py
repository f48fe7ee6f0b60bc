"""Help for logic that is refused: the linear rows that say the same, in the spec's own words."""

from __future__ import annotations

from dataclasses import replace

from topoform.errors import Span, SpecError
from topoform.language.check.switches import Switch, cases
from topoform.language.check.types import Known
from topoform.language.syntax import tree as t
from topoform.language.syntax.foreign import IMPLIES

_HELD = "a `max` or `abs` may only be held down, and a `min` held up"
_MOST_OPERATORS = 10  # past this, the rows would be too long to print as help
_TURNED = {"<=": ">=", ">=": "<=", "==": "=="}
_OPPOSITE = {"<=": ">", ">=": "<", "<": ">=", ">": "<=", "==": "!=", "!=": "=="}


def _term(node: t.Node) -> str:
    """Its text, safe beside any sign."""
    text = node.span.text
    return text if isinstance(node, t.Name | t.Subscript | t.Attribute | t.Call | t.Number) else f"({text})"


def _one_if(switch: Switch) -> str:
    return _term(switch.value) if switch.on else f"(1 - {_term(switch.value)})"


def _operator_count(node: t.Node) -> int:
    return sum(len(t.chain(part)) for part in node.walk() if isinstance(part, t.Binary))


def _flat(node: t.Node) -> tuple[str, list[str]] | None:
    """For a few plain values, joined all by `and` or all by `or`: which, and a 0 or 1 term for each."""
    found = cases(node) if _operator_count(node) < _MOST_OPERATORS else []
    switches = [switch for case in found for switch in case]
    if not switches or not all(isinstance(switch.value, t.Name | t.Subscript) for switch in switches):
        return None
    word = "and" if len(found) == 1 else "or" if len(found) == len(switches) else None
    return (word, [_one_if(switch) for switch in switches]) if word else None


def _rows_for(result: str, node: t.Node) -> str | None:
    """Rows that make the binary `result` equal to some logic."""
    if (flat := _flat(node)) is None:
        return None
    word, terms = flat
    if len(terms) == 1:
        return f"{result} == {terms[0]}"
    each = [f"{result} {'<=' if word == 'and' else '>='} {term}" for term in terms]
    total = " + ".join(terms)
    last = f"{result} >= {total} - {len(terms) - 1}" if word == "and" else f"{result} <= {total}"
    return " and ".join([*each, last])


def _loop(node: t.Comprehension) -> str:
    return node.span.source.text[node.clauses[0].span.start : node.clauses[-1].span.end]


def logic(node: t.Node, known: Known) -> Known:
    """`known`, with the linear form as its help if it is `node` itself that puts variables into logic."""
    place = known.why and known.why.diagnostics[0].place
    if not isinstance(place, Span) or place.source is not node.span.source:
        return known
    if not node.span.start <= place.start < node.span.end:
        return known
    if isinstance(node, t.Call):
        word, fix = node.name, _quantified(node)
    else:
        assert isinstance(node, t.Unary | t.Binary)
        word, flat, fix = node.operator, _flat(node), None
        if flat:
            value = f"write `{flat[1][0]}`" if len(flat[1]) == 1 else None
            value = value or f"add a binary `b` with `{_rows_for('b', node)}`"
            fix = f"for its value, {value}; to switch a row, write `ROW when {node.span.text}`"
    why = SpecError(f"`{word}` of variables is not linear", node.span, fix)
    return replace(known, why=why) if fix else known


def _quantified(node: t.Call) -> str:
    over = node.arguments[0]
    assert isinstance(over, t.Comprehension)
    flat, loop, element = _flat(over.element), _loop(over), over.element.span.text
    term = flat[1][0] if flat and len(flat[1]) == 1 else None
    if node.name == "all":
        row = f"{term} == 1" if term else element
        return f"index a rule by the loop: `require NAME[{loop}]: {row}`"
    if term:
        total = f"sum({term} for {loop})"
        return (
            f"for at least one, write `{total} >= 1`; "
            f"a binary `b` equals it if `b <= {total}` and each `{term} <= b`"
        )
    return f"add a binary `pick` for each, with `sum(pick) >= 1` and `{element} when pick[...]`"


def equal_to_logic(result: t.Node, side: t.Node) -> str | None:
    """For `x == (a and b)`."""
    joins = isinstance(side, t.Unary | t.Binary) and side.operator in ("and", "or", "not")
    rows = joins and isinstance(result, t.Name | t.Subscript) and _rows_for(result.span.text, side)
    return f"for binaries, write `{rows}`" if rows else None


def no_row(row: t.Node) -> str:
    """For a part of a rule that is no comparison."""
    if isinstance(row, t.Conditional):
        return (
            "put a choice of value in brackets, as in `x <= (a if TEST else b)`; "
            "to switch a row by a binary, write `ROW when b`"
        )
    if isinstance(row, t.Tuple) and not row.undirected:
        return IMPLIES
    if flat := _flat(row):
        word, terms = flat
        if word == "or":
            return f"for binaries, write `{' + '.join(terms)} >= 1`"
        rows = " and ".join(f"{switch.value.span.text} == {switch.on:d}" for switch in cases(row)[0])
        return f"compare two sides with `<=`, `>=` or `==`, as in `{rows}`"
    if isinstance(row, t.Binary) and row.operator == "or":
        return "add a binary `b`, and write one rule `when b` and the other `when not b`"
    return "compare two sides with `<=`, `>=` or `==`"


def no_relation(row: t.Compare) -> str:
    left, right = row.left.span.text, row.right.span.text
    if row.operator == "!=":
        return (
            f"for binaries, write `{left} + {right} == 1`; for other whole numbers, add a binary `b` with "
            f"`{left} <= {right} - 1 when b` and `{left} >= {right} + 1 when not b`"
        )
    if row.operator == "in":
        return (
            f"add `var pick[{right}]: binary`, with `sum(pick) == 1` "
            f"and `{left} == sum(v * pick[v] for v in {right})`"
        )
    return "use `<=`, `>=` or `==`; for whole numbers, `a < b` is `a <= b - 1`"


def not_convex(row: t.Compare) -> str:
    for call, other, sense in (
        (row.left, row.right, row.operator),
        (row.right, row.left, _TURNED[row.operator]),
    ):
        if not (isinstance(call, t.Call) and call.name in ("abs", "max", "min")):
            continue
        allowed = ">=" if call.name == "min" else "<="
        if sense != allowed:
            also = f"keep `{call.span.text} {allowed} {other.span.text}`, and " * (sense == "==")
            return f"{_HELD}; {also}{_some_term(call, other)}"
    return _HELD


def _some_term(call: t.Call, other: t.Node) -> str:
    """Rows by which some term of the call reaches `other`."""
    first, bound = call.arguments[0], other.span.text
    if call.name == "abs":
        inside = first.span.text
        return (
            f"add a binary `b` and two rules, `{inside} >= {bound} when b` "
            f"and `{inside} <= -{_term(other)} when not b`"
        )
    flip = "1 - " * (call.name == "min")
    if isinstance(first, t.Comprehension):
        term, total = first.element.span.text, f"sum({flip}{_term(first.element)} for {_loop(first)})"
    elif len(call.arguments) > 1:
        term, total = "TERM", " + ".join(f"{flip}{_term(argument)}" for argument in call.arguments)
    else:
        term, total = "TERM", f"sum({flip}{first.span.text}[i] for i in SET)"
    return (
        f"for binaries write `{flip}{_term(other)} <= {total}`; for others add a binary `pick` for each "
        f"term, at least one of them 1, with `{term} {'<=' if flip else '>='} {bound} when pick[...]`"
    )


def no_switch(test: t.Compare, wanted: bool) -> str:
    """For `ROW when TEST`: a binary that can be 0 only where the test fails."""
    fails = _OPPOSITE.get(test.operator) if wanted else test.operator
    left, right, caveat = test.left.span.text, test.right.span.text, ""
    if fails not in _OPPOSITE or fails == "!=":
        return (
            f"if it is a binary, write `when {left}` or `when not {left}`; if not, give each value a binary"
        )
    if fails in ("<", ">"):
        step = 1 if fails == ">" else -1
        moved = f"{right} {'+' if step > 0 else '-'} 1"
        right = f"{test.right.value + step:.15g}" if isinstance(test.right, t.Number) else moved
        fails, caveat = f"{fails}=", " (for whole numbers)"
    return (
        f"add a binary `b` and the rule `{left} {fails} {right} when not b`{caveat}, then write `ROW when b`"
    )
