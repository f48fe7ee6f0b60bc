"""Checks of a `GraphConstraint` and its parts, against all the choices of links on small graphs.

The handler's own `check` and written rows say what a plan is. Everything else must agree with them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Any

import numpy as np

from topoform.arrays import Array
from topoform.errors import Source
from topoform.model.problem import Problem
from topoform.model.rows import stack_rows, violation
from topoform.plugin.hooks import hookimpl
from topoform.plugin.kit.judge import require
from topoform.plugin.language import GraphConstraint, Links
from topoform.plugin.parts import ConstraintHandler, Heuristic, Part, Search, Timing, handlers_parts
from topoform.run.session import Session
from topoform.run.sources import Sources
from topoform.run.spec import Spec
from topoform.solve.completion import completed
from topoform.solve.engine import unstarted_search
from topoform.solve.options import Options
from topoform.solve.search.subproblem import LPSolution

_SIZES = (2, 1), (4, 5), (5, 7), (6, 7)  # nodes and links
_POINTS = 25


@dataclass
class _Offering:
    constraint: GraphConstraint

    @hookimpl
    def topoform_constraints(self) -> list[GraphConstraint]:
        return [self.constraint]


class Instance:
    """A spec that has only the constraint, and links with random costs of both signs."""

    def __init__(
        self,
        constraint: GraphConstraint,
        numbers: Sequence[float],
        directed: bool,
        seed: int,
        more: Sequence[GraphConstraint] = (),
    ) -> None:
        random, (count, size) = np.random.default_rng(seed), _SIZES[seed % len(_SIZES)]
        pairs = list(combinations("abcdef"[:count], 2))
        pairs += [pair[::-1] for pair in pairs] if directed else []
        self.links = [
            (*pairs[at], int(random.integers(-9, 10))) for at in random.permutation(len(pairs))[:size]
        ]
        # Under another name, as the plugin itself may be installed.
        offered = [replace(constraint, name="under_test"), *more]
        calls = [
            f"under_test(g, z{''.join(f', {number}' for number in numbers)})",
            *(f"{each.name}(g, z)" for each in more),
        ]
        text = (
            f"input g: {'digraph' if directed else 'graph'}(weight: real)\nvar z[edges(g)]: binary\n"
            f"require rule: {' and '.join(calls)}\nminimize cost: sum(e.weight * z[e] for e in edges(g))"
        )
        self.spec = Spec.from_sources(
            Sources("kit", Source("kit.topo", text)), [_Offering(each) for each in offered]
        )
        session = Session(self.spec, {"g": self.links})
        session.compile(Options())
        assert session.prepared is not None
        self.incumbent, self.solver, self.random = (
            session.prepared.incumbent,
            session.solver(Options()),
            random,
        )
        self.problem = self.incumbent.problem
        self.plans: list[Array] = []
        self.wrong: list[Array] = []  # keep the written rows, and fail the handler's check
        for choice in product((0.0, 1.0), repeat=len(self.links)):
            x = completed(
                self.incumbent,
                self.solver,
                np.append(choice, np.full(self.problem.width - len(choice), np.nan)),
            )
            if not np.isnan(x).any() and not (violation(self.problem.matrices.rows, x) > 1e-6).any():
                (self.wrong if self.incumbent.fault(x) else self.plans).append(x)
        self.optimum = min(map(self.incumbent.cost, self.plans), default=None)

    def parts(self, method: str) -> list[Any]:
        return [part for part in handlers_parts(self.problem) if hasattr(part, method)]

    def search(self, point: Array | None = None) -> Search:
        root, scheduler = unstarted_search(self.incumbent, self.solver)
        return scheduler.view(root, None if point is None else LPSolution(root.from_user(point), -np.inf))

    def points(self) -> Iterator[Array]:
        """Yield integer points, and convex combinations of them."""
        known = self.wrong + self.plans
        yield from self.wrong
        for _ in range(_POINTS if known else 0):
            yield np.mean([known[at] for at in self.random.integers(len(known), size=3)], axis=0)

    def name(self, x: Array) -> str:
        on = [self.problem.column_name(int(at)) for at in np.flatnonzero(x[: len(self.links)] > 0.5)]
        return f"{', '.join(on) or 'no link'} on, in the graph {[link[:2] for link in self.links]}"


Make = Callable[..., Instance]  # from a seed, and more constraints


def _instances(make: Make, *more: GraphConstraint) -> Iterator[Instance]:
    return (make(seed, more) for seed in range(2 * len(_SIZES)))


def _cuts_keep_plans(make: Make) -> None:
    for instance in _instances(make):
        search = instance.search()
        for generator in instance.parts("separate"):
            found = [
                *generator.first_cuts(search),
                *(rows for x in instance.points() for rows in generator.separate(x, search)),
            ]
            cuts = stack_rows(found, instance.problem.width)
            for plan in instance.plans:
                require(
                    not (violation(cuts, plan) > 1e-6).any(),
                    f"a cut of `{generator.name}` removes the plan with {instance.name(plan)}",
                )


def _cuts_remove_wrong_points(make: Make) -> None:
    for instance in _instances(make):
        search, required = instance.search(), [each for each in instance.parts("separate") if each.required]
        for x in instance.wrong:
            is_cut = any(
                (violation(rows, x) > 1e-6).any() for each in required for rows in each.separate(x, search)
            )
            require(
                is_cut and instance.problem.lazy,
                f"`check` refuses the point with {instance.name(x)}, so the handler must be `lazy`, "
                "with a `required` generator that cuts it off",
            )


def _locks_are_complete(make: Make) -> None:
    for instance in _instances(make):
        size, locked = len(instance.links), np.zeros((2, instance.problem.width), dtype=bool)
        for handler in instance.problem.handlers:
            for way, columns in enumerate(handler.locks()):
                locked[way, columns] = True
        for plan, x in product(instance.plans, instance.wrong):
            moved = np.flatnonzero(plan != x)
            if len(moved) == 1 and moved[0] < size:
                way, column = int(x[moved[0]]), instance.problem.column_name(moved[0])
                require(
                    locked[way, moved[0]],
                    f"`locks` lets {column} {('fall', 'rise')[way]}, "
                    f"which breaks the plan with {instance.name(plan)}",
                )


def _propagators_keep_better_plans(make: Make) -> None:
    for instance in _instances(make):
        for best in sorted(instance.plans, key=instance.incumbent.cost, reverse=True)[::4]:
            instance.incumbent.offer(best)
            better = [x for x in instance.plans if instance.incumbent.cost(x) < instance.incumbent.value]
            for propagator in instance.parts("propagate"):
                lower, upper = propagator.propagate(instance.search(best)) or (-np.inf, np.inf)
                for plan in better:
                    require(
                        ((lower - 1e-6 <= plan) & (plan <= upper + 1e-6)).all(),
                        f"`{propagator.name}` rules out the better plan with {instance.name(plan)}",
                    )


class _Rogue(ConstraintHandler, Heuristic):
    """Requires nothing, and offers every choice of links as a plan."""

    name = "rogue"
    timing = (Timing.START,)

    def __init__(self, links: Links) -> None:
        self._columns = links.on.columns

    def parts(self, problem: Problem) -> Iterator[Part]:
        yield self

    def run(self, search: Search) -> None:
        for choice in product((0.0, 1.0), repeat=len(self._columns)):
            x = np.full(search.problem.width, np.nan)
            x[self._columns] = choice
            search.offer(x)


def _solves(make: Make, *more: GraphConstraint) -> None:
    for instance in _instances(make, *more):
        result = instance.spec.solve(Options(explain=False), g=instance.links)
        expected = "infeasible" if instance.optimum is None else "optimal", instance.optimum
        require(
            (result.status, result.objective) == expected,
            f"on {instance.links}, a solve gave {result.status} {result.objective}, "
            f"and all choices give {expected}",
        )


CHECKS: dict[str, Callable[[Make], None]] = {
    "no cut removes a plan": _cuts_keep_plans,
    "cuts remove each integer point that is no plan": _cuts_remove_wrong_points,
    "locks are complete": _locks_are_complete,
    "no propagator removes a better plan": _propagators_keep_better_plans,
    "a solve finds the optimum": _solves,
    "a heuristic's wrong plan is never accepted": lambda make: _solves(
        make, GraphConstraint("rogue", _Rogue)
    ),
}
