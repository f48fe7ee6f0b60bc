"""The conformance kit: checks that a backend, or a constraint with solver parts, keeps its contract.

@pytest.mark.parametrize("check", kit.checks(MyBackend()), ids=str)
def test_conformance(check):
    check()
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from topoform.plugin.backend import Backend, Capability
from topoform.plugin.kit import capabilities, concurrency, conduct, cones, limits, models
from topoform.plugin.kit.judge import Failure, solve_and_judge
from topoform.plugin.language import GraphConstraint

__all__ = ["Check", "Failure", "checks", "constraint_checks"]


@dataclass(frozen=True)
class Check:
    """Call it to run it. It raises `Failure`, an AssertionError that says what went wrong."""

    name: str
    _run: Callable[[], object]

    def __call__(self) -> None:
        try:
            self._run()
        except Failure:
            raise
        except Exception as error:
            raise Failure(f"it raised {type(error).__name__}: {error}") from error

    def __str__(self) -> str:
        return self.name


def checks(backend: Backend) -> list[Check]:
    """The checks that apply to `backend`."""
    chosen: dict[str, Callable[[Backend], object]] = dict(conduct.FOR_ALL)
    if Capability.HEURISTIC in backend.capabilities:
        chosen |= conduct.FOR_HEURISTICS
    else:
        chosen |= {name: partial(_solves, cases) for name, cases in models.FAMILIES.items()}
        chosen |= conduct.FOR_EXACT
    chosen |= limits.checks(backend) | cones.checks(backend)
    for capability, more in capabilities.CHECKS.items():
        if capability in backend.capabilities:
            chosen |= more
    if Capability.THREADSAFE in backend.capabilities:
        chosen |= concurrency.CHECKS
    return [Check(name, partial(check, backend)) for name, check in chosen.items()]


def constraint_checks(constraint: GraphConstraint, *numbers: float, directed: bool = False) -> list[Check]:
    """The checks of a constraint's handler and parts, with these numbers as its parameters."""
    from topoform.plugin.kit import parts

    make = partial(parts.Instance, constraint, numbers, directed)
    return [Check(name, partial(check, make)) for name, check in parts.CHECKS.items()]


def _solves(cases: Callable[[], list[models.Case]], backend: Backend) -> None:
    for case in cases():
        solve_and_judge(backend, case)
