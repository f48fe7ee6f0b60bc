"""Gather the parts that suit a problem, and name a plugin's part when it fails."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from inspect import unwrap
from typing import Any

from topoform.errors import PluginError, TopoformError
from topoform.model.problem import Problem
from topoform.plugin.backend import Capability
from topoform.plugin.loading import FAILURES, describe
from topoform.plugin.parts import Part, handlers_parts
from topoform.solve.clock import OutOfTime
from topoform.solve.presolve.propagation import Infeasible
from topoform.solve.selection import kind_of
from topoform.solve.solver import Solver

_log = logging.getLogger("topoform.solve")


def gather_parts(problem: Problem, solver: Solver, more: Iterable[Part] = ()) -> list[Part]:
    """Return new parts for a problem: its handlers', the plugins' and `more`, tuned as the user asks.

    A part that is switched off, or does not suit the problem, is left out. A `required` part always stays,
    as no answer is right without it. If it is switched off, it does only what it must.
    """
    offered: list[Any] = handlers_parts(problem)
    offered += [*solver.offered_parts(problem), *more]
    kept = []
    for part in offered:
        if solver.selection.sets_parameters_of(part):
            part.parameters = solver.parameters(part)
        with _blamed(part):
            why_not = _why_not(part, problem, solver)
        if solver.uses(part, why_not) or getattr(part, "required", False):
            kept.append(part)
    return kept


def _why_not(part: Any, problem: Problem, solver: Solver) -> str | None:
    """Return the reason why a part does not suit a problem or the backend, if there is one."""
    if not (kind := kind_of(part)):
        raise TypeError("it has none of the methods `run`, `separate` and `propagate`")
    if kind == "cuts" and not getattr(part, "wants_lp", True) and solver.can(Capability.LAZY):
        return "the backend takes lazy rows, and has general cuts of its own"
    reason: str | None = part.why_not(problem) if hasattr(part, "why_not") else None
    return reason


@contextmanager
def calling(solver: Solver, kind: str, part: Part) -> Iterator[None]:
    """Charge a block to a part, and name the part if it is a plugin's and fails."""
    with _blamed(part), solver.stats.call(kind, part.name):
        yield


@contextmanager
def _blamed(part: Any) -> Iterator[None]:
    """Turn what a plugin's part raises into a `PluginError` that names it."""
    try:
        yield
    except (TopoformError, OutOfTime, Infeasible, MemoryError):
        raise
    except FAILURES as error:
        if type(unwrap(part)).__module__.startswith("topoform."):
            raise
        _log.debug("%s failed", part.name, exc_info=True)
        message = f"the solver part `{part.name}` of a plugin failed: {describe(error)}"
        raise PluginError(message, help="fix the plugin") from error
