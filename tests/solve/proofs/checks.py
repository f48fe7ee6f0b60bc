"""Solve a case with the heuristics off, and hold every claim of the run against exhaustive search.

On a small case a heuristic finds the optimum at once, and a false bound then goes unseen. So a run here has
either no first plan or the second-best one. That start leaves the least room to cutoffs and to fixing.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

import topoform
from tests.specs import spec
from topoform.plugin.registry import Registry
from topoform.run.parts import known_parts
from topoform.solve.selection import kind_of, spelling

TOLERANCE = 2e-6  # relative; twice the gap that counts as optimal
HEURISTICS = [name for name, part in known_parts(Registry()).items() if kind_of(part) == "heuristic"]


class FalseClaim(AssertionError):
    """A run gave a bound, a value or a status that exhaustive search refutes."""


@dataclass(frozen=True)
class Case:
    """A spec that minimises, with its inputs. Its start `second` is the best plan that is not optimal."""

    name: str
    text: str
    inputs: dict
    optimum: float
    second_best: float | None = None  # None where the spec has no start


def best_two(values):
    """Return the positions of the least value and of the next larger one. Infinity marks what is no plan."""
    best = int(np.argmin(values))
    worse = np.where(values > values[best] + 10 * TOLERANCE * abs(values[best]), values, np.inf)
    assert worse.min() < np.inf, "the case has too few plans"
    return best, int(np.argmin(worse))


def solve(case, start, without=(), parameters=None, **options):
    """Solve a case, from its second-best plan if `start`. Raise `FalseClaim` if any bound was ever false."""
    steps = []
    options = topoform.Options(
        without_parts=[*without, *(HEURISTICS if start else ["heuristics"])],
        parameters=parameters or {},
        progress=steps.append,
        threads=1,
        explain=False,
        **options,
    )
    result = spec(case.text).solve(options, **case.inputs)
    slack = TOLERANCE * abs(case.optimum) + 1e-9
    if result.status in ("infeasible", "unbounded"):
        raise FalseClaim(f"{case.name} is called {result.status}, and has the optimum {case.optimum:g}")
    # Each step holds what the run would have answered, had it been stopped there.
    for step in [*steps, result]:
        if step.bound is not None and step.bound > case.optimum + slack:
            raise FalseClaim(f"{case.name} got the bound {step.bound:g}, above its optimum {case.optimum:g}")
        if step.objective is not None and step.objective < case.optimum - slack:
            raise FalseClaim(f"{case.name} got a plan of {step.objective:g}, below {case.optimum:g}")
    if result.status == "optimal" and result.objective - case.optimum > (
        options.gap * abs(result.objective) + slack
    ):
        raise FalseClaim(f"{case.name} is called optimal at {result.objective:g}, not at {case.optimum:g}")
    ran = {row["part"] for row in result.stats if row["kind"] == "heuristic"}
    assert ran == ({"start second"} if start else set())
    if start:
        first = next(step.objective for step in steps if step.objective is not None)
        assert np.isclose(first, case.second_best), f"{case.name} did not begin at its second-best plan"
    return result


def prove(cases, without=(), parameters=None, starts=(False, True), **options):
    """Solve each case to a proven optimum, with and without its start. Return the `totals` of the runs."""
    results = []
    for case in cases:
        for start in starts:
            results.append(result := solve(case, start, without, parameters, **options))
            assert (result.status, result.verified) == ("optimal", True), (case.name, result)
    return totals(results)


def totals(results):
    """Add up the stats of some runs, under keys such as `("tree", "plans")`."""
    total = Counter()
    for row in (row for result in results for row in result.stats):
        for figure in ("calls", "cuts", "plans", "fixings"):
            total[spelling(row["part"]), figure] += row[figure]
    return total
