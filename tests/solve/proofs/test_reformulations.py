"""A reformulation's bounds and optimum hold for the problem as it was written."""

import pytest

from tests.solve.proofs.checks import prove, solve
from tests.solve.proofs.link_cases import big_m_case
from tests.solve.proofs.point_cases import ON_CORES, core_case
from tests.solve.proofs.site_cases import facility_case

# An M capped this low rules out most plans, so the search of the capped problem seldom finds the optimum.
LOW_CAP = {"big-m.safe_ratio": 2, "big-m.untrusted_seconds": 0}
PATTERNS = {"patterns.least_columns": 0, "patterns.least_share": 0.1}
SMALL_CORES = {"core.min_links": 0, "core.first_neighbours": 1, "core.first_reach": 0, "core.max_share": 0.95}


def test_big_m_that_bounds_tighten():
    ran = prove([big_m_case(seed, most_flow=4) for seed in range(6)], [], LOW_CAP)
    assert ran["big-m", "calls"] == 12 and not ran["big-m-branching", "calls"]


def test_big_m_branching():
    ran = prove([big_m_case(seed, most_flow=1e12) for seed in range(4)], [], LOW_CAP)
    assert ran["big-m-branching", "plans"] >= 8


def test_big_m_that_is_left_unproven():
    for seed in range(4):
        result = solve(big_m_case(seed, most_flow=1e12), True, ["big-m-branching"], LOW_CAP)
        assert result.status == "feasible" and "too wide for a solver's proof" in result.notes[-1]


@pytest.mark.parametrize(
    "more",
    [{}, {"patterns.pricing_rows": 0}, {"patterns.most_patterns": 20}],
    ids=["priced", "all listed", "some facilities left"],
)
def test_patterns(more):
    ran = prove([facility_case(seed) for seed in range(12)], [], PATTERNS | more)
    assert ran["patterns", "calls"] == 24 and ran["root", "calls"] >= 12  # only the master has a cut loop


@pytest.mark.parametrize("kind", ON_CORES)
def test_cores(kind):
    ran = prove([core_case(kind, seed) for seed in range(6)], [], SMALL_CORES, starts=[False])
    assert ran["core-bound", "calls"] >= 6


def test_cores_that_give_plans_alone():
    ran = prove(
        [core_case("matching", seed) for seed in range(10)], ["core-bound"], SMALL_CORES, starts=[False]
    )
    assert ran["core", "calls"] >= 10 and not ran["core-bound", "calls"]
