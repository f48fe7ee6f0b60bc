"""Rules over `subsets`: separated as they are broken, or written out where the set is small."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import accumulate, chain, combinations

import numpy as np

from topoform.arrays import Array
from topoform.compile import cut_functions
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import Frame
from topoform.compile.evaluate.loops import run_loop
from topoform.compile.rules import lower_rule, owner_of, rows_of
from topoform.compile.shapes import CutShape, NotACut, recognise
from topoform.compile.stubs import Stubs
from topoform.compile.values.base import Ids, texts
from topoform.compile.values.sets import Sets
from topoform.errors import SpecError
from topoform.language.syntax import tree as t
from topoform.limits import MAX_ENUMERATED, MAX_SUBSETS
from topoform.model.facts import Connectivity
from topoform.model.problem import Problem
from topoform.model.rows import TOLERANCE, as_rows, some_rows, violation
from topoform.plugin.backend import Rows
from topoform.plugin.parts import ConstraintHandler, CutGenerator, Part, Search

_ENUMERATED_WHEN_COMPACT = 9  # below this, the subsets are fewer than the flows that would replace them
_MOST_LISTED = 8  # members of a subset that a message names


def lower_subsets(context: Context, rule: t.Rule, clause: t.For) -> None:
    """Lower a rule over `subsets`: as lazy rows if minimum cuts can separate it, and else written out.

    A compact model gets flows in place of lazy rows, and no `strengthen` over subsets.
    """
    model = context.model
    assert model is not None and isinstance(clause.source, t.Call)
    ground = context.evaluate(clause.source.arguments[0]).members
    if len(ground) < 2 or (model.compact and not rule.required):
        return
    owner = owner_of(rule)
    family = SubsetRows(rule.name, context, rule, clause, ground)
    try:
        family.shape = family.exact_shape() if rule.required or not clause.proposer else None
    except NotACut as reason:
        largest = _largest_size(context, rule, clause, len(ground))
        if len(ground) > MAX_ENUMERATED and not _are_few(len(ground), largest):
            raise _refusal(rule, clause, len(ground), reason) from None
        family.write_out(largest)
        return
    for part in (family.shape.capacity, family.shape.weight, family.shape.constant) if family.shape else ():
        model.locks.add(part, ">=")
    if family.shape and (stubs := Stubs.of(model)) and rule.name in stubs.cut_weights:
        family.shape = replace(family.shape, slack=stubs.of_nodes * stubs.cut_weights[rule.name])
    if model.compact and len(ground) < _ENUMERATED_WHEN_COMPACT:
        family.write_out(len(ground) - 1)
    elif model.compact and family.shape:
        cut_functions.write_as_flows(model, owner, family.shape, ground.index)
    else:
        family.write_out(1)
        family.lazy, model.has_unwritten_rows = rule.required, True
        model.handle(owner, family)


def _largest_size(context: Context, rule: t.Rule, clause: t.For, count: int) -> int:
    """Return the largest size of a proper subset of `count` ids, given tests such as `size(S) <= 2`."""
    loop_names = {name.name for each in rule.index if isinstance(each, t.For) for name in each.targets}
    tests = (test for each in rule.index if isinstance(each, t.If) for test in t.conjuncts(each.condition))
    largest = count - 1.0
    for test in (test for test in tests if isinstance(test, t.Compare)):
        for size, limit, strict in ((test.left, test.right, "<"), (test.right, test.left, ">")):
            is_upper_limit = test.operator in (strict, f"{strict}=", "==") and not limit.names & loop_names
            if is_upper_limit and _is_size_of(size, clause.targets[0].name):
                most = float(context.number(limit)[0])
                largest = min(largest, np.ceil(most) - 1 if test.operator == strict else most)
    return int(max(largest, 0))


def _is_size_of(node: t.Node, subset: str) -> bool:
    match node:
        case t.Call(name="size", arguments=(t.Name(name=name),)):
            return name == subset
    return False


def _are_few(count: int, largest: int) -> bool:
    """Tell whether the subsets of up to `largest` of `count` ids are within the limit."""
    sizes = range(1, largest + 1)
    return all(total <= MAX_SUBSETS for total in accumulate(math.comb(count, size) for size in sizes))


def _refusal(rule: t.Rule, clause: t.For, count: int, reason: NotACut) -> SpecError:
    """Return the error for a rule that can be neither separated nor written out."""
    message = f"`{rule.name}` has a row for each subset of {count} ids, and no exact separator: {reason}"
    fix = (
        f"write it as a sum over `cut`, `leaving`, `entering` or `inside`; or keep to {MAX_ENUMERATED} ids, "
        f"or to {MAX_SUBSETS:,} subsets by a test such as `if size(S) <= 2`; "
        "if it only saves time, make it a `strengthen` with `from min_cuts(...)`"
    )
    return SpecError(message, clause.span, fix)


@dataclass
class SubsetRows(ConstraintHandler):
    """A rule with a row for each subset of `ground`. Its `shape`, if it has one, gives exact separation."""

    name: str
    context: Context
    rule: t.Rule
    clause: t.For
    ground: Ids
    shape: CutShape | None = None
    _evaluating: threading.Lock = field(default_factory=threading.Lock)  # the context caches what it computes

    def exact_shape(self) -> CutShape:
        """Return the rule as a cut function, or raise `NotACut` if minimum cuts could miss a violated row."""
        checked = self.context.checked
        for node in checked.scope.logic_in(self.rule, checked.uses[self.rule]):
            raise NotACut(f"`{node.span.text}` is not linear")
        shape = recognise(self.context, self.rule, self.clause, self.ground)
        if shape.skips_singles:
            name = self.clause.targets[0].name
            bare = tuple(_without_sizes(clause, name) for clause in self.rule.index[1:])
            if any(len(rows) for rows in self._rows(self._subsets_up_to(1), bare)):
                raise NotACut("it leaves out subsets of one, whose rows could be broken")
        return shape

    def _frame(self, subsets: Sets) -> Frame:
        """Return a loop with a row for each of these subsets."""
        return Frame(len(subsets), {self.clause.targets[0].name: subsets})

    def _subsets_up_to(self, largest: int) -> Sets:
        """Return all non-empty subsets of at most `largest` members."""
        chosen = [c for size in range(1, largest + 1) for c in combinations(range(len(self.ground)), size)]
        owners = np.repeat(np.arange(len(chosen)), np.fromiter(map(len, chosen), np.int64))
        return Sets.grouped(
            self.ground.take(np.fromiter(chain.from_iterable(chosen), np.int64)), owners, len(chosen)
        )

    def write_out(self, largest: int) -> None:
        """Add the rows of all subsets of at most `largest` members to the model."""
        subsets = self._subsets_up_to(largest)
        lower_rule(self.context, self.rule, self._frame(subsets), self.rule.index[1:], subsets.names())

    def _rows(self, subsets: Sets, index: t.Clauses) -> list[Rows]:
        """Evaluate the rule's rows for these subsets, with `index` as the rest of its index."""
        model, found = self.context.model, []
        assert model is not None
        width, frame = model.width, run_loop(self.context, index, self._frame(subsets)).frame
        if not frame.size:
            return []
        for excess, sense in rows_of(self.context, self.rule, frame):
            matrix, side, _ = model.tidy_rows(self.rule.name, self.rule.span, [], excess, sense)
            found.append(as_rows(matrix, sense, side))
        if model.width != width:
            message = "a rule whose subsets are found while solving cannot hold logic, `min`, `max` or `abs`"
            raise SpecError(message, self.rule.span, "give that value a `var` of its own")
        return found

    def _broken(self, subsets: Sets, x: Array) -> list[Rows]:
        """Evaluate the rule's rows for these subsets, and return those that `x` violates."""
        if not len(subsets):
            return []
        broken = []
        for rows in self._rows(subsets, self.rule.index[1:]):
            point = x[: rows.matrix.shape[1]]
            missed, sizes = violation(rows, point), abs(rows.matrix) @ np.abs(point)
            broken.append(some_rows(rows, np.flatnonzero(missed > TOLERANCE * np.minimum(sizes, 1))))
        return [rows for rows in broken if len(rows)]

    def _minimum_cut_subsets(self, x: Array) -> Sets:
        """Return the subsets whose rows the minimum cuts find violated at `x`."""
        assert self.shape is not None
        members = cut_functions.broken_subsets(self.shape, self.ground.index, x)[0]
        owners, nodes = np.nonzero(members)
        return Sets.grouped(Ids(self.ground.domain, nodes), owners, len(members))

    def facts(self) -> Iterator[Connectivity]:
        assert self.context.model is not None
        fact = cut_functions.connectivity(self.shape, self.ground.index) if self.shape and self.lazy else None
        if fact and self.context.model.is_switch(fact.links):
            yield fact

    def parts(self, problem: Problem) -> Iterator[Part]:
        yield _SubsetCuts(f"subsets of {self.name}", self, self.lazy)

    def violated_rows(self, x: Array, bounds: tuple[Array, Array]) -> list[Rows]:
        """Return rows that `x` violates, of subsets from minimum cuts and from the rule's own separator."""
        found = [cut_functions.broken_rows(self.shape, self.ground.index, x, *bounds)] if self.shape else []
        if not self.clause.proposer:
            return found
        with self._evaluating:
            proposed: Sets = self.context.at_plan(x).evaluate(self.clause.proposer).members
            owners, members = proposed.spread()
            kept = np.flatnonzero(np.isin(members.index, self.ground.index))
            subsets = Sets.grouped(members.take(kept), owners[kept], len(proposed))
            proper = (subsets.sizes > 0) & (subsets.sizes < len(self.ground))
            found += self._broken(subsets.take(np.flatnonzero(proper)), x)
        return found

    def check(self, x: Array) -> str | None:
        """Name the smallest subset that minimum cuts find and whose row the plan violates, or return None."""
        if not self.lazy:
            return None
        subsets = self._minimum_cut_subsets(x)
        # One at a time, as each row is evaluated over all links.
        each = (subsets.take(at) for at in np.argsort(subsets.sizes, kind="stable")[:, None])
        with self._evaluating:
            if (broken := next((subset for subset in each if self._broken(subset, x)), None)) is None:
                return None
        members = texts(broken.members)
        listed = ", ".join(members[:_MOST_LISTED]) + ", ..." * (len(members) > _MOST_LISTED)
        return f"it breaks `{self.name}` for the subset {listed}"


@dataclass
class _SubsetCuts(CutGenerator):
    """Adds the violated rows of one rule over subsets."""

    name: str
    rule: SubsetRows
    required: bool = False

    def separate(self, x: Array, search: Search) -> list[Rows]:
        return self.rule.violated_rows(x, (search.lower, search.upper))


def _without_sizes(clause: t.For | t.If, name: str) -> t.For | t.If:
    """Return a clause without its tests of the size of the subset `name`."""
    if isinstance(clause, t.For):
        return clause
    condition: t.Node = t.Constant(clause.span, True)
    for test in t.conjuncts(clause.condition):
        if not (isinstance(test, t.Compare) and name in test.left.names):
            condition = t.Binary(clause.span, "and", condition, test)
    return replace(clause, condition=condition)
