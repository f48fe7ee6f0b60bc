import numpy as np
import pytest

import topoform
from tests.specs import bundled

LINE = np.array([[0.0, 0], [1, 0], [3, 0], [7, 0]])


def test_a_spec_describes_itself_and_can_be_solved_again():
    spec = bundled("power/min-power")
    assert {declared.name for declared in spec.inputs} >= {"nodes", "kappa", "max_power"}
    assert [spec.solve(nodes=LINE, kappa=kappa).objective for kappa in (2, 1, 2)] == [37, 11, 37]


@pytest.mark.parametrize("name", ["power/min-power", "power/mgb"])
def test_the_cvxpy_problem_is_the_whole_model(name):
    compiled = bundled(name).compile(nodes=LINE)
    with pytest.raises(topoform.UsageError, match="no values"):
        compiled.outputs()
    assert compiled.problem.solve(solver="HIGHS") == pytest.approx(37)
    assert [row["power"] for row in compiled.outputs()["powers"]] == [1, 4, 16, 16]


def test_a_search_has_no_single_problem():
    with pytest.raises(topoform.UsageError, match="no single model"):
        _ = bundled("mobile/fair").compile(nodes=LINE, k=2).problem


def test_wrong_calls_raise_errors_of_our_own():
    with pytest.raises(topoform.UsageError, match="Options"):
        bundled("power/min-power").solve(nodes=LINE, options={"gap": 1})
    with pytest.raises(topoform.TopoformError, match="nodes"):
        bundled("power/min-power").solve()
    with pytest.raises(topoform.SpecError, match="no spec"):
        topoform.load("nowhere.topo")


def test_every_public_name_exists():
    assert all(getattr(topoform, name) for name in topoform.__all__)
