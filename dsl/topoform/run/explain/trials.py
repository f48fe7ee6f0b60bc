"""Solve variants of an infeasible problem: with fewer rules or rows, or with an input changed.

No variant has the spec's shortcuts, which are known to be right only for the problem as it was given.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy import sparse

from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.lower import lower
from topoform.compile.model import Model, Owner, RowBlock
from topoform.errors import SpecError, TopoformError
from topoform.language.syntax import tree as t
from topoform.model.linear import Linear
from topoform.plugin.backend import Capability, Stop
from topoform.run.explain.evident import evident_faults
from topoform.run.goals import at_value, search_rules
from topoform.run.job import Job
from topoform.solve.clock import OutOfTime, TimeSlice
from topoform.solve.engine import solve_problem
from topoform.solve.incumbent import DualBound, Incumbent

# With no time limit, an explanation may take so many times the run so far, within these seconds.
_TIME_FACTOR, _LEAST_SECONDS, _MOST_SECONDS = 10, 20.0, 120.0
_EXACT_GAP = 1e-9  # the relative gap for an amount that a message quotes


class Trials:
    """Lowers and solves variants of one job's spec, within a time of their own."""

    def __init__(self, job: Job, context: Context) -> None:
        self.checked, self.dropped = context.checked, job.dropped
        self.context = replace(context, notes=[])
        run = job.solver.clock
        budget = min(max(_TIME_FACTOR * run.elapsed, _LEAST_SECONDS), _MOST_SECONDS)
        self.clock = TimeSlice(run, budget if run.deadline == math.inf else run.remaining)
        self.solver = replace(job.solver, clock=self.clock)
        self._extend = job.extend
        self._search = self.checked.only(t.Search)
        self.extra = search_rules(self._search) if self._search else []  # the condition of a `search`
        self.rules = [*job.required_rules(context), *self.extra]

    @contextmanager
    def share(self, fraction: float) -> Iterator[None]:
        """Give the block this much of the time that is left, and leave it quietly when that is spent."""
        deadline = self.clock.deadline
        self.clock.deadline = time.perf_counter() + fraction * self.clock.remaining
        try:
            yield
        except (OutOfTime, TopoformError, MemoryError):  # the verdict stands, even if a variant fails
            pass
        finally:
            self.clock.deadline = deadline

    def statement(self, owner: Owner) -> t.Statement:
        """Return the statement that made some rows or columns."""
        statements = (*self.rules, *self.checked.program.statements)
        return next((s for s in statements if s.span == owner.span), t.Statement(owner.span, owner.name))

    def uses(self, statement: t.Statement) -> set[str]:
        """Return the names that a statement depends on, also through the bounds of its variables."""
        uses = self.checked.uses
        names = uses.get(self._search if self._search and statement in self.extra else statement, set())
        return names.union(*(uses[var] for var in self.checked.all(t.Var) if var.name in names))

    def at(self, changes: Mapping[str, float]) -> Context:
        """Return the data with these inputs changed, and with a `search` at its least demanding value."""
        context = self.context
        if changes:
            context = context.fixing({name: np.array([value]) for name, value in changes.items()})
        if self._search:
            values = context.evaluate(self._search.values).members
            easiest = values.min(initial=math.inf) if self._search.largest else values.max(initial=-math.inf)
            context = at_value(context, self._search, easiest)
        return context

    def lower(self, rules: Sequence[t.Rule] | None = None, context: Context | None = None) -> Model:
        """Lower some rules, or all the required ones, to a model whose rows may still be changed."""
        self.clock.check()
        lowered = lower(
            context or self.at({}),
            self.rules if rules is None else rules,
            is_final=False,
            extend=self._extend,
        )
        if context is None and not self._search:
            self.context = lowered.fixing({})  # keeps the data that was computed on the way
        assert lowered.model is not None
        return lowered.model

    def feasible(self, model: Model) -> bool | None:
        """Tell whether a model has a plan, or return None if that could not be settled."""
        if evident_faults(model, self.checked, self.statement, lambda statement: ""):
            return False
        best, bound = self.least(model, Linear.of(np.zeros(1)), math.inf)
        if best < math.inf:
            return True
        return False if bound == math.inf else None

    def least(self, model: Model, objective: Linear, gap: float = _EXACT_GAP) -> tuple[float, float]:
        """Minimise `objective`. Returns the best plan's value, or infinity, and a lower bound.

        The model's own objective is overwritten.
        """
        if self.solver.can(Capability.HEURISTIC):
            return math.inf, -math.inf
        model.objective, model.maximize = objective, False
        incumbent, bound = Incumbent(model.problem()), DualBound()
        try:
            stop = solve_problem(incumbent, bound, self.solver, gap, self.context.note)
        except (TopoformError, OutOfTime):
            stop = Stop.LIMIT
        if stop in (Stop.OPTIMAL, Stop.INFEASIBLE):
            return incumbent.value, incumbent.value
        return incumbent.value, min(bound.value, incumbent.value)


def blocks_of(model: Model, statement: t.Statement) -> list[RowBlock]:
    """Return the blocks of rows that a statement has in a model."""
    return [block for block in model.row_blocks if block.owner.span == statement.span]


def keep_rows(model: Model, statement: t.Statement, kept: Sequence[int] | Array) -> None:
    """Empty all rows of a statement but `kept`, and remove its handlers.

    `kept` counts through the statement's own rows, from 0.
    """
    if model.relies_on_rows:
        raise SpecError(f"a big-M may rest on the rows of `{statement.name}`", statement.span)
    first = 0
    for position, block in enumerate(model.row_blocks):
        if block.owner.span == statement.span:
            mask = np.isin(first + np.arange(block.size), kept).astype(float)
            matrix = sparse.csr_array(sparse.diags_array(mask) @ block.matrix)
            matrix.eliminate_zeros()
            model.row_blocks[position] = replace(block, matrix=matrix, side=block.side * mask)
            first += block.size
    model.handlers[:] = [each for each in model.handlers if each.owner.span != statement.span]
