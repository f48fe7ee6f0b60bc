"""Solve a problem that has big-M rows, without taking a backend's word where it cannot be relied on."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from topoform.errors import PluginError
from topoform.model.problem import Problem
from topoform.plugin.backend import Matrices, Stop
from topoform.plugin.parameters import parameter
from topoform.solve.clock import OutOfTime
from topoform.solve.incumbent import DualBound
from topoform.solve.presolve.big_m import BigM
from topoform.solve.presolve.propagation import Infeasible
from topoform.solve.presolve.scaling import cost_unit
from topoform.solve.reformulations.big_m_branching import BIG_M_BRANCHING, BigMBranching
from topoform.solve.search.exact import solve_exactly
from topoform.solve.search.scheduler import Reformulation, Scheduler
from topoform.solve.search.subproblem import NotApplicable, Subproblem

_CUTOFF_MARGIN = 1e-7  # relative, so that the bounds which the incumbent's cost implies still hold it
_BOUND_NOISE = 1e-9  # relative. A backend's bound that is further above a verified plan is false


@dataclass(frozen=True)
class BigMParameters:
    """Each ratio is that of an M to the scale of its row."""

    safe_ratio: float = parameter(1e3, "ratio at which an M is capped, so that solvers get its row right", 1)
    trusted_ratio: float = parameter(2e6, "ratio up to which a solver's proof is taken", most=2e6)
    capped_share: float = parameter(0.4, "share of the time left for the problem with each M capped", most=1)
    untrusted_share: float = parameter(0.3, "share for the problem as it is, if it can give no proof", most=1)
    untrusted_seconds: float = parameter(5.0, "the seconds for that, where the run has no time limit")
    branching_seconds: float = parameter(20.0, "seconds for our own branching, where it has no time limit")


class BigMReformulation(Reformulation):
    """Tightens each big-M, searches the plans that need only a small one, and then proves by branching."""

    name = "big-M"
    parameters = BigMParameters()
    required = True  # even when it is switched off, it keeps a backend's unsafe proof from being taken

    def reformulate(self, root: Subproblem, scheduler: Scheduler) -> Stop:
        """Tighten each M, search with each capped for a good plan, tighten again by its cost, and prove."""
        if (written := BigM.of(root.matrices)) is None:
            raise NotApplicable("no row has a big-M")
        incumbent, parameters = root.incumbent, self.parameters
        if not root.solver.selection.is_on(self):
            _attempt(root, scheduler)
            root.note(_advice(incumbent.problem, written))
            return Stop.LIMIT
        with root.solver.running(self):
            tight, remaining = _tightened(root, written)
            if remaining is not None:
                before = incumbent.value
                capped = _with_matrices(root, remaining.capped(parameters.safe_ratio))
                _attempt(_time_limited(capped, parameters.capped_share), scheduler)
                if incumbent.value < before:  # its cost may bound more
                    tight, remaining = _tightened(root, written)
            if remaining is None:  # no big-M row is left
                stop = solve_exactly(tight, scheduler)
            else:
                stop = self._prove(tight, remaining, scheduler)
        if remaining is not None and stop is Stop.LIMIT and remaining.ratios.max() > parameters.trusted_ratio:
            root.note(_advice(incumbent.problem, written))
        return stop

    def _prove(self, tight: Subproblem, big_m: BigM, scheduler: Scheduler) -> Stop:
        """Solve a problem that still has big-M rows: by the backend if they allow, and else by branching."""
        incumbent, parameters = tight.incumbent, self.parameters
        trusted = big_m.ratios.max() <= parameters.trusted_ratio
        briefly = _time_limited(tight, parameters.untrusted_share, parameters.untrusted_seconds)
        stop, bound = _attempt(tight if trusted else briefly, scheduler, shows_bound=trusted)
        if stop is Stop.INFEASIBLE_OR_UNBOUNDED:
            return stop
        if trusted and stop is Stop.INFEASIBLE:
            raise Infeasible
        try:
            if not trusted or bound < incumbent.cutoff(tight.gap):
                unit = cost_unit(tight.matrices.cost, incumbent.best and incumbent.value)
                limited = replace(_time_limited(tight, 1.0, parameters.branching_seconds), unit=unit)
                if tight.solver.uses(BIG_M_BRANCHING):
                    with suppress(OutOfTime), tight.solver.running(BIG_M_BRANCHING):
                        BigMBranching(limited, scheduler, big_m).search()
        finally:
            if trusted and bound <= incumbent.value + _BOUND_NOISE * abs(bound):
                tight.raise_bound(bound)
        return Stop.OPTIMAL if tight.proven else Stop.LIMIT


def _tightened(root: Subproblem, written: BigM) -> tuple[Subproblem, BigM | None]:
    """Cut each M to what its row can use. Returns that problem, and the big-M rows that it still has."""
    value = root.incumbent.value if root.matrices.cost.any() else math.inf
    matrices = written.tightened(value + _CUTOFF_MARGIN * abs(value))
    return _with_matrices(root, matrices), BigM.of(matrices)


def _with_matrices(subproblem: Subproblem, matrices: Matrices) -> Subproblem:
    """Return a copy of a subproblem with other matrices."""
    return replace(subproblem, presolved=replace(subproblem.presolved, matrices=matrices))


def _time_limited(subproblem: Subproblem, share: float, default_seconds: float = math.inf) -> Subproblem:
    """Give a subproblem a share of the time that is left, or `default_seconds` if there is no limit."""
    solver = subproblem.solver
    seconds = default_seconds if solver.clock.remaining == math.inf else share * solver.clock.remaining
    return replace(subproblem, solver=solver.within(seconds))


def _attempt(subproblem: Subproblem, scheduler: Scheduler, shows_bound: bool = False) -> tuple[Stop, float]:
    """Search a subproblem for its plans. Returns why that ended and its bound, and records neither."""
    own = replace(subproblem, bound=DualBound())
    show = partial(subproblem.bound.report, BigMReformulation.name)
    if shows_bound:
        own.bound.on_change = lambda: show(min(max(own.bound.value, own.bound.reported), own.incumbent.value))
    try:
        return solve_exactly(own, scheduler), own.bound.value
    except Infeasible:
        return Stop.INFEASIBLE, own.incumbent.value
    except OutOfTime:
        return Stop.LIMIT, own.bound.value
    except PluginError:  # the numbers are at fault; a backend that is will fail again without them
        return Stop.LIMIT, -math.inf
    finally:
        own.bound.on_change = lambda: None
        show(-math.inf)


def _advice(problem: Problem, big_m: BigM) -> str:
    """Word a note that names the worst M."""
    big, worst = big_m.big.tocoo(), int(np.argmax(big_m.ratios))
    row, column = int(big_m.origin[big.row[worst]]), int(big.col[worst])
    return (
        f"`{problem.row_name(row)}` weighs `{problem.column_name(column)}` by "
        f"{abs(problem.matrices.rows.matrix[row, column]):.3g}, some {big_m.ratios[worst]:.0e} times what "
        "else matters in it, which is too wide for a solver's proof; lower that number, or narrow the bounds "
        "of the row's variables"
    )
