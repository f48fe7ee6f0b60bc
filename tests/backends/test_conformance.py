import pytest

from topoform.plugin import kit
from topoform.plugin.registry import Registry

NAMES = ["highs", "scip", "cpsat", "greedy", "cvxpy:SCIPY", "cvxpy:HIGHS", "cvxpy:SCIP"]
REGISTRY = Registry()


@pytest.mark.parametrize(
    "check",
    [
        pytest.param(check, id=f"{name}-{check}")
        for name in NAMES
        for check in kit.checks(REGISTRY.backend(name))
    ],
)
def test_built_in_backends_pass_the_kit(check):
    check()


def test_gurobi_through_cvxpy_passes_the_kit():
    pytest.importorskip("gurobipy")
    for check in kit.checks(REGISTRY.backend("cvxpy:GUROBI")):
        check()
