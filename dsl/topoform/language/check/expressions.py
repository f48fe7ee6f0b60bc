"""The type and stage of each kind of expression."""

from __future__ import annotations

from dataclasses import replace

from topoform.errors import SpecError
from topoform.language.check import logic
from topoform.language.check import types as ty
from topoform.language.check.calls import check_call
from topoform.language.check.lookups import check_attribute, check_subscript
from topoform.language.check.operators import check_binary, check_compare
from topoform.language.check.scope import Locals, Scope
from topoform.language.check.types import Known, Stage
from topoform.language.syntax import tree as t

_NO_VALUE = (
    "a variable has no value until the model is solved; "
    "multiply a term by the test, as in `sum(w[i] * (TEST) for ...)`, or write `ROW when TEST`"
)
_BIND = "give each name its set, as in `i in A, j in B`, or write `(i, j) in PAIRS`"


class Checker:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope

    def check(self, node: t.Node, local: Locals) -> Known:
        self.scope.enter(node.span)
        known = self._check(node, local)
        self.scope.leave()
        return self._recorded(node, known, local)

    def family(self, node: t.Node, local: Locals) -> Known:
        if not isinstance(node, t.Subscript):
            return self.check(node, local)
        return self._recorded(node, check_subscript(self, node, local, partial=True), local)

    def _recorded(self, node: t.Node, known: Known, local: Locals) -> Known:
        """Note what the compiler and editors need to know of a checked expression."""
        if known.stage == Stage.LINEAR:
            self.scope.with_variables.add(node)
            known = logic.as_choice(self.scope, node, known, local)
        if self.scope.types is not None:
            self.scope.types[node] = known
        return known

    def _check(self, node: t.Node, local: Locals) -> Known:
        match node:
            case t.Number():
                return Known(ty.NUMBER)
            case t.Text():
                return Known(ty.Text())
            case t.Constant():
                return Known(ty.NONE if node.value is None else ty.TRUTH)
            case t.Name():
                return self._name(node, local)
            case t.Subscript():
                return check_subscript(self, node, local)
            case t.Attribute():
                return check_attribute(self, node, local)
            case t.Call():
                return check_call(self, node, local)
            case t.Unary(operator="-"):
                return self.number(node.operand, local)
            case t.Unary():
                return logic.logic(
                    self.scope, node, logic.negatable(node.operand, self.truth(node.operand, local))
                )
            case t.Binary():
                return check_binary(self, node, local)
            case t.Compare():
                return check_compare(self, node, local)
            case t.Conditional():
                return self._conditional(node, local)
            case t.Tuple():
                return self._tuple(node, local)
            case t.Listed():
                return self._listed(node, local)
            case t.Record():
                return self._record(node, local)
        assert isinstance(node, t.Comprehension)
        inner, loop = self.loop(node, local)
        element = self.check(node.element, inner) if isinstance(node.element, t.Record) else None
        element = element or _fixed(node.element, self.key(node.element, inner))
        kind = element.type if isinstance(element.type, ty.Table) else ty.Set(element.type)
        return ty.combined(kind, element, loop)

    def number(self, node: t.Node, local: Locals) -> Known:
        known = self.check(node, local)
        if known.type in (ty.NUMBER, ty.TRUTH):
            return ty.as_number(known)
        fix = "use a number here"
        if isinstance(known.type, ty.Family):
            fix = f"pick one, as in `{node.span.text}[i]`, or add them up with `sum`"
        elif isinstance(known.type, ty.Set):
            fix = f"for how many it holds, write `size({node.span.text})`"
        elif isinstance(known.type, ty.Member):
            fix = f"an id is no number; use one of its columns, as in `{node.span.text}.x`"
        raise SpecError(f"`{node.span.text}` is {known.type}, not a number", node.span, fix)

    def truth(self, node: t.Node, local: Locals) -> Known:
        """A test. A number counts as true where it is not zero."""
        known = self.check(node, local)
        if known.type not in (ty.NUMBER, ty.TRUTH):
            fix = "write a comparison, such as `size(S) > 0` or `i in S`"
            raise SpecError(f"`{node.span.text}` is {known.type}, not a test", node.span, fix)
        if known.type == ty.NUMBER and known.continuous:
            message = f"`{node.span.text}` is continuous, so it is no test"
            why = SpecError(message, node.span, f"compare it, as in `{node.span.text} >= 1`")
            return ty.only_in_plan(ty.TRUTH, why, known)
        return ty.combined(ty.TRUTH, known)

    def key(self, node: t.Node, local: Locals) -> Known:
        """Something that a set can hold or an index can be."""
        known = self.check(node, local)
        known = ty.as_number(known) if known.type == ty.TRUTH and known.stage != Stage.DATA else known
        if not ty.is_key(known.type):
            fix = "use ids, numbers, text or tuples of them"
            raise SpecError(f"`{node.span.text}` is {known.type}, which cannot stand here", node.span, fix)
        return known if known.choices else _fixed(node, known)

    def loop(self, node: t.Comprehension, local: Locals) -> tuple[Locals, Known]:
        for clause in node.clauses:
            if isinstance(clause, t.For) and not clause.targets:
                raise SpecError("this loop names nothing", clause.span, _BIND)
        inner, _, known = self.clauses(node.clauses, local)
        order = [_fixed(node.order, self.key(node.order, inner))] if node.order else []
        return inner, ty.combined(ty.NONE, known, *order)

    def clauses(self, clauses: t.Clauses, local: Locals) -> tuple[Locals, list[ty.Type], Known]:
        """The names that a loop binds, the type of each `for`, and the stage of the whole."""
        inner = dict(local)
        index: list[ty.Type] = []
        parts = []
        for clause in clauses:
            if isinstance(clause, t.If):
                why = SpecError("this test of a loop depends on a variable", clause.condition.span, _NO_VALUE)
                parts.append(ty.only_in_plan(ty.TRUTH, why, self.truth(clause.condition, inner)))
                continue
            if clause.proposer or (isinstance(clause.source, t.Call) and clause.source.name == "subsets"):
                fix = "write `require NAME[S in subsets(nodes)]: ...`"
                raise SpecError(
                    "`subsets` and `from` go only at the start of a rule's index", clause.span, fix
                )
            if not clause.targets and self._is_stray_name(clause.source, inner):
                raise SpecError(f"`{clause.span.text}` has no set to range over", clause.span, _BIND)
            source = self.check(clause.source, inner)
            if not isinstance(source.type, ty.Set):
                text = clause.source.span.text
                fix = "loop over a set, or a range such as `1..n`"
                if isinstance(source.type, ty.Graph):
                    fix = f"write `edges({text})`, `arcs({text})` or `nodes({text})`"
                raise SpecError(f"`{text}` is {source.type}, not a set", clause.source.span, fix)
            parts.append(_fixed(clause.source, source))
            index += self._bind(clause, source.type.item, inner)
        return inner, index, ty.combined(ty.NONE, *parts)

    def _is_stray_name(self, node: t.Node, local: Locals) -> bool:
        return self.scope.lacks(node, local) and len(node.span.text) == 1

    def _bind(self, clause: t.For, item: ty.Type, inner: dict[str, Known]) -> list[ty.Type]:
        """Bind a `for`'s names, and give the types of those that are new."""
        if len(clause.targets) <= 1:
            for target in clause.targets:
                if target.name in inner:
                    raise SpecError(f"`{target.name}` is already bound", target.span, "choose another name")
                inner[target.name] = Known(item)
            return [item]
        if len(ty.slots(item)) != len(clause.targets) and ty.unpacked(item) != item:
            if ty.is_edge(item):
                fix = "name just its two ends, or loop over the graph's `arcs`"
                raise SpecError(f"{item} has no first end, so it cannot be taken apart", clause.span, fix)
            item = ty.unpacked(item)
            self.scope.unpacked.add(clause.source)
        kinds = ty.slots(item)
        if len(kinds) != len(clause.targets):
            message = f"each item of `{clause.source.span.text}` is {item}, not {len(clause.targets)} things"
            raise SpecError(message, clause.span, f"give {len(kinds)} name{'s' * (len(kinds) > 1)}")
        fresh = []
        for target, kind in zip(clause.targets, kinds, strict=True):
            if target.name not in inner:
                self._refuse_hidden_id(target)
                inner[target.name] = Known(kind)
                fresh.append(kind)
            elif not _can_hold(kind, inner[target.name].type):
                message = f"`{target.name}` is {inner[target.name].type}, but this place holds {kind}"
                raise SpecError(message, target.span, "check the order of the names")
        return [item] if len(fresh) == len(kinds) else fresh

    def _refuse_hidden_id(self, target: t.Name) -> None:
        # A reader would take `(root, j) in arcs(g)` to hold `root` fixed, as a loop name is held.
        outer = self.scope.known.get(target.name)
        if outer and isinstance(outer.type, ty.Member):
            fix = f"use a new name, and add `if NEW == {target.name}` to hold it fixed"
            raise SpecError(f"this loop would hide `{target.name}`", target.span, fix)

    def _name(self, node: t.Name, local: Locals) -> Known:
        if node.name in local:
            return local[node.name]
        if isinstance(self.scope.definitions.get(node.name), t.Start) and not self.scope.in_reduce:
            fix = "move this into the `reduce` that needs it"
            raise SpecError(
                f"the value of the start `{node.name}` is known only in a `reduce`", node.span, fix
            )
        return self.scope.resolve(node.name, node.span, local)

    def _conditional(self, node: t.Conditional, local: Locals) -> Known:
        condition = logic.negatable(node.condition, self.truth(node.condition, local))
        then, otherwise = self.check(node.then, local), self.check(node.otherwise, local)
        kinds = {then.type, otherwise.type}
        if ty.NONE in kinds:
            why = SpecError("`none` is for outputs alone", node.span, "use a number here")
            return Known(otherwise.type if then.type == ty.NONE else then.type, Stage.PLAN, why)
        if len(kinds) > 1 and kinds != {ty.NUMBER, ty.TRUTH}:
            message = f"one branch is {then.type} and the other is {otherwise.type}"
            raise SpecError(message, node.span, "make them the same kind of value")
        if isinstance(then.type, ty.Graph | ty.Family | ty.Table | ty.Formula) and node.names & local.keys():
            raise SpecError(f"{then.type} cannot vary with a loop", node.span, "name it with `let`")
        kind = ty.common(then.type, otherwise.type) if len(kinds) == 1 else ty.NUMBER
        if isinstance(kind, ty.Text) and isinstance(otherwise.type, ty.Text):
            kind = ty.Text()
        if kind == ty.NUMBER:
            then, otherwise = ty.as_number(then), ty.as_number(otherwise)
        return self._branching(node, kind, condition, ty.combined(kind, then, otherwise))

    def _branching(self, node: t.Conditional, kind: ty.Type, condition: Known, branches: Known) -> Known:
        """The stage of `a if TEST else b`, from those of its test and of its two branches together."""
        known = ty.combined(kind, condition, branches)
        if condition.stage == Stage.DATA:  # a lookup round this would read the branch that is not taken
            return replace(known, choices=()) if ty.is_numeric(kind) else known
        tested = {choice.text for choice in condition.choices}
        is_guarded = branches.choices and all(choice.text in tested for choice in branches.choices)
        has_lookup = any(part in self.scope.lookups for part in (*node.then.walk(), *node.otherwise.walk()))
        if is_guarded and known.choices and (has_lookup or not ty.is_numeric(kind)):  # the test guards it
            return logic.lookup(self.scope, node, known)
        if ty.is_numeric(kind):
            return logic.logic(self.scope, node, known)
        why = SpecError(f"a variable cannot choose between values that are {kind}", node.span, _NO_VALUE)
        if isinstance(kind, ty.Graph | ty.Family):
            return ty.only_in_plan(kind, why, condition, branches)
        return logic.on_data(self.scope, node, kind, why, condition, branches)

    def _tuple(self, node: t.Tuple, local: Locals) -> Known:
        items = [self.key(item, local) for item in node.items]
        kinds = tuple(item.type for item in items)
        if not node.undirected:
            return ty.combined(ty.Tuple(kinds), *items)
        end = ty.end_of_edge(kinds[0], kinds[1])
        if isinstance(end, ty.Tuple) and not self.scope.in_graph:
            fix = "name the graph with `graph NAME = ...`, and use `edges(NAME)`"
            raise SpecError("only a `graph` statement may join edges or tuples", node.span, fix)
        if end is None:
            message = f"an edge joins two ids, not {kinds[0]} and {kinds[1]}"
            raise SpecError(message, node.span, "for a pair, write `(a, b)`; to subtract, write `a - b`")
        return ty.combined(ty.Tuple((end, end), undirected=True), *items)

    def _listed(self, node: t.Listed, local: Locals) -> Known:
        items = [self.key(item, local) for item in node.items]
        for written, item in zip(node.items, items, strict=True):
            if item.type != items[0].type:
                message = f"this is {item.type}, but the set began with {items[0].type}"
                raise SpecError(message, written.span, "keep one kind of thing in a set")
        return ty.combined(ty.Set(items[0].type), *items)

    def _record(self, node: t.Record, local: Locals) -> Known:
        columns: dict[str, ty.Type] = {}
        for field in node.fields:
            kind = self.check(field.value, local).type
            if field.name in columns:
                raise SpecError(f"the column `{field.name}` is given twice", field.span, "rename one")
            shown = kind.item if isinstance(kind, ty.Set) else kind
            if not (ty.is_key(shown) or kind in (ty.TRUTH, ty.PLACE, ty.NONE)):
                fix = "give one value for each row, as in `x[i]`"
                raise SpecError(f"a table cell cannot hold {kind}", field.value.span, fix)
            columns[field.name] = kind
        why = SpecError("a table is for `output` and `draw`", node.span, "write a set or a family")
        return Known(ty.Table(tuple(columns.items())), Stage.PLAN, why)


def _fixed(node: t.Node, known: Known) -> Known:
    """Keep a set or an index out of the model if it depends on a variable."""
    why = SpecError("a set or an index cannot depend on this variable", node.span, _NO_VALUE)
    return ty.only_in_plan(known.type, why, known)


def _can_hold(place: ty.Type, bound: ty.Type) -> bool:
    """Tell whether a place of a loop's items can be held fixed at the value of a bound name."""
    return bound == place or ty.overlap(bound, place) or bound == ty.unpacked(place)
