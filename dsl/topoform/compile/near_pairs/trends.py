"""Whether a core can give a bound: longer links never cost less, and the rules can do without far ones.

A rule can if switching a link off never breaks it, or if it only counts links, so that stubs can stand in.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import UNIT, Frame
from topoform.compile.evaluate.lookups import product_names
from topoform.compile.evaluate.loops import run_loop
from topoform.compile.evaluate.operators import is_distance
from topoform.compile.near_pairs.counts import LinkCount
from topoform.compile.near_pairs.uses import ALL_LINKS, LinkLoop, Uses, factors
from topoform.errors import DataError
from topoform.language.check.rules import subsets_clause
from topoform.language.syntax import tree as t

_RISING_FUNCTIONS = ("sqrt", "round", "ceil", "floor", "min", "max")
_RISES, _FALLS = frozenset([1]), frozenset([-1])
_STEADY: frozenset[int] = frozenset()
_UNKNOWN = _RISES | _FALLS

Trend = frozenset[int]  # the ways in which a value may move when a link is switched on


@dataclass
class Trends:
    """Of a spec that `Uses.allow_a_part`. `context` has a part of the graph, for the signs of factors."""

    context: Context
    uses: Uses
    counts: dict[t.Node, LinkCount] = field(default_factory=dict)  # the sums that need stubs
    _with_stubs: bool = False  # a count is taken to stay as it is
    _with_extremes: bool = False  # a cost may have a `min` or `max`, under which most surrogates are free
    _known: dict[tuple[str, bool], Trend] = field(default_factory=dict)

    def allow_a_bound(self, rules: Sequence[t.Rule], goal: t.Objective) -> bool:
        """Whether only counts and one `connected` ask for links, whose prices rise with their lengths."""
        try:
            rules = [r for r in rules if self.uses.touches(r) and (subsets_clause(r) or self._count(r))]
            parts = [
                (rule, part) for rule in rules for part in t.conjuncts(rule.body) if self.uses.touches(part)
            ]
            joining = [(rule, part) for rule, part in parts if _is_connected(part)]
            powers = [built.call for built in self.context.checked.all(t.Built)]
            return (
                not any(rule.when for rule in rules)
                and all(self._can_do_without(*each) for each in parts if each not in joining)
                and sum(self._count(rule) for rule, _ in joining) <= 1
                and self._all_rise(goal)
                and not (self.counts and any(self._filters_links(rule) for rule in rules))
                and (not self.counts or self._suit_stubs([part for _, part in joining], powers))
            )
        except DataError:
            return False

    def _filters_links(self, rule: t.Rule) -> bool:
        """Whether a rule sums only some links. On a core that can pass for a limit on a node's degree."""
        used = (self._definitions[name] for name in self.context.checked.uses[rule])
        loops = (n for each in (rule, *used) for n in each.walk() if isinstance(n, t.Comprehension))
        return any(len(n.clauses) > 1 and self.uses.link_loop(n.clauses[0]) for n in loops)

    def prices_rise(self, goal: t.Objective) -> bool:
        """Whether no link needs or costs less than a shorter one, or lets a variable of the goal fall."""
        checked = self.context.checked
        others = {v.name for v in checked.all(t.Var) if not self.uses.whole_loop(v)} & checked.uses[goal]
        rules = [r for r in checked.all(t.Rule) if self.uses.touches(r) and others]
        try:
            parts = ((rule, part) for rule in rules for part in t.conjuncts(rule.body))
            if not all(_is_connected(part) or self._survives(rule, part) for rule, part in parts):
                return False
            return Trends(self.context, self.uses, _with_extremes=True)._all_rise(goal)
        except DataError:
            return False

    def _all_rise(self, goal: t.Objective) -> bool:
        needs_rise = all(self._needs_rise(built.call) for built in self.context.checked.all(t.Built))
        return needs_rise and self._trend(goal.value, UNIT, True) <= (_FALLS if goal.maximize else _RISES)

    def _can_do_without(self, rule: t.Rule, part: t.Node) -> bool:
        if clause := subsets_clause(rule):
            return self._asks_across_cuts(rule, clause)
        counting = Trends(self.context, self.uses, self.counts, _with_stubs=True)
        return self._survives(rule, part) or counting._survives(rule, part)

    def _asks_across_cuts(self, rule: t.Rule, clause: t.For) -> bool:
        """Whether the rule is `sum(switch[link] for link in cut(graph, S)) >= number`."""
        row = rule.body
        if len(rule.index) > 1 or clause.proposer or self.uses.touches(clause):
            return False
        if not isinstance(row, t.Compare) or row.operator not in ("<=", ">="):
            return False
        low, high = (row.left, row.right) if row.operator == "<=" else (row.right, row.left)
        count = LinkCount.find(self.uses, high)
        if count is None or count.function != "cut" or not self._is_constant(low):
            return False
        self.counts[high] = count
        return isinstance(count.around, t.Name) and count.around.name == clause.targets[0].name

    def _suit_stubs(self, joining: Sequence[t.Node], powers: Sequence[t.Call]) -> bool:
        """A stub has no direction and raises no level, and only the cuts of a plain `connected` count it."""
        is_plain = all(
            isinstance(call, t.Call)
            and len(call.arguments) == 2
            and self.uses.is_graph(call.arguments[0])
            and {keyword.name for keyword in call.keywords} <= {"roots", "paths", "disjoint"}
            for call in joining
        )
        is_two_way = not self.context.value(self.uses.graph).directed
        return is_plain and is_two_way and not any(map(self.uses.touches, powers))

    def _count(self, rule: t.Rule) -> int:
        """How many times a rule applies. One for each link counts once."""
        return 1 if self.uses.whole_loop(rule) else self._frame(rule.index, UNIT).size

    def _needs_rise(self, call: t.Call) -> bool:
        if not self.uses.touches(call):
            return True
        return call.name == "power statement" and self._family_rises(call.arguments[2])

    def _survives(self, rule: t.Rule, part: t.Node) -> bool:
        """Whether this part of a rule still holds when a link is switched off."""
        if self.uses.whole_loop(rule):
            return True
        if not isinstance(part, t.Compare):
            return False
        frame = self._frame(rule.index, UNIT)
        excess = self._trend(part.left, frame, False) | _turned(self._trend(part.right, frame, False))
        return excess <= {"<=": _RISES, ">=": _FALLS}.get(part.operator, _STEADY)

    def _frame(self, clauses: t.Clauses, outer: Frame) -> Frame:
        if any(map(self.uses.touches, clauses)):
            raise DataError("the loop depends on the graph")
        return run_loop(self.context, clauses, outer).frame

    def _trend(self, node: t.Node, frame: Frame, is_cost: bool) -> Trend:
        """In a cost, a link's coefficient must depend on nothing but its length."""
        if not self.uses.touches(node):
            return _STEADY
        if self._with_stubs and (count := LinkCount.find(self.uses, node)) and count.is_exact:
            if any(isinstance(n, t.For) and {x.name for x in n.targets} & frame.names for n in node.walk()):
                return _UNKNOWN  # the loop holds an outer name fixed, so it meets only some of its links
            self.counts[node] = count
            return _STEADY
        if is_cost and isinstance(node, t.Call) and node.name != "sum" and not self._with_extremes:
            return _UNKNOWN
        match node:
            case t.Name() | t.Subscript():
                return self._of_definition(self.uses.definition(node), is_cost)
            case t.Unary(operator="-"):
                return _turned(self._trend(node.operand, frame, is_cost))
            case t.Binary(operator="+" | "-"):
                signs = ["+", *(link.operator for link in t.chain(node))]
                trends = (self._trend(part, frame, is_cost) for part in node.children())
                return _joined(
                    way if sign == "+" else _turned(way) for sign, way in zip(signs, trends, strict=True)
                )
            case t.Binary(operator="*" | "/"):
                return self._of_product(node, frame, is_cost)
            case t.Call(name="sum" | "min" | "max", arguments=(t.Comprehension() as inner,)):
                if loop := self.uses.link_loop(inner.clauses[0]):
                    is_plain = loop.function in ALL_LINKS and len(inner.clauses) == 1 and frame is UNIT
                    return self._of_links(inner, loop) if is_plain or not is_cost else _UNKNOWN
                return self._trend(inner.element, self._frame(inner.clauses, frame), is_cost)
            case t.Call(name="sum" | "min" | "max", arguments=(t.Name() as family,)):
                return self._of_definition(self.uses.definition(family), is_cost)
        return _UNKNOWN

    def _of_definition(self, statement: t.Statement | None, is_cost: bool) -> Trend:
        if isinstance(statement, t.Built | t.Var):  # a level, or all switches
            return _RISES
        if not isinstance(statement, t.Let | t.Objective):
            return _UNKNOWN
        if (key := (statement.name, is_cost)) not in self._known:
            index = statement.index if isinstance(statement, t.Let) else ()
            self._known[key] = self._trend(
                statement.value, self._frame(index, UNIT) if index else UNIT, is_cost
            )
        return self._known[key]

    def _of_product(self, node: t.Binary, frame: Frame, is_cost: bool) -> Trend:
        varying = [part for part in node.children() if self.uses.touches(part)]
        if len(varying) > 1 or any(link.operator == "%" for link in t.chain(node)):
            return _UNKNOWN
        trend = self._trend(varying[0], frame, is_cost)
        for factor in (part for part in node.children() if part is not varying[0]):
            values = self.context.number(factor, frame)
            trend = (trend if (values > 0).any() else _STEADY) | (
                _turned(trend) if (values < 0).any() else _STEADY
            )
        return trend

    def _of_links(self, summed: t.Comprehension, loop: LinkLoop) -> Trend:
        """That of `sum(f(length) * switch[link] for link in ...)`."""
        parts = factors(summed.element)
        weights = [part for part in parts if not self.uses.is_switch(part)]
        is_plain = len(weights) == len(parts) - 1 and not any(map(self.uses.touches, summed.clauses[1:]))
        return _RISES if is_plain and all(self._rises(weight, loop) for weight in weights) else _UNKNOWN

    def _rises(self, node: t.Node, loop: LinkLoop) -> bool:
        """Whether it is 0 or more, and a function of the link's length alone that never falls."""
        if self._is_constant(node):
            return bool(self.context.number(node)[0] >= 0)
        match node:
            case t.Call() if is_distance(self.context, node):
                return loop.is_own(node.arguments)
            case t.Call() if node.name in _RISING_FUNCTIONS and node.name not in self._definitions:
                return not node.keywords and all(self._rises(part, loop) for part in node.arguments)
            case t.Subscript():
                return loop.picks(node) and self._family_rises(node.base)
            case t.Binary(operator="+" | "*" | "/" | "^"):
                links = t.chain(node)
                return all(self._rises(part, loop) for part in node.children()) and all(
                    link.operator in "+*" or (link.operator in "/^" and self._is_constant(link.right))
                    for link in links
                )
        return False

    def _family_rises(self, node: t.Node) -> bool:
        """The same, for a number, or a `let` over the links or over all pairs."""
        let = self.uses.definition(node)
        if not isinstance(let, t.Let) or not let.index:
            return self._is_constant(node) and isinstance(self.context.number(node), np.ndarray)
        loop, ends = self.uses.whole_loop(let), product_names(self.context, let)
        if loop is None and ends is not None and isinstance(clause := let.index[0], t.For):
            loop = LinkLoop(clause, "", frozenset(ends))
        return loop is not None and self._rises(let.value, loop)

    @property
    def _definitions(self) -> dict[str, t.Statement]:
        return self.context.checked.scope.definitions

    def _is_constant(self, node: t.Node) -> bool:
        """Whether it is data with no loop name in it."""
        known = node.names <= self._definitions.keys() and not self.uses.touches(node)
        loops = (n for each in self.context.checked.program.statements for n in each.walk())
        hidden = {target.name for loop in loops if isinstance(loop, t.For) for target in loop.targets}
        return known and not node.names & hidden and all(map(self.context.is_data, node.names))


def _is_connected(part: t.Node) -> bool:
    return isinstance(part, t.Call) and part.name == "connected"


def _turned(trend: Trend) -> Trend:
    return frozenset(-way for way in trend)


def _joined(trends: Iterable[Trend]) -> Trend:
    return _STEADY.union(*trends)
