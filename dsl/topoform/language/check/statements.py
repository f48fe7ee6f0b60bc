"""Check a whole program, and report every fault that can be found without data."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from topoform.errors import Span, SpecError, raise_all, suggestion
from topoform.language.check import hints, logic
from topoform.language.check import types as ty
from topoform.language.check.calls import check_call
from topoform.language.check.curvature import check_curvature
from topoform.language.check.expressions import Checker
from topoform.language.check.inputs import check_default, declare
from topoform.language.check.rules import check_rule, data_only, in_model, reduced_name
from topoform.language.check.scope import Locals, Scope
from topoform.language.check.shown import check_draw, check_table
from topoform.language.check.signatures import Signature, match
from topoform.language.check.types import Known, Stage
from topoform.language.declared import Declared
from topoform.language.syntax import tree as t
from topoform.language.syntax.program import Program
from topoform.limits import MAX_DEPTH

S = TypeVar("S", bound=t.Statement)
_VALUES = (t.Input, t.Let, t.Formula, t.Graph, t.Var, t.Built, t.Objective, t.Start)
_FRAMES_PER_LEVEL = 12


@dataclass
class Checked:
    """A program with no static fault."""

    program: Program
    scope: Scope
    inputs: dict[str, Declared]  # each after those that it refers to
    uses: dict[t.Statement, set[str]]  # the global names that a statement depends on

    def all(self, kind: type[S]) -> list[S]:
        return [statement for statement in self.program.statements if isinstance(statement, kind)]

    def only(self, kind: type[S]) -> S | None:
        return next(iter(self.all(kind)), None)

    def check_expression(self, node: t.Node) -> Known:
        """Check an expression that is not part of the program, such as one typed in the shell."""
        found: list[Known] = []
        self.scope.errors = []
        self.scope.attempt(lambda: found.append(Checker(self.scope).check(node, {})))
        raise_all(self.scope.errors)
        return found[0]


def check(program: Program, signatures: Mapping[str, Signature]) -> Checked:
    checked = examine(program, signatures)
    raise_all(sorted(checked.scope.errors, key=lambda error: _position(error.diagnostics[0].place)))
    return checked


def examine(program: Program, signatures: Mapping[str, Signature], with_types: bool = False) -> Checked:
    """Check as much as can be, and leave the faults in `scope.errors`."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _FRAMES_PER_LEVEL * MAX_DEPTH))
    scope = Scope({}, signatures)
    scope.types = {} if with_types else None
    for statement in program.statements:
        if (
            isinstance(statement, _VALUES)
            and scope.definitions.setdefault(statement.name, statement) is not statement
        ):
            message = f"`{statement.name}` is already defined, at {scope.definitions[statement.name].span}"
            scope.errors.append(SpecError(message, statement.span, "rename one"))
    scope.errors += _misplaced_goals(program)
    checks = _Statements(scope)
    uses = {}
    for statement in program.statements:
        defined = set()
        if scope.definitions.get(statement.name) is statement:
            scope.settle(statement)
            defined = scope.usage[statement.name].names
        usage = scope.attempt(partial(checks.inspect, statement), isinstance(statement, t.Reduce))
        uses[statement] = usage.names | defined
    return Checked(program, scope, checks.inputs, uses)


def _misplaced_goals(program: Program) -> list[SpecError]:
    """Every `then` needs a goal before it, which may be a `search`."""
    first = next((s for s in program.statements if isinstance(s, t.Objective)), None)
    if first is None or not first.later:
        return []
    if not any(isinstance(statement, t.Search) for statement in program.statements):
        fix = "remove `then`, or add a `minimize` or `maximize` with none"
        return [SpecError(f"there is no goal before `{first.name}`", first.span, fix)]
    if first.within:
        fix = "remove `within`, or leave the more demanding values out of the search"
        return [SpecError("`within` cannot give up part of a `search`", first.within.span, fix)]
    return []


