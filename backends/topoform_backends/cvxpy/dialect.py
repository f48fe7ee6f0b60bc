"""A dialect is what must be known of one solver behind CVXPY: its settings, and how to read its answer."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from topoform.plugin import PluginError, Stop, Task

_LONGEST_SECONDS = 1e6  # every solver takes a limit of this size, also as 32 bits of milliseconds


@dataclass(frozen=True)
class Call:
    """A problem that CVXPY has prepared for one solver."""

    data: dict[str, Any]  # as from `Problem.get_problem_data`
    solve: Callable[[dict[str, Any]], Any]  # takes the solver's settings, and gives its raw answer
    invert: Callable[[Any], Any]  # turns a raw answer into CVXPY's `Solution`


class Verdict(NamedTuple):
    """How a run ended. `Problem.solve` would not do: it raises on some limits, and hides the bound."""

    stop: Stop
    raw_plan: Any = None  # the raw answer, if it holds a plan
    bound: float | None = None


def verdict(stop: Stop, raw_plan: Any, bound: float | None) -> Verdict:
    """A `Verdict` without the values that a solver leaves behind where they mean nothing."""
    if stop not in (Stop.OPTIMAL, Stop.LIMIT):
        return Verdict(stop)
    return Verdict(stop, raw_plan, bound if bound is not None and abs(bound) < 1e20 else None)


# Each solver's names for the relative gap, the absolute gap and the time limit. These solvers divide
# the gap by the plan's value or by the bound, and `gap / (1 + gap)` is enough in either case.
_LIMITS: dict[str, Callable[[float, float], dict[str, Any]]] = {
    "CBC": lambda gap, seconds: {"allowableFractionGap": gap, "allowableGap": 0.0, "maximumSeconds": seconds},
    "COPT": lambda gap, seconds: {"RelGap": gap, "AbsGap": 0.0, "TimeLimit": seconds},
    "CPLEX": lambda gap, seconds: {
        "cplex_params": {"mip.tolerances.mipgap": gap, "mip.tolerances.absmipgap": 0.0, "timelimit": seconds}
    },
    "GLPK_MI": lambda gap, seconds: {"tm_lim": math.ceil(1000 * seconds)},  # its own gap is 0
}


class Dialect:
    """A solver whose answer is known only through CVXPY's status, and so has no bound."""

    limit_options: Mapping[str, str] = {}

    def __init__(self, solver: str) -> None:
        self.backend = f"cvxpy:{solver}"
        self._limits = _LIMITS.get(solver)

    @property
    def note(self) -> str:
        missing = "threads or seed" if self._limits else "time limit, gap, threads or seed"
        return f"it gets no {missing}, and its options are unchecked"

    def options(self, options: Mapping[str, str]) -> dict[str, Any]:
        """Convert the user's options to the solver's types. Raises UsageError for one known to be wrong."""
        return {key: _guess_type(text) for key, text in options.items()}

    def is_trusted(self, task: Task) -> bool:
        """Whether the solver's "optimal" is sure to be within `task.gap`, or else comes with a bound."""
        return self._limits is not None and not task.options

    def cutoff(self, task: Task) -> float:
        """The objective value above which the task's options tell the solver to skip plans."""
        return math.inf

    def run(self, task: Task, call: Call) -> Verdict:
        """Run the solver within the task's limits, and read its answer."""
        gap, seconds = task.gap / (1 + task.gap), min(task.time_limit, _LONGEST_SECONDS)
        limits = self._limits(gap, seconds) if self._limits else {}
        raw = call.solve(limits | self.options(task.options))
        status = call.invert(raw).status
        if status == "optimal":
            return Verdict(Stop.OPTIMAL, raw)
        if status in ("infeasible", "unbounded", "infeasible_or_unbounded"):
            return Verdict(Stop(status.replace("_", " ")))
        if status == "user_limit" or status.endswith("_inaccurate"):
            return Verdict(Stop.LIMIT, raw if status in ("user_limit", "optimal_inaccurate") else None)
        raise self.gave_up(status)

    def gave_up(self, status: object) -> PluginError:
        """The error for a run that ended with neither an answer nor a limit."""
        return PluginError(f"backend `{self.backend}` gave up: {status}", help="try another backend")


def _guess_type(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)
