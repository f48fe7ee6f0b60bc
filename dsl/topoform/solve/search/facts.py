"""Restate a problem's networks in the columns of a subproblem, for a backend that takes them whole."""

from __future__ import annotations

from dataclasses import replace

from topoform.model.facts import Connectivity
from topoform.model.linear import Linear
from topoform.model.routes import Routes
from topoform.model.terms import substituted
from topoform.solve.search.subproblem import Subproblem


def facts_in(subproblem: Subproblem) -> list[object]:
    """Return the `Routes`, and the `Connectivity` facts unless all rows are written out.

    A fact on columns that the search leaves out is left out too, and so are all facts of a core.
    """
    problem = subproblem.incumbent.problem
    if len(problem.surrogates):
        return []
    routes = problem.facts(Routes)
    networks = [*(problem.facts(Connectivity) if problem.lazy else ()), *(each.network for each in routes)]
    restated = {
        fact: replace(
            fact,
            links=_restated(subproblem, fact.links),
            usable=_restated(subproblem, fact.usable),
            wanted=_restated(subproblem, fact.wanted),
        )
        for fact in networks
        if not any(problem.derived[each.columns].any() for each in (fact.links, fact.usable, fact.wanted))
    }
    own_routes = [
        replace(each, network=restated[each.network], visited=_restated(subproblem, each.visited))
        for each in routes
        if each.network in restated
    ]
    return [*restated.values(), *own_routes]


def _restated(subproblem: Subproblem, linear: Linear) -> Linear:
    """Rewrite expressions of the user's columns in those of the subproblem."""
    return substituted(linear, *subproblem.substitution)
