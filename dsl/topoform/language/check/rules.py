"""Checks of `require`, `strengthen` and `reduce`."""

from __future__ import annotations

from collections.abc import Mapping

from topoform.errors import SpecError
from topoform.language.check import logic
from topoform.language.check import types as ty
from topoform.language.check.calls import check_call
from topoform.language.check.expressions import Checker
from topoform.language.check.scope import Locals
from topoform.language.check.types import Known, Stage
from topoform.language.syntax import tree as t
from topoform.language.syntax.foreign import IMPLIES

_SWITCHABLE = ("connected", "covers", "distinct")  # the constraints that `when` may switch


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
        if not (isinstance(row, t.Call) and checker.scope.is_constraint(row)):
            _check_row(checker, row, local)
            continue
        in_model(check_call(checker, row, local, as_rule=True))
        if subsets or (rule.when and row.name not in _SWITCHABLE):
            word = "subsets" if subsets else "when"
            raise SpecError(f"`{row.name}` cannot go with `{word}`", row.span, "give it a rule of its own")


def _check_when(checker: Checker, when: t.Node, local: Locals) -> None:
    """Check the condition after `when`. Binaries that are joined by `and`, `or` and `not` count as linear."""
    known = in_model(logic.negatable(when, checker.truth(when, local)))
    if known.stage == Stage.DATA and isinstance(when, t.Compare):
        fix = f"a test of data goes in the index, as in `[i in SET if {when.span.text}]`"
        raise SpecError("`when` switches by variables", when.span, fix)
    waiting = [when]
    while waiting:
        match part := waiting.pop():
            case t.Unary(operator="not") | t.Binary(operator="and" | "or"):
                waiting += part.children()
            case t.Compare(operator="==") if any(_is_zero_or_one(side) for side in part.children()):
                pass
            case _:
                continue
        if part not in checker.scope.lookups:
            checker.scope.logic.discard(part)


def _is_zero_or_one(node: t.Node) -> bool:
    return isinstance(node, t.Number) and node.value in (0, 1)


def _check_row(checker: Checker, row: t.Node, local: Locals) -> None:
    """Check one part of a rule. It is a test, or an integer variable that stands for being nonzero."""
    known = checker.check(row, local)
    is_variable = isinstance(row, t.Name | t.Subscript) and known.type == ty.NUMBER
    if known.type != ty.TRUTH and not (is_variable and known.stage != Stage.DATA and not known.continuous):
        raise SpecError("this is not a row or a test", row.span, _row_fix(row))
    in_model(known)
    if isinstance(row, t.Compare) and row.operator in ("<=", ">=", "==") and row not in checker.scope.lookups:
        checker.scope.logic.discard(row)


def _row_fix(row: t.Node) -> str:
    """Suggest what was meant by a part of a rule that is no test."""
    if isinstance(row, t.Conditional):
        return (
            "put a choice of value in brackets, as in `x <= (a if TEST else b)`; "
            "to switch a row, write `ROW when TEST`"
        )
    if isinstance(row, t.Tuple) and not row.undirected:
        return IMPLIES
    return "compare two sides with `<=`, `>=` or `==`"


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
