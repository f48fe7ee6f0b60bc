"""The checks of a backend that takes cones. Each optimum is worked out in its case's comment."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from topoform.model.atoms import SQUARE, Atom
from topoform.model.convex import ConvexRows
from topoform.model.linear import Linear
from topoform.plugin.backend import Backend, Capability, Cone, Stop, Task
from topoform.plugin.kit import judge
from topoform.plugin.kit.judge import Checks, require
from topoform.plugin.kit.models import INF, Case, model, rows

_TOLERANCE = 1e-4  # by which a plan may miss a cone, and its value the optimum
_BOUNDS: dict[str, Any] = {"lower": [0, 0, -INF], "upper": [5, 5, INF], "integer": [True, False, False]}


def _row(atom: Atom, *arguments: tuple[int, float]) -> ConvexRows:
    """Return the row that ties the last column to an atom. Each argument is a column plus a constant."""
    columns, constants = map(np.array, zip(*arguments, strict=True))
    return ConvexRows(atom, Linear.variables(columns) + constants, Linear.variables(np.array([2])))


def _cases(cone: Cone) -> Iterator[tuple[Case, ConvexRows]]:
    """Yield models over an integer `n`, a real `x` and a term `t`."""
    together, at_most_one = rows([[1, 1, 0]], 4.5, 4.5), rows([[1, 1, 0], [0, 0, 1]], [4.5, -INF], [4.5, 1])
    if cone is Cone.SECOND_ORDER:
        length = _row(Atom("norm", dimension=2), (0, 0), (1, 0))
        # The point of n + x = 4.5 that is nearest to 0 has n = 2.
        yield Case("a norm", model([0, 0, 1], together, **_BOUNDS), math.hypot(2, 2.5)), length
        yield Case("a norm that leaves no plan", model([0, 0, 1], at_most_one, **_BOUNDS), INF), length
        yield Case("a square", model([0, 0, 1], **_BOUNDS, offset=7), 7.16), _row(SQUARE, (0, -2.4))
        # x + 1 / x is least at 1, and sqrt(x) - x / 2 is largest there.
        yield Case("a reciprocal", model([1, 1, 1], **_BOUNDS), 2), _row(Atom("power", -1), (1, 0))
        yield Case("a root", model([1, 0.5, -1], **_BOUNDS), -0.5), _row(Atom("power", 0.5), (1, 0))
    else:
        # exp(n) - 4 n is least at n = 1, and log(x) + 0.3 n is largest at n = 1 too.
        yield Case("an exponential", model([-4, 0, 1], **_BOUNDS), math.e - 4), _row(Atom("exp"), (0, 0))
        optimum = -math.log(3.5) - 0.3
        yield (
            Case("a logarithm", model([-0.3, 0, -1], together, **_BOUNDS), optimum),
            _row(Atom("log"), (1, 0)),
        )


def _solves(backend: Backend, cone: Cone) -> None:
    for case, convex in _cases(cone):
        outcome = judge.solve(backend, Task(case.matrices, convex=[convex]))
        require(outcome.stop is not Stop.LIMIT, f"{case.title}: it stopped at a limit, though none was set")
        judge.judge(case, outcome, gap=_TOLERANCE)
        if outcome.x is not None and case.optimum < INF:
            miss = convex.atom.sign * (convex.true_values(outcome.x) - convex.values.at(outcome.x))
            require(miss.max() <= _TOLERANCE, f"{case.title}: its plan lies outside the cone")


def checks(backend: Backend) -> Checks:
    """Return a check for each kind of cone that a backend declares."""
    kinds = sorted(backend.cones) if Capability.CONES in backend.capabilities else []
    return {f"{cone} cones": partial(_solves, cone=cone) for cone in kinds}
