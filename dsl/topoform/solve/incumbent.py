"""The incumbent and the dual bound. Nothing counts as a plan until it has passed `Incumbent.offer`."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from functools import cached_property

import numpy as np

from topoform.arrays import Array
from topoform.model.facts import LoneCommodity
from topoform.model.problem import Problem
from topoform.solve import feasibility
from topoform.solve.presolve.scaling import Scaled, scale

_CANCELLED = 1e-15  # what rounding leaves of terms that cancel, which no relative gap could close
_ARITHMETIC = 2e-9  # a relative gap below this is the solver's arithmetic,
_STEP_SHARE = 0.9  # unless it is more than this share of the least difference between two plans
_MOST_STEPS = 1e6  # past this, a solver's bound is not good to one step
_NOISE = 1e-7  # share of the least cost, within which a bound meets a plan worth 0
_CONVEX_ARITHMETIC = 3e-8  # a relative gap that is the solver's arithmetic beside convex terms
_TERM_NOISE = 1e-9  # share of its unit below which a convex term counts as 0
_GAP_SHARE = 0.9  # of the user's gap that a proof must reach, so that rounding leaves it standing

# The objective has a step if all costs are integers once they are multiplied by one of these.
_DENOMINATORS = 1.0, 4.0, 100.0
_LARGEST_COST, _COST_ROUNDING = 2.0**40, 1e-13  # of such an integer; the second is relative
_ON_STEP = 1e-9  # relative. A value this near to a multiple of the step is one
_BOUND_ERROR, _RELATIVE_ERROR = 1e-6, 1e-7  # by which a bound may be too high: in steps, and relative to it
_CUTOFF_MARGIN = 1e-5  # share of a step by which a proof must pass the next better value

_NEARLY_INTEGER, _NEARLY_ZERO = 1e-7, 1e-9  # a plan's values within these of an integer, or of 0, are rounded
_ROUNDING_LOSS = 1e-7  # share of a plan's value that such rounding may add


class Incumbent:
    """The best plan of a problem, as a minimisation in the user's units. Two threads may offer plans."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.best: tuple[float, Array] | None = None  # its value, and the plan
        self.near_miss: Array | None = None  # a cheaper point that passes the handlers, but breaks a row
        self.on_plan: Callable[[], None] = lambda: None  # called in the thread that found it
        self._lock = threading.RLock()

    @cached_property
    def scaled(self) -> Scaled:
        """The problem with its rows and columns scaled by powers of two."""
        return scale(self.problem)

    @property
    def units(self) -> Array:
        """For each column, what 1 of the scaled column is worth in the user's units."""
        return self.scaled.column_units

    @property
    def value(self) -> float:
        """The incumbent's objective value, or infinity while there is no plan."""
        return math.inf if self.best is None else self.best[0]

    def cost(self, x: Array) -> float:
        """Return the objective at `x`, summed without rounding error."""
        nonzero, matrices = np.flatnonzero(x), self.problem.matrices
        terms = np.append(matrices.cost[nonzero] * x[nonzero], matrices.offset)
        total = math.fsum(terms.tolist())
        return 0.0 if abs(total) < _CANCELLED * np.abs(terms).max() else total

    @cached_property
    def noise(self) -> float:
        """The distance within which a bound meets a plan worth 0, where no relative gap could close."""
        costs = np.abs(self.scaled.matrices.cost)
        return _NOISE * float(costs[costs > 0].min()) if costs.any() else 0.0

    @cached_property
    def _convex_noise(self) -> float:
        """The distance within which a bound meets a plan worth about 0, as a term is never exactly 0."""
        blocks = [terms.columns for terms in self.problem.convex_terms if not terms.rows.atom.is_never_zero]
        columns = np.concatenate([np.zeros(0, dtype=np.int64), *blocks])
        costs = (np.abs(self.problem.matrices.cost) * np.minimum(self.units, 1))[columns]
        return _TERM_NOISE * float(costs[costs > 0].min()) if costs.any() else 0.0

    @cached_property
    def step(self) -> float:
        """The objective's step: the greatest common divisor of the costs, or 0 if values can lie anywhere.

        A continuous column with a cost leaves no step. The exception is a flow that has an integer optimum
        once the integer columns are fixed.
        """
        matrices = self.problem.matrices
        costs = matrices.cost[matrices.cost != 0]
        is_continuous = (matrices.cost != 0) & ~matrices.integer
        for flow in self.problem.facts(LoneCommodity):
            if is_continuous.any() and flow.has_integer_optimum(matrices):
                is_continuous[flow.arcs] = is_continuous[flow.ends] = False
        if not len(costs) or is_continuous.any():
            return 0.0
        for factor in _DENOMINATORS:
            integers = np.round(costs * factor)
            is_small = np.abs(integers).max() < _LARGEST_COST
            if is_small and np.allclose(integers, costs * factor, rtol=_COST_ROUNDING, atol=0):
                return float(np.gcd.reduce(integers.astype(np.int64))) / factor
        return 0.0

    def least_gain(self, value: float) -> float:
        """Return the least by which a better plan beats `value`: the `step` if `value` is on one, or 0."""
        steps = (value - self.problem.matrices.offset) / self.step if self.step else 0.0
        return self.step if abs(steps - round(steps)) <= _ON_STEP * (1 + abs(steps)) else 0.0

    def tolerance(self, value: float) -> float:
        """Return how far below a plan's value a bound may be, by the solver's arithmetic, and meet it."""
        if value == 0:
            return self.noise
        if self.problem.convex_terms:
            return max(self._convex_noise, _CONVEX_ARITHMETIC * abs(value - self.problem.matrices.offset))
        step_limit = _STEP_SHARE * self.least_gain(value) or math.inf  # no limit where there is no step
        return min(_ARITHMETIC * abs(value), step_limit)

    def rounded_up(self, bound: float) -> float:
        """Raise a dual bound to the next objective value that a plan can have."""
        offset = self.problem.matrices.offset
        if not self.step or not abs(steps := (bound - offset) / self.step) < _MOST_STEPS:
            return bound
        return math.ceil(steps - _BOUND_ERROR - _RELATIVE_ERROR * abs(steps)) * self.step + offset

    def cutoff(self, gap: float) -> float:
        """Return the value above which a bound proves the incumbent to be within `gap` of the optimum."""
        value = self.value
        if value == math.inf or gap == math.inf:
            return math.inf if value == math.inf else -math.inf
        magnitude = abs(value - self.problem.matrices.offset)
        step = self.least_gain(value)
        step_margin = 0.0
        # A bound just past the next better value rounds up to this one.
        if magnitude < (_MOST_STEPS - 2) * step:
            step_margin = step * (1 - _CUTOFF_MARGIN) - 2 * _RELATIVE_ERROR * magnitude
        return value - max(_GAP_SHARE * gap * abs(value), step_margin, self.tolerance(value) / 2)

    def fault(self, x: Array) -> str | None:
        """Return why `x` is no plan, or None if it is one."""
        return feasibility.fault(self.problem, self.units, x)

    def rounded(self, x: Array) -> Array:
        """Round the integer columns of a solver's point, and clip every column to its bounds."""
        matrices = self.problem.matrices
        return np.asarray(np.clip(np.where(matrices.integer, np.round(x), x), matrices.lower, matrices.upper))

    def offer(self, x: Array, replacing: Array | None = None) -> str | None:
        """Make `x` the incumbent if it is a plan and the best yet. Return why it is no plan, or None.

        A copy without the solver's noise is preferred to `x`, if it is a plan too and hardly costs more. If
        the incumbent is still the plan `replacing`, then `x` takes its place whatever its value.
        """
        if not np.isfinite(x).all():
            return self.fault(x)
        value, cleaned = self.cost(x), self._without_noise(x)
        is_no_worse = np.isfinite(cleaned).all() and self.cost(cleaned) <= value + _ROUNDING_LOSS * abs(value)
        if is_no_worse and (cleaned != x).any() and self.fault(cleaned) is None:
            x, value = cleaned, self.cost(cleaned)
        elif fault := self.fault(x):
            return fault
        elif (exact := feasibility.with_true_helpers(self.problem, x)) is not x:
            x, value = exact, self.cost(exact)
        with self._lock:
            if value < self.value or (self.best is not None and self.best[1] is replacing):
                self.best = value, x + 0.0  # a copy, in which -0.0 becomes 0.0
                self.on_plan()
        return None

    def _without_noise(self, x: Array) -> Array:
        """Return a copy of `x` in which values that are nearly integers or zero are rounded.

        Handlers then give their own columns the best values, such as the least power that the links need.
        """
        cleaned = x.copy()
        is_nearly_integer = (np.abs(x - np.round(x)) < _NEARLY_INTEGER) & (self.units == 1)
        cleaned[is_nearly_integer] = np.round(x[is_nearly_integer])
        cleaned[np.abs(x) < _NEARLY_ZERO * self.units] = 0
        for handler in self.problem.handlers:
            if handler.tightens:
                handler.complete(cleaned)
        return cleaned


class DualBound:
    """A proven lower bound on the plans of one search."""

    def __init__(self) -> None:
        self.value = -math.inf
        self.on_change: Callable[[], None] = lambda: None
        self._reports: dict[str, float] = {}  # by the backend's name

    @property
    def reported(self) -> float:
        """The best bound of the backends that are still running. It is shown, but proves nothing."""
        return max(self._reports.copy().values(), default=-math.inf)

    def raise_to(self, value: float) -> None:
        """Record a proven bound, if it is higher than the present one."""
        if value > self.value:
            self.value = value
            self.on_change()

    def report(self, backend: str, value: float) -> None:
        """Show the bound that a running backend reports. Minus infinity withdraws it."""
        before, self._reports[backend] = self.reported, value
        if self.reported != before:
            self.on_change()
