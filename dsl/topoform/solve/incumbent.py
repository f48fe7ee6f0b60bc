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
_GAP_SHARE = 0.9  # of the user's gap that a proof must reach, so that rounding leaves it standing

# The objective has a step if all costs are integers once they are multiplied by one of these.
_DENOMINATORS = 1.0, 4.0, 100.0
_LARGEST_COST, _COST_ROUNDING = 2.0**40, 1e-13  # of such an integer; the second is relative
_ON_STEP = 1e-9  # relative. A value this near to a multiple of the step is one
_BOUND_ERROR, _RELATIVE_ERROR = 1e-6, 1e-7  # by which a bound may be too high: in steps, and relative to it
_CUTOFF_MARGIN = 1e-5  # share of a step by which a proof must pass the next better value

_NEARLY_INTEGER, _NEARLY_ZERO = 1e-7, 1e-9  # a plan's values within these of an integer, or of 0, are rounded
_TIDYING_COST = 1e-7  # share of a plan's value that such rounding may add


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
        return scale(self.problem)

    @property
    def units(self) -> Array:
        """For each column, what 1 of the scaled column is worth in the user's units."""
        return self.scaled.column_units

    @property
    def value(self) -> float:
        return math.inf if self.best is None else self.best[0]

    def cost(self, x: Array) -> float:
        """Return the objective at `x`, summed without rounding error."""
        used, plain = np.flatnonzero(x), self.problem.matrices
        terms = np.append(plain.cost[used] * x[used], plain.offset)
        total = math.fsum(terms.tolist())
        return 0.0 if abs(total) < _CANCELLED * np.abs(terms).max() else total

    @cached_property
    def noise(self) -> float:
        """The distance within which a bound meets a plan worth 0, where no relative gap could close."""
        costs = np.abs(self.scaled.matrices.cost)
        return _NOISE * float(costs[costs > 0].min()) if costs.any() else 0.0

    @cached_property
    def step(self) -> float:
        """The least difference between two plans' values, or 0 where there is none.

        A plan with flows counts by the best value that its integer columns allow.
        """
        plain = self.problem.matrices
        costs = plain.cost[plain.cost != 0]
        is_continuous = (plain.cost != 0) & ~plain.integer
        for flow in self.problem.facts(LoneCommodity):
            if is_continuous.any() and flow.has_integer_optimum(plain):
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
        """Return the least by which a better plan beats one of this value: the `step`, or else 0."""
        steps = (value - self.problem.matrices.offset) / self.step if self.step else 0.0
        return self.step if abs(steps - round(steps)) <= _ON_STEP * (1 + abs(steps)) else 0.0

    def tolerance(self, value: float) -> float:
        """Return how far below a plan's value a bound may be, by the solver's arithmetic, and meet it."""
        if value == 0:
            return self.noise
        return min(_ARITHMETIC * abs(value), _STEP_SHARE * self.least_gain(value) or math.inf)

    def rounded_up(self, bound: float) -> float:
        """Raise a bound to the next value that a plan can have."""
        offset = self.problem.matrices.offset
        if not self.step or not abs(steps := (bound - offset) / self.step) < _MOST_STEPS:
            return bound
        return math.ceil(steps - _BOUND_ERROR - _RELATIVE_ERROR * abs(steps)) * self.step + offset

    def cutoff(self, gap: float) -> float:
        """Return the value above which a bound proves the incumbent to be within `gap` of the optimum."""
        value = self.value
        if value == math.inf or gap == math.inf:
            return math.inf if value == math.inf else -math.inf
        size = abs(value - self.problem.matrices.offset)
        step = self.least_gain(value)
        by_step = 0.0
        if size < (_MOST_STEPS - 2) * step:  # a bound just past the next better value rounds up to this one
            by_step = step * (1 - _CUTOFF_MARGIN) - 2 * _RELATIVE_ERROR * size
        return value - max(_GAP_SHARE * gap * abs(value), by_step, self.tolerance(value) / 2)

    def fault(self, x: Array) -> str | None:
        """Return why `x` is no plan, or None if it is one."""
        return feasibility.fault(self.problem, self.units, x)

    def rounded(self, x: Array) -> Array:
        """Round the integer columns of a solver's point, and clip every column to its bounds."""
        plain = self.problem.matrices
        return np.asarray(np.clip(np.where(plain.integer, np.round(x), x), plain.lower, plain.upper))

    def offer(self, x: Array, replacing: Array | None = None) -> str | None:
        """Keep `x` if it is a plan and the best yet. Returns its fault, if it has one.

        If the incumbent is still the plan `replacing`, then `x` takes its place whatever its value.
        """
        if not np.isfinite(x).all():
            return self.fault(x)
        value, neat = self.cost(x), self._tidied(x)
        no_worse = np.isfinite(neat).all() and self.cost(neat) <= value + _TIDYING_COST * abs(value)
        if no_worse and (neat != x).any() and self.fault(neat) is None:
            x, value = neat, self.cost(neat)
        elif fault := self.fault(x):
            return fault
        with self._lock:
            if value < self.value or (self.best is not None and self.best[1] is replacing):
                self.best = value, x + 0.0
                self.on_plan()
        return None

    def _tidied(self, x: Array) -> Array:
        """Round a plan's values that are nearly integers or zero, and lower each level to what it needs."""
        neat = x.copy()
        snapped = (np.abs(x - np.round(x)) < _NEARLY_INTEGER) & (self.units == 1)
        neat[snapped] = np.round(x[snapped])
        neat[np.abs(x) < _NEARLY_ZERO * self.units] = 0
        for handler in self.problem.handlers:
            if handler.tightens:
                handler.complete(neat)
        return neat


class DualBound:
    """A proven lower bound on the plans of one search."""

    def __init__(self) -> None:
        self.value = -math.inf
        self.reported = -math.inf  # by a backend that is still running; it is shown, but proves nothing
        self.on_change: Callable[[], None] = lambda: None

    def raise_to(self, value: float) -> None:
        """Record a proven bound, if it is higher than the present one."""
        if value > self.value:
            self.value = value
            self.on_change()

    def report(self, value: float) -> None:
        """Show the bound that a running backend reports. Minus infinity withdraws it."""
        if value != self.reported:
            self.reported = value
            self.on_change()
