"""A spec's rules as they were written, before any big-M or formulation, and what a plan breaks of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.model import Deferred, Handled, Model, Owner, RowBlock
from topoform.compile.plans.violations import ListsFaults, Violation
from topoform.compile.values.base import take
from topoform.compile.values.cells import key_cells
from topoform.language.syntax import tree as t
from topoform.model.facts import HelperColumns
from topoform.model.plans import entry_name
from topoform.model.rows import as_rows, stack_rows, violation
from topoform.plugin.backend import Matrices
from topoform.run.explain.sides import apart, written_sign
from topoform.solve.feasibility import violated_rows

# What a row of a `flow`, `power` or `path` says, if its terms are too large and if they are too small.
_PART_WORDS = {
    "capacity": ("carries {} more than its capacity",) * 2,
    "demand": ("receives {} more than its demand", "receives {} less than its demand"),
    "supply": ("sends {} more than its supply", "sends {} less than its supply"),
    "balance": ("has {} more leaving than arriving", "has {} more arriving than leaving"),
    "reaches": ("is too low for this link",) * 2,
    "once": ("visits this node more than once",) * 2,
    "hops": ("has {} more links than `hops` allows",) * 2,
}


@dataclass(frozen=True)
class WrittenRules:
    """The rows, the rows under a condition, and the handlers that a model has once its rules are lowered."""

    context: Context
    blocks: list[RowBlock]
    conditional: list[Deferred]
    handlers: list[Handled]

    @classmethod
    def of(cls, context: Context) -> WrittenRules:
        """Take them from a model that is being lowered."""
        model = context.model
        assert model is not None
        return cls(context, list(model.row_blocks), list(model.deferred), list(model.handlers))

    @property
    def model(self) -> Model:
        assert self.context.model is not None
        return self.context.model

    def statement_of(self, owner: Owner) -> t.Statement | None:
        """Return the statement of the spec that is an owner, unless the compiler or the run added it."""
        statements = self.context.checked.program.statements
        return next((each for each in statements if each.span == owner.span), None)

    def can_be_broken(self, owner: Owner) -> bool:
        """Tell whether an owner's rows ask something of a plan, and do not only define helper columns."""
        return owner.role == "require" or isinstance(self.statement_of(owner), t.Built)

    def with_true_helpers(self, x: Array) -> Array:
        """Return `x` with each test, product and `max` at its true value, where its operands are known."""
        exact = x.copy()
        for fact in (fact for _, handler in self.handlers for fact in handler.facts()):
            if isinstance(fact, HelperColumns):
                fact.set_true_values(exact)
        return exact

    def broken_rows(self, x: Array, units: Array) -> list[Violation]:
        """List the rows that `x` breaks, one for each entry of a rule. A row with a NaN is not judged."""
        blocks = [block for block in self.blocks if self.can_be_broken(block.owner)]
        blocks += (self._switched_on(rows, x) for rows in self.conditional if self.can_be_broken(rows.owner))
        rows = stack_rows([as_rows(each.matrix, each.sense, each.side) for each in blocks], len(x))
        lower, upper, integer = self.model.bounds()
        is_known = np.isfinite(x)
        point, is_judged = np.where(is_known, x, 0.0), abs(rows.matrix) @ (~is_known * 1.0) == 0
        broken = violated_rows(Matrices(np.zeros(len(x)), 0.0, rows, lower, upper, integer), units, point)
        amounts, activity = violation(rows, point), rows.matrix @ point
        starts = np.cumsum([0, *(block.size for block in blocks)])
        found: dict[tuple[object, ...], Violation] = {}
        for row in broken[is_judged[broken]][np.argsort(amounts[broken[is_judged[broken]]], kind="stable")]:
            at = int(np.searchsorted(starts, row, side="right")) - 1
            block, amount = blocks[at], float(f"{amounts[row]:.10g}")
            words = self._words(block, row - starts[at], activity[row], amount)
            keys = [take(key, np.array([row - starts[at]])) for key in block.keys]
            each = Violation.at(block.owner.name, keys, amount, words)
            found[each.rule if block.owner.role == "require" else block.name, *each.index] = each
        return list(found.values())

    def _switched_on(self, rows: Deferred, x: Array) -> RowBlock:
        """Return those of some conditional rows whose condition `x` meets."""
        requirement = rows.requirement
        assert requirement.off is not None
        on = np.flatnonzero(requirement.off.at(x) < 0.5)
        keys = [take(key, on) for key in rows.keys]
        matrix, side, kept = self.model.tidy_rows(
            rows.name, rows.owner.span, keys, requirement.excess.take(on), requirement.sense
        )
        keys = keys if kept is None else [take(key, kept) for key in keys]
        return RowBlock(
            rows.name, rows.owner, keys, -1, len(side), matrix, requirement.sense, side, None, True
        )

    def _words(self, block: RowBlock, offset: int, activity: float, amount: float) -> str:
        """Say how one row is broken, as a phrase that follows its name."""
        statement, side, shown = self.statement_of(block.owner), block.side[offset], f"{amount:.10g}"
        if isinstance(statement, t.Built) and (part := block.name.rpartition(".")[2]) in _PART_WORDS:
            return _PART_WORDS[part][int(activity < side)].format(shown)
        own = (each for owner, each in self.handlers if owner.span == block.owner.span and block.first >= 0)
        if words := next(filter(None, (each.describe(block.first + offset) for each in own)), None):
            return f"does not hold: {words}"
        if statement is None or block.comparison is None or not block.matrix[[offset]].nnz:
            return "does not hold" + ("" if amount == 1 else f", by {shown}")
        if sign := written_sign(self.context.checked, statement, block):
            terms, limit = sign * activity + 0.0, sign * side + 0.0
            return f"does not hold: its terms come to {terms:.10g}, against {limit:.10g}"
        return f"does not hold, with {apart(block.comparison, shown, activity > side, exactly=True)}"

    def violations(self, x: Array, units: Array) -> list[Violation]:
        """List all that a point with no NaN breaks: the rows, and then what only the handlers know."""
        found = self.broken_rows(x, units)
        with_rows = {each.rule for each in found}
        for owner, handler in self.handlers:
            listed = list(self._listed(owner, handler, x)) if isinstance(handler, ListsFaults) else []
            if not listed and owner.name not in with_rows and (words := handler.check(x)):
                index = key_cells(owner.keys)[0] if owner.keys else []
                listed = [Violation(owner.name, index, 1.0, words)]
            found += listed
        return found

    def _listed(self, owner: Owner, handler: ListsFaults, x: Array) -> Iterator[Violation]:
        name = entry_name(owner.name, key_cells(owner.keys)[0] if owner.keys else [])
        for node, amount, words in handler.faults(x):
            each = Violation.at(owner.name, [*owner.keys, node], amount, words)
            yield replace(each, message=f"in `{name}`, {words}", places=[node])