def _position(place: Span | str | None) -> tuple[str, int]:
    return (place.source.name, place.start) if isinstance(place, Span) else ("", 0)


class _Statements:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.checker = Checker(scope)
        self.inputs: dict[str, Declared] = {}
        scope.define = self.define

    def define(self, statement: t.Statement) -> Known:
        checker = self.checker
        match statement:
            case t.Input():
                return self._input(statement)
            case t.Let():
                local, index, loop = checker.clauses(statement.index, {})
                value = (checker.check if index else checker.family)(statement.value, local)
                value = logic.nameable(statement.value, value)
                if index and not (
                    ty.is_key(value.type) or value.type == ty.TRUTH or type(value.type) is ty.Set
                ):
                    fix = "give a number, an id or a set for each index"
                    raise SpecError(f"a family cannot hold {value.type}", statement.value.span, fix)
                known = ty.combined(_indexed(index, value.type), loop, value)
                return replace(known, choices=(), is_ratio=value.is_ratio and not loop.why)
            case t.Formula():
                return self._formula(statement)
            case t.Graph():
                return self._graph(statement)
            case t.Var():
                return self._variable(statement)
            case t.Built():
                return self._built(statement)
            case t.Objective():
                return replace(in_model(checker.number(statement.value, {})), choices=())
        return Known(ty.NUMBER)

    def inspect(self, statement: t.Statement) -> None:
        """The checks that no other statement waits for."""
        checker = self.checker
        match statement:
            case t.Input(guard=t.Node() as guard):
                data_only(checker.truth(guard, {}), guard, "a `where`")
            case t.Var():
                for bound in filter(None, (statement.lower, statement.upper)):
                    data_only(checker.number(bound, self._index(statement.index)[0]), bound, "a bound")
            case t.Objective():
                check_curvature(self.scope, statement)
                if statement.within:
                    data_only(checker.number(amount := statement.within.amount, {}), amount, "`within`")
            case t.Rule():
                check_rule(checker, statement)
                check_curvature(self.scope, statement)
            case t.Reduce():
                reduced_name(statement, self.scope.definitions)
                self._index(statement.clauses)
            case t.Start():
                for assignment in statement.assignments:
                    self._assignment(assignment)
            case t.Search():
                self._search(statement)
            case t.Output():
                check_table(checker, statement.table)
            case t.Draw():
                check_draw(checker, statement)

    def _index(self, clauses: t.Clauses) -> tuple[Locals, list[ty.Type]]:
        local, index, loop = self.checker.clauses(clauses, {})
        if loop.why:
            raise loop.why
        return local, index

    def _input(self, statement: t.Input) -> Known:
        declared, kind = declare(self.checker, statement)
        if statement.default:
            if declared.kind in ("points", "set", "table", "graph", "digraph", "file"):
                raise SpecError(f"{kind} takes no default", statement.default.span, "mark it `optional`")
            check_default(self.checker, statement.default, kind)
            if (
                declared.kind == "int"
                and isinstance(default := statement.default, t.Number)
                and default.value % 1 > 0
            ):
                raise SpecError("the default is not a whole number", default.span, "make the input `real`")
        columns = self.scope.row_columns.get(statement.name) or self.scope.columns.get(statement.name, {})
        for part in statement.type.parts:
            if part.default:
                check_default(self.checker, part.default, columns[part.name])
        self.inputs[statement.name] = declared
        return Known(kind)

    def _formula(self, statement: t.Formula) -> Known:
        try:
            body = self.checker.number(statement.value, dict.fromkeys(statement.parameters, Known(ty.NUMBER)))
        except SpecError as error:
            raise hints.formula_of_ids(error, statement, self.scope.definitions) from None
        return replace(body, type=ty.Formula(len(statement.parameters)), choices=())

    def _variable(self, statement: t.Var) -> Known:
        local, index = self._index(statement.index)
        kind: ty.Type = ty.NUMBER
        if (among := statement.among) is not None:
            options = data_only(self.checker.check(among, local), among, "the set of a choice").type
            kind = _chosen_kind(statement, among, options)
        return Known(_indexed(index, kind), Stage.LINEAR, continuous=statement.kind == "real")

    def _graph(self, statement: t.Graph) -> Known:
        local, index, loop = self.checker.clauses(statement.index, {})
        self.scope.in_graph = True
        known = self.checker.check(statement.value, local)
        name = None if index else statement.name
        graph = replace(known.type, name=name) if isinstance(known.type, ty.Graph) else None
        graph = graph or _graph_of_edges(statement, known.type, name)
        return ty.combined(_indexed(index, graph), loop, logic.nameable(statement.value, known))

    def _built(self, statement: t.Built) -> Known:
        local, index = self._index(statement.index)
        family = in_model(check_call(self.checker, statement.call, local)).type
        assert isinstance(family, ty.Family)
        is_flow = statement.call.name == "flow statement"
        if is_flow:
            self._require_own_capacities(statement.call, frozenset(local))
        parts = [
            (n, _indexed([*index, *p.index], p.value)) for n, p in family.parts if isinstance(p, ty.Family)
        ]
        kind = ty.Family((*index, *family.index), family.value, tuple(parts))
        return Known(kind, Stage.LINEAR, continuous=is_flow)

    def _require_own_capacities(self, flow: t.Call, loop_names: frozenset[str]) -> None:
        """Require that commodities which share a capacity also share their graph and their families."""
        given = match(flow, self.scope.signatures[flow.name].parameters)
        if (capacity := given.get("capacity")) is None:
            return

        def varies_with(node: t.Node) -> set[str]:
            if node not in self.scope.varying:
                return set()
            if isinstance(node, t.Subscript):
                return {index.span.text for index in node.indices if index.names & loop_names}
            return set(node.names & loop_names)

        for name, written in given.items():
            if not varies_with(written) <= varies_with(capacity):
                message = f"commodities that share this `capacity` must have the same `{name}`"
                fix = "leave out `capacity`, and limit the sum of the flows by a `require`"
                raise SpecError(message, written.span, fix)

    def _assignment(self, assignment: t.Assignment) -> None:
        variables = [name for name, other in self.scope.definitions.items() if isinstance(other, t.Var)]
        if assignment.name not in variables:
            fix = suggestion(assignment.name, variables) or "name a `var`; levels and flows follow from those"
            raise SpecError(f"`{assignment.name}` is not a `var`", assignment.span, fix)
        variable = self.scope.resolve(assignment.name, assignment.span).type
        wanted = ty.slots(*variable.index) if isinstance(variable, ty.Family) else []
        local, index = self._index(assignment.index)
        entry = variable.value if isinstance(variable, ty.Family) else variable
        if isinstance(entry, ty.Member):
            self._choice_assignment(assignment, local, index, variable)
            return
        check_value = self.checker.number if index else self.checker.family
        kind = data_only(check_value(assignment.value, local), assignment.value, "a start").type
        if isinstance(kind, ty.Graph | ty.Set):
            index = [kind.edge if isinstance(kind, ty.Graph) else kind.item]
        elif isinstance(kind, ty.Family) and kind.value in (ty.NUMBER, ty.TRUTH):
            index = list(kind.index)
        elif not index and kind in (ty.NUMBER, ty.TRUTH):
            return
        if not index or not ty.fits(ty.slots(*index), wanted):
            fix = "give a number, a family with the same index, or the set of indices where it is 1"
            raise SpecError(
                f"this does not fit `{assignment.name}`, which is {variable}", assignment.value.span, fix
            )

    def _choice_assignment(
        self, assignment: t.Assignment, local: Locals, index: list[ty.Type], variable: ty.Type
    ) -> None:
        """Check a start's value for a `one of` variable: an id for each entry, or one for all."""
        kind = data_only(self.checker.family(assignment.value, local), assignment.value, "a start").type
        if isinstance(kind, ty.Family) and not index:
            index, kind = list(kind.index), kind.value
        wanted, entry = (
            (variable.index, variable.value) if isinstance(variable, ty.Family) else ((), variable)
        )
        if not ty.fits([kind], [entry]) or (index and not ty.fits(ty.slots(*index), ty.slots(*wanted))):
            message = f"this does not fit `{assignment.name}`, which is {variable}"
            raise SpecError(message, assignment.value.span, f"give {entry} for each entry")

    def _search(self, statement: t.Search) -> None:
        values = data_only(self.checker.check(statement.values, {}), statement.values, "what a search tries")
        if values.type != ty.Set(ty.NUMBER):
            raise SpecError(f"this is {values.type}", statement.values.span, "give a set of numbers")
        if statement.name in self.scope.current.names:
            message = f"the values to try depend on `{statement.name}` itself"
            raise SpecError(message, statement.values.span, "compute them from the other inputs")
        searched = self.scope.resolve(statement.name, statement.span)
        if not isinstance(self.scope.definitions[statement.name], t.Input) or searched.type != ty.NUMBER:
            fix = f"declare `input {statement.name}: real`"
            raise SpecError(f"`{statement.name}` is not a number input", statement.span, fix)
        if statement.condition:
            check_rule(self.checker, t.Rule(statement.span, "search", True, (), statement.condition, None))


