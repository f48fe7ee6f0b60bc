"""Recognise a row over subsets as a cut function, whose most broken subset a minimum cut finds.

The row must read, for every non-empty proper subset S,

    sum of capacity[u, v] over u in S, v not in S  +  sum of weight[u] over u in S  +  constant  >=  0

with no capacity negative. Sums inside S fit too, as [u, v in S] = [u in S] - [u in S, v not in S].
The rule's other loops make cases, which differ in their constant and in nodes that S must hold or lack.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import UNIT, Frame
from topoform.compile.evaluate.loops import run_loop
from topoform.compile.values.base import Ids, Value, like
from topoform.language.syntax import tree as t
from topoform.model.linear import Linear, stacked

Membership = tuple[t.Node, bool]  # an expression for a node of the graph, and whether the subset holds it
# For each function of a subset: whether the two ends of an edge or arc that it gives are in the subset.
_SIDES = {
    "cut": [(True, False), (False, True)],
    "leaving": [(True, False)],
    "entering": [(False, True)],
    "inside": [(True, True)],
}


class NotACut(Exception):
    """Its message says which part of the rule does not fit."""


@dataclass(frozen=True)
class CutShape:
    """A rule over subsets as a cut function: arcs with capacities, node weights, and a constant."""

    tails: Array
    heads: Array
    capacity: Linear
    weight: Linear  # for each id of the domain
    constant: Linear  # for each case
    forced: list[tuple[Array, bool]]  # for each case a node, and whether the subset holds it
    skips_singles: bool  # subsets of one node have no row
    slack: Linear | None = None  # more weight for each id, which relaxes the rows and is 0 in every plan

    @property
    def all_weight(self) -> Linear:
        """The weight of each id, with the slack added."""
        return self.weight if self.slack is None else self.weight + self.slack


def recognise(context: Context, rule: t.Rule, clause: t.For, ground: Ids) -> CutShape:
    """Read a rule over the subsets of `ground` as a cut function, or raise `NotACut` with the reason."""
    row = rule.body
    if rule.when or not (isinstance(row, t.Compare) and row.operator in ("<=", ">=")):
        raise NotACut("it is not a single `<=` or `>=`")
    reader = _Reader(context, clause, ground)
    clauses, memberships, skips_singles = reader.without_subset(rule.index[1:], allow_size_test=True)
    cases = run_loop(context, clauses, UNIT).frame
    constant = Linear.of(np.zeros(cases.size))
    sign = 1.0 if row.operator == ">=" else -1.0
    for term, factor in (*reader.terms(row.left, sign, cases), *reader.terms(row.right, -sign, cases)):
        if reader.subset_name not in term.names:
            constant += context.number(term, cases) * factor
        elif term.names & cases.names:
            raise NotACut(f"`{term.span.text}` varies with both the subset and another index")
        else:
            reader.add(term, factor)
    tails, heads = (np.concatenate(ends) for ends in (reader.tails, reader.heads))
    non_loops = np.flatnonzero(tails != heads)
    capacity = stacked(reader.capacities).take(non_loops)
    assert context.model is not None
    least_capacity = capacity.extent(*context.model.bounds()[:2])[0]
    if (least_capacity < 0).any():
        raise NotACut("a term across the cut can be negative, or one inside it has the wrong sign")
    # The constant from the terms over the subset is the same in every case.
    constant += reader.constant.take(np.zeros(cases.size, dtype=np.int64))
    forced = [(reader.nodes(node, cases), inside) for node, inside in memberships]
    return CutShape(
        tails[non_loops], heads[non_loops], capacity, reader.weight, constant, forced, skips_singles
    )


class _Reader:
    """Collects the arcs, weights and constant of a cut function, one term of the rule at a time."""

    def __init__(self, context: Context, clause: t.For, ground: Ids) -> None:
        assert isinstance(clause.source, t.Call)
        self.context, self.ground = context, ground
        self.subset_name, self.ground_expression = clause.targets[0].name, clause.source.arguments[0]
        self.tails, self.heads = [np.zeros(0, dtype=np.int64)], [np.zeros(0, dtype=np.int64)]
        self.capacities = [Linear.of(np.zeros(0))]
        self.weight, self.constant = Linear.of(np.zeros(len(ground.domain))), Linear.of(np.zeros(1))

    def is_subset(self, node: t.Node) -> bool:
        return isinstance(node, t.Name) and node.name == self.subset_name

    def is_size(self, node: t.Node) -> bool:
        return isinstance(node, t.Call) and node.name == "size" and any(map(self.is_subset, node.arguments))

    def nodes(self, node: t.Node, frame: Frame) -> Array:
        """Evaluate an expression to the number of a node, for each row of `frame`."""
        return self._positions(self.context.evaluate(node, frame), node)

    def _positions(self, ids: Value, node: t.Node) -> Array:
        """Return the numbers of ids in the ground set's domain. Raises `NotACut` for ids of another."""
        index = np.asarray(like(ids, self.ground, node.span).index)
        if (index < 0).any():
            raise NotACut(f"`{node.span.text}` has ids of other sets than the subsets have")
        return index

    def terms(self, node: t.Node, factor: float, cases: Frame) -> Iterator[tuple[t.Node, float]]:
        """Expand sums and constant multiples, and yield each term of an expression with its factor."""
        if self.subset_name in node.names and isinstance(node, t.Unary) and node.operator == "-":
            yield from self.terms(node.operand, -factor, cases)
        elif self.subset_name not in node.names or not isinstance(node, t.Binary):
            yield node, factor
        elif node.operator in ("+", "-"):
            signs = [1, *(1 if step.operator == "+" else -1 for step in t.chain(node))]
            for sign, operand in zip(signs, node.children(), strict=True):
                yield from self.terms(operand, sign * factor, cases)
        else:
            term, multiplier = self._split_product(node, cases)
            yield from self.terms(term, factor * multiplier, cases)

    def _split_product(self, node: t.Binary, cases: Frame) -> tuple[t.Node, float]:
        """Split a product into its one factor that holds the subset, and the value of the others."""
        refusal = NotACut(f"`{node.span.text}` is not a constant times a sum")
        operators = ["*", *(step.operator for step in t.chain(node))]
        term, multiplier = None, 1.0
        for operator, operand in zip(operators, node.children(), strict=True):
            if term is None and operator == "*" and self.subset_name in operand.names:
                term = operand
                continue
            value = None if operand.names & {self.subset_name, *cases.names} else self.context.number(operand)
            if not isinstance(value, np.ndarray):
                raise refusal
            if operator == "%" and term is None:
                multiplier %= value[0]
            elif operator in ("*", "/"):
                multiplier *= value[0] if operator == "*" else 1 / value[0]
            else:
                raise refusal
        assert term is not None
        return term, multiplier

    def without_subset(
        self, clauses: t.Clauses, allow_size_test: bool = False
    ) -> tuple[t.Clauses, list[Membership], bool]:
        """Rewrite loop clauses so that they do not mention the subset.

        Returns the new clauses, the tests of membership that were taken out, and whether a test skipped
        subsets of one node. Such a test is allowed only with `allow_size_test`.
        """
        rewritten: list[t.For | t.If] = []
        tests: list[Membership] = []
        skips_singles = False
        for clause in clauses:
            if self.subset_name not in clause.names:
                rewritten.append(clause)
            elif isinstance(clause, t.For):
                source, inside = self._split_source(clause.source)
                rewritten.append(replace(clause, source=source))
                tests.append((clause.targets[0], inside))
            else:
                for test in t.conjuncts(clause.condition):
                    if self.subset_name not in test.names:
                        rewritten.append(t.If(test.span, test))
                    elif (
                        isinstance(test, t.Compare)
                        and self.is_subset(test.right)
                        and self.subset_name not in test.left.names
                    ):
                        tests.append((test.left, test.operator == "in"))
                    elif allow_size_test and self._skips_singles(test):
                        skips_singles = True
                    else:
                        text = test.span.text
                        raise NotACut(f"`{text}` is not a test of whether one node is in the subset")
        return tuple(rewritten), tests, skips_singles

    def _split_source(self, source: t.Node) -> tuple[t.Node, bool]:
        """Split a loop's source into a set that is free of the subset, and the side its items are on."""
        if self.is_subset(source):
            return self.ground_expression, True
        if isinstance(source, t.Binary) and source.operator in ("-", "&"):
            if self.is_subset(source.right) and self.subset_name not in source.left.names:
                return source.left, source.operator == "&"
            if self.is_subset(source.left) and self.subset_name not in source.right.names:
                return replace(source, left=self.ground_expression), True
        raise NotACut(f"`{source.span.text}` is not the subset, the rest, or a `cut` or `inside` of it")

    def _skips_singles(self, test: t.Node) -> bool:
        """Tell whether a test is `size(S) >= 2` or `size(S) > 1`."""
        if not (isinstance(test, t.Compare) and self.is_size(test.left) and isinstance(test.right, t.Number)):
            return False
        return (test.operator, test.right.value) in ((">=", 2), (">", 1))

    def add(self, term: t.Node, factor: float) -> None:
        """Add `factor` times a term, which is the subset's size or a sum that depends on the subset."""
        if self.is_size(term):
            return self._add_if(Linear.of(np.full(len(self.ground), factor)), [(self.ground.index, True)])
        summed = term.arguments[0] if isinstance(term, t.Call) and term.name == "sum" else None
        if not isinstance(summed, t.Comprehension) or self.subset_name in summed.element.names:
            raise NotACut(f"`{term.span.text}` is not a plain sum over the subset or its edges")
        first_clause = summed.clauses[0]
        call = first_clause.source if isinstance(first_clause, t.For) else None
        is_over_links = (
            isinstance(call, t.Call) and call.name in _SIDES and any(map(self.is_subset, call.arguments))
        )
        clauses, tests, _ = self.without_subset(summed.clauses[1:] if is_over_links else summed.clauses)
        end_sides: Sequence[tuple[bool, ...]] = [()]
        if is_over_links and isinstance(call, t.Call) and isinstance(first_clause, t.For):
            # Loop over all links instead, and count each only where its ends are on the right sides.
            all_links = "edges" if call.name in ("cut", "inside") else "arcs"
            clauses = (
                replace(first_clause, source=t.Call(call.span, all_links, call.arguments[:1])),
                *clauses,
            )
            end_sides = _SIDES[call.name]
        loop = run_loop(self.context, clauses, UNIT, keyed=True)
        value = Linear.of(self.context.number(summed.element, loop.frame)) * factor
        memberships = [(self.nodes(node, loop.frame), inside) for node, inside in tests]
        for sides in end_sides:
            ends = [
                (self._positions(loop.keys[0].slots[end], term), inside) for end, inside in enumerate(sides)
            ]
            if len(memberships + ends) > 2:
                raise NotACut(f"a term of `{term.span.text}` depends on more than two nodes")
            self._add_if(value, memberships + ends)
        return None

    def _add_if(self, value: Linear, tests: list[tuple[Array, bool]]) -> None:
        """Add `value` for the subsets that pass one or two tests of membership.

        One test gives a weight on its node. Two tests give an arc between their nodes.
        """
        nodes, inside = tests[0]
        if len(tests) == 1:
            self.weight += value.summed(nodes, len(self.weight)) * (1.0 if inside else -1.0)
            # [u not in S] = 1 - [u in S]
            if not inside:
                self.constant += value.summed(np.zeros(len(value), dtype=np.int64), 1)
            return
        others, also_inside = tests[1]
        # [u and v on one side] = [u on that side] - [u on that side, v on the other]
        if inside == also_inside:
            self._add_if(value, tests[:1])
            value = -value
        self.tails.append(nodes if inside else others)
        self.heads.append(others if inside else nodes)
        self.capacities.append(value)
