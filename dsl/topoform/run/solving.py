"""Solve a spec as its options ask: from nothing, from a plan, or for several alternatives."""

from __future__ import annotations

from topoform.result import Result
from topoform.run.session import Session
from topoform.solve.options import Options


def solve(session: Session, options: Options) -> Result:
    """Do what `topoform run` does."""
    if options.alternatives is not None:
        from topoform.run.plans.alternatives import find_alternatives

        return find_alternatives(session, options)
    if options.from_plan is not None:
        from topoform.run.plans.replanning import replan

        return replan(session, options)
    return session.solve(options)
