"""No tangent, secant or perspective cut removes an optimum, and no conic solver's bound passes one."""

import pytest

from tests.compile.convex_cases import optimum, random_spec
from tests.solve.proofs.checks import Case, prove

SEEDS = range(1000, 1016)


def cases():
    return [Case(f"seed {seed}", random_spec(seed)[0], {}, optimum(seed)) for seed in SEEDS if optimum(seed)]


def test_tangents_in_our_tree():
    ran = prove(cases(), without=["backend-mip", "clarabel"], starts=[False])
    assert ran["tangent-cuts", "cuts"] >= len(SEEDS)
    assert ran["tree", "calls"] > 0


def test_tangents_between_solves_of_the_backend():
    ran = prove(cases(), without=["tree", "root"], starts=[False])
    assert min(ran["backend-mip", "calls"], ran["clarabel", "calls"], ran["tangent-cuts", "cuts"]) >= len(
        cases()
    )


@pytest.mark.parametrize("backend", ["scip", "gurobi"])
def test_cones(backend):
    ran = prove(cases(), without=["root"], starts=[False], backend=backend)
    assert ran["cones", "calls"] > 0


def test_a_continuous_model():
    text = "var x: real in 0..9\nvar y: real >= 0\nrequire r: x + y <= 4\nminimize c: 1 / x + 9 / y"
    ran = prove([Case("two reciprocals", text, {}, 4.0)], starts=[False])
    assert (ran["clarabel", "calls"], ran["tangent-cuts", "calls"]) == (1, 0)
