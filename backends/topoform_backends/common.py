"""What the solver adapters share: reading options, and turning a solver's answer into a true one."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from topoform.plugin import Array, Matrices, Outcome, Stop, Task, UsageError, suggestion

_TRUTHS = {"true": True, "on": True, "yes": True, "1": True}
_TRUTHS |= {"false": False, "off": False, "no": False, "0": False}
_GAP_NOISE = 1e-6  # the absolute difference of plan and bound that solvers take for rounding


def without_columns(matrices: Matrices) -> Outcome:
    """The outcome of a model with no columns, which solvers refuse or misjudge."""
    rows = matrices.rows
    if (rows.lower > 0).any() or (rows.upper < 0).any():
        return Outcome(Stop.INFEASIBLE)
    return Outcome(Stop.OPTIMAL, np.zeros(0), matrices.offset, np.zeros(len(rows)))


def is_feasible(model: Matrices, x: Array, tolerance: float) -> bool:
    """Whether `x` meets the model's bounds, rows and integrality, each to an absolute `tolerance`."""
    values = np.append(x, model.rows.matrix @ x)
    lower, upper = np.append(model.lower, model.rows.lower), np.append(model.upper, model.rows.upper)
    is_whole = (np.abs(x - np.round(x))[model.integer] <= tolerance).all()
    return bool(is_whole and ((values >= lower - tolerance) & (values <= upper + tolerance)).all())


def may_be_unbounded(model: Matrices) -> bool:
    """Whether some column has no bound in the direction that lowers the cost."""
    return bool(np.isinf(np.where(model.cost > 0, model.lower, model.upper))[model.cost != 0].any())


def allow_for_options(task: Task, outcome: Outcome, cutoff: float = math.inf) -> Outcome:
    """Weaken a solver's outcome to what is true of the task, whatever limits the user's options set.

    A solver says "optimal" at its own gap, which an option can make wider than `task.gap`. Given an
    objective `cutoff`, it skips all plans that cost more, so it proves no bound above the cutoff, and
    its "infeasible" means only that no plan is cheaper.
    """
    if not task.options:
        return outcome
    if cutoff < math.inf and outcome.stop in (Stop.INFEASIBLE, Stop.INFEASIBLE_OR_UNBOUNDED):
        return Outcome(Stop.LIMIT, bound=cutoff if outcome.stop is Stop.INFEASIBLE else None)
    if outcome.bound is not None and outcome.bound > cutoff:
        outcome = replace(outcome, bound=cutoff)
    if outcome.stop is Stop.OPTIMAL and not is_within_gap(task, outcome):
        outcome = replace(outcome, stop=Stop.LIMIT)
    return outcome


def is_within_gap(task: Task, outcome: Outcome) -> bool:
    """Whether an outcome has a plan and a bound that are within the task's gap."""
    if outcome.x is None or outcome.bound is None:
        return False
    value = float(task.matrices.cost @ outcome.x) + task.matrices.offset
    return value - outcome.bound <= (task.gap + 1e-9) * abs(value) + _GAP_NOISE


def unknown_option(backend: str, key: str, known: Iterable[str], manual: str) -> UsageError:
    """The error for an option's key. It suggests a near one of `known`, or else points to `manual`."""
    return UsageError(f"backend `{backend}` has no option `{key}`", help=suggestion(key, known) or manual)


def wrong_value(backend: str, key: str, text: str, fix: str) -> UsageError:
    """The error for an option's value."""
    return UsageError(f"option `{key}` of backend `{backend}` cannot be `{text}`", help=fix)


def option_value(backend: str, key: str, text: str, kind: type) -> bool | int | float | str:
    """Convert an option's text to `kind`, the type in which the solver keeps it."""
    try:
        value: bool | int | float | str = _TRUTHS[text.lower()] if kind is bool else kind(text)
        if not (isinstance(value, float) and math.isnan(value)):
            return value
    except (KeyError, ValueError):
        pass
    wanted = {bool: "true or false", int: "a whole number", float: "a number"}[kind]
    raise wrong_value(backend, key, text, f"give {wanted}")
