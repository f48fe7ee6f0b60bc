"""What the questions about plans share: reading the plans, and one time limit for several solves."""

from __future__ import annotations

import math
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from topoform.data.plans.reading import PlanReader
from topoform.errors import UsageError, suggestion
from topoform.language.check.plan_shapes import Shape, plan_shapes
from topoform.language.syntax import tree as t
from topoform.model.plans import Plan
from topoform.plugin.backend import Capability
from topoform.result import Result
from topoform.run.goals import span_of
from topoform.run.interrupts import Interrupts, deferred_interrupts
from topoform.run.session import Session
from topoform.solve.options import Options


@dataclass
class Inquiry:
    """One question about a spec with its data, which may take several solves."""

    session: Session
    options: Options
    interrupts: Interrupts
    began: float = field(default_factory=time.perf_counter)
    notes: list[str] = field(default_factory=list)

    @cached_property
    def shapes(self) -> dict[str, Shape]:
        checked = self.session.spec._checked
        return plan_shapes(checked.scope, checked.only(t.Search))

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.began

    @property
    def remaining(self) -> float:
        """The seconds that are left. Ctrl-C leaves none."""
        limit = math.inf if self.options.time_limit is None else self.options.time_limit
        return 0.0 if self.interrupts.count else max(limit - self.elapsed, 0.0)

    def read(self, given: object, allows_others: bool = False) -> Plan:
        """Read a plan for the session's spec and data."""
        reader = PlanReader(self.shapes, self.session.read(), self.session.spec._registry.readers())
        plan = reader.read(given, allows_others)
        self.notes += reader.notes
        return plan

    def share(self, share: float = 1.0, **changes: Any) -> Options:
        """Return the options of one solve, which has this share of the time that is left."""
        seconds = share * self.remaining
        return replace(self.options, **{"time_limit": seconds if math.isfinite(seconds) else None, **changes})

    def variables(self, names: Sequence[str], flag: str, among: Collection[str], otherwise: str) -> None:
        """Refuse each of the `names` that is no variable, or is not `among` those that a flag takes."""
        for name in (name for name in names if name not in among):
            cause = otherwise if name in self.shapes else "the spec has no such variable"
            fix = suggestion(name, among) or f"name one of {', '.join(among) or 'none'}"
            raise UsageError(f"`{flag} {name}` has no meaning: {cause}", help=fix)

    def finished(self, result: Result) -> Result:
        """Give the answer the notes and the time of the whole inquiry."""
        result.notes = list(dict.fromkeys([*self.notes, *result.notes]))
        result.seconds["solve"] += max(self.elapsed - sum(result.seconds.values()), 0.0)
        return result


@contextmanager
def inquiring(session: Session, options: Options) -> Iterator[Inquiry]:
    """Begin an inquiry, and read the plan of `--from`, which `was` then sees."""
    backend = options.backend and session.spec._registry.backend(options.backend)
    if backend and Capability.HEURISTIC in backend.capabilities:
        message = f"backend `{backend.name}` is a heuristic, which cannot answer for a given plan"
        raise UsageError(message, help="use an exact backend, such as `highs`")
    with deferred_interrupts() as interrupts:
        inquiry, session.known = Inquiry(session, options, interrupts), {}
        if options.from_plan is not None:
            session.earlier = inquiry.read(options.from_plan, allows_others=True)
        yield inquiry


def allowance(within: str | float) -> t.Allowance:
    """Read `--within`: an amount, or a share such as `5%`."""
    text = str(within).strip()
    try:
        amount = float(text.removesuffix("%"))
    except ValueError:
        amount = math.nan
    if not 0 <= amount < math.inf:
        raise UsageError(f"`--within` cannot be `{text}`", help="give a share such as `5%`, or an amount")
    span = span_of(f"within {text}")
    return t.Allowance(span, t.Number(span, amount), text.endswith("%"))
