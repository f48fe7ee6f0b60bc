"""Checks of `require`, `strengthen` and `reduce`."""

from __future__ import annotations

from collections.abc import Mapping

from topoform.errors import SpecError
from topoform.language.check import linear_forms
from topoform.language.check import types as ty
from topoform.language.check.calls import check_call
from topoform.language.check.expressions import Checker
from topoform.language.check.operators import check_compare
from topoform.language.check.scope import Locals
from topoform.language.check.switches import cases
from topoform.language.check.types import Known, Stage
from topoform.language.syntax import tree as t


def in_model(known: Known) -> Known:
    if known.why:
        raise known.why
    return known


def data_only(known: Known, node: t.Node, what: str) -> Known:
    if known.stage != Stage.DATA:
        raise SpecError(
            f"{what} cannot depend on a variable", node.span, "use data here, or write a `require`"
        )
    return known


def subsets_clause(rule: t.Rule) -> t.For | None:
    first = rule.index[0] if rule.index else None
    over_subsets = (
        isinstance(first, t.For) and isinstance(first.source, t.Call) and first.source.name == "subsets"
    )
    return first if over_subsets and isinstance(first, t.For) else None


def check_rule(checker: Checker, rule: t.Rule) -> None:
    subsets = subsets_clause(rule)
    local = _subsets(checker, subsets) if subsets else {}
    local, _, loop = checker.clauses(rule.index[1:] if subsets else rule.index, local)
    in_model(loop)
    if rule.when:
        _check_when(checker, rule.when, local)
    for row in t.conjuncts(rule.body):
        if isinstance(row, t.Call):
            known = in_model(check_call(checker, row, local, as_rule=True))
            if known.type == ty.CONSTRAINT and (rule.when or subsets):
                fix = "give it a rule of its own"
                raise SpecError(f"`{row.name}` cannot go with `when` or `subsets`", row.span, fix)
            if known.type in (ty.CONSTRAINT, ty.TRUTH):
                continue
        _check_row(checker, row, local)


def _check_when(checker: Checker, when: t.Node, local: Locals) -> None:
    for switch in dict.fromkeys(switch for case in cases(when) for switch in case):
        test = switch.written
        if isinstance(test, t.Compare) and check_compare(checker, test, local).stage == Stage.DATA:
            fix = f"a test of data goes in the index, as in `[i in SET if {test.span.text}]`"
            raise SpecError("`when` switches by variables", test.span, fix)
        if isinstance(test, t.Compare) and switch.value is test:
            message = "`when` takes values that are 0 or 1, and cannot test this"
            raise SpecError(message, test.span, linear_forms.no_switch(test, switch.on))
        in_model(checker.number(switch.value, local))


def _check_row(checker: Checker, row: t.Node, local: Locals) -> None:
    if not isinstance(row, t.Compare):
        known = checker.check(row, local)
        if known.type != ty.TRUTH or known.stage != Stage.DATA:
            raise SpecError("this is not a linear row", row.span, linear_forms.no_row(row))
        return
    if check_compare(checker, row, local).stage == Stage.DATA:
        return
    if row.operator not in ("<=", ">=", "=="):
        raise SpecError(f"a row cannot use `{row.operator}`", row.span, linear_forms.no_relation(row))
    left, right = (checker.number(side, local) for side in (row.left, row.right))
    for known, side, other in ((left, row.left, row.right), (right, row.right, row.left)):
        if known.why and row.operator == "==" and (fix := linear_forms.equal_to_logic(other, side)):
            raise SpecError("logic on variables is not linear", side.span, fix)
        in_model(known)
    bend = ty.combined(ty.NUMBER, left, ty.negated(right)).bend
    if bend and bend != {"<=": 1, ">=": -1, "==": 0}[row.operator]:
        raise SpecError("this row is not convex", row.span, linear_forms.not_convex(row))


def _subsets(checker: Checker, clause: t.For) -> Locals:
    call = clause.source
    assert isinstance(call, t.Call)
    form = "write `S in subsets(nodes)`"
    if len(clause.targets) != 1 or len(call.arguments) != 1 or call.keywords:
        raise SpecError("`subsets` takes one set and binds one name", clause.span, form)
    ground = data_only(checker.check(call.arguments[0], {}), call, "`subsets`").type
    if not (isinstance(ground, ty.Set) and isinstance(ground.item, ty.Member)):
        raise SpecError(f"`subsets` takes a set of ids, not {ground}", call.span, form)
    if clause.proposer and checker.check(clause.proposer, {}).type != ty.Set(ground):
        fix = "call a separator, such as `min_cuts(GRAPH, CAPACITY)`"
        raise SpecError(f"this does not propose sets of {ty.plural(ground.item)}", clause.proposer.span, fix)
    return {clause.targets[0].name: Known(ground)}


def reduced_name(statement: t.Reduce, definitions: Mapping[str, t.Statement]) -> str:
    """The set or graph that a `reduce` thins."""
    first = statement.clauses[0]
    assert isinstance(first, t.For)
    source = first.source
    if isinstance(source, t.Call) and source.name == "edges" and len(source.arguments) == 1:
        source = source.arguments[0]
    loops = sum(isinstance(clause, t.For) for clause in statement.clauses)
    if not isinstance(source, t.Name) or loops > 1:
        fix = "write `keep i in NAME if TEST` or `keep e in edges(NAME) if TEST`"
        raise SpecError("a `reduce` thins one named set or graph", first.span, fix)
    definition = definitions.get(source.name)
    if isinstance(definition, t.Input) and definition.type.kind in ("points", "set"):
        fix = f"name a copy, as in `let candidates = {source.name}`, and reduce that"
        raise SpecError(f"`{source.name}` says which ids exist, so it cannot be thinned", source.span, fix)
    return source.name