def _indexed(index: list[ty.Type], value: ty.Type) -> ty.Type:
    return ty.Family(tuple(index), value) if index else value


def _chosen_kind(variable: t.Var, among: t.Node, options: ty.Type) -> ty.Type:
    """The type of the value of `int in SET` or `one of SET`, where the set has the type `options`."""
    item, text = options.item if isinstance(options, ty.Set) else None, among.span.text
    if variable.kind == "int" and item == ty.NUMBER:
        return ty.NUMBER
    if variable.kind == "one" and isinstance(item, ty.Member):
        return item
    if variable.kind == "one" and isinstance(item, ty.Tuple):
        return _id_for(variable.name, item)
    fix = (
        "give a set of ids, edges or tuples"
        if variable.kind == "one"
        else "write `in LOW..HIGH`, or give a set"
    )
    if item == ty.NUMBER or isinstance(item, ty.Member):
        fix = f"write `{'int in' if item == ty.NUMBER else 'one of'} {text}`"
    elif isinstance(options, ty.Graph):
        fix = f"write `one of nodes({text})`"
    elif isinstance(among, t.Tuple) and len(among.items) == 2:
        fix = f"write the bounds as `in {among.items[0].span.text}..{among.items[1].span.text}`"
    raise SpecError(f"`{variable.name}` cannot choose from `{text}`, which is {options}", among.span, fix)


def _id_for(name: str, item: ty.Tuple) -> ty.Member:
    """The type of the new ids that the statement `name` gives to some edges or tuples."""
    unpacked = ty.unpacked(item)
    assert isinstance(unpacked, ty.Tuple)
    return ty.Member(name, unpacked)


def _graph_of_edges(statement: t.Graph, kind: ty.Type, name: str | None) -> ty.Graph:
    """The type of the graph that a set of edges or arcs makes. Their ends may be edges or tuples."""
    edge = kind.item if isinstance(kind, ty.Set) else ty.NONE
    ends = edge.items if isinstance(edge, ty.Tuple) else ()
    node = ty.end_of_edge(ends[0], ends[1]) if len(ends) == 2 else None
    if not isinstance(edge, ty.Tuple) or node is None:
        fix = "write `{i -- j for ...}`, or `{i -> j for ...}` for a directed one"
        raise SpecError(f"a graph is made of edges, but this is {kind}", statement.value.span, fix)
    if isinstance(node, ty.Tuple):
        node = _id_for(statement.name, node)
    origin, lineage = edge.origin if ends[0] == ends[1] else None, edge.lineage or ty.Lineage(statement.name)
    return ty.Graph(node, not edge.undirected, origin, name, lineage)
