"""Each route of the search gives true bounds and the true optimum, with no heuristic to cover for it."""

import pytest

from tests.solve.proofs.checks import prove, solve, totals
from tests.solve.proofs.link_cases import link_case
from tests.solve.proofs.point_cases import broadcast_case

FEW_COLUMNS = {
    "pricing.least_columns": 0,
    "pricing.first_columns": 1,
    "pricing.nearly_paid": 0,
    "pricing.sparse_share": 0,
    "pricing.most_first_share": 1,
    "pricing.least_entering": 1,
}
FIRST_ORDER = {"first-order-lp.least_rows": 0}
NO_BRANCHING = ["tree", "backend-mip"]


def cases(kinds, seeds, **how):
    return [link_case(kind, seed, **how) for kind in kinds for seed in range(seeds)]


@pytest.mark.parametrize("without", ["cuts", "reduced-costs"])
def test_our_tree(without):
    ran = prove(cases(["tree", "prizes", "two paths"], 2), ["backend-mip", without], {"root.most_rounds": 1})
    assert ran["tree", "plans"] >= 12


def test_the_hand_over_from_our_tree_to_the_backend():
    ran = prove(cases(["tree", "power"], 3), [], {"tree.first_nodes": 1, "tree.gap_closing": 0})
    assert ran["tree", "plans"] and ran["backend-mip", "plans"] >= 6


@pytest.mark.parametrize(("backend", "without"), [("highs", "lp"), ("cvxpy:SCIPY", "tree")])
def test_row_generation(backend, without):
    ran = prove(cases(["prizes", "two paths"], 2), ["cuts", without], backend=backend)
    assert ran["backend-mip", "calls"] > 8 and not ran["tree", "calls"]  # some run needed a second MIP


def test_a_backend_that_takes_lazy_rows():
    ran = prove(cases(["tree", "two paths"], 2), backend="scip")
    assert ran["backend-mip", "plans"] >= 8 and not ran["tree", "calls"]


@pytest.mark.parametrize("reload_columns", [0, 1000])
def test_fixing_by_reduced_costs(reload_columns):
    parameters = {"root.reload_columns": reload_columns, "root.reload_share": 0.9}
    ran = prove(cases(["steiner", "prizes", "broadcast"], 4), ["backend-mip"], parameters, starts=[True])
    assert ran["reduced-costs", "fixings"] > 100


def test_presolve():
    ran = prove(
        cases(["side rules"], 3)
        + cases(["broadcast"], 2, has_budget=False)
        + cases(["gains"], 3, has_budget=False),
        ["backend-mip"],
    )
    assert ran["presolve", "calls"] >= 16


@pytest.mark.parametrize("kind", ["tree", "steiner", "two paths", "power"])
def test_pricing(kind):
    ran = prove(cases([kind], 2), ["backend-mip"], FEW_COLUMNS | {"root.most_rounds": 1})
    assert ran["pricing", "calls"] > 40  # an LP that loads all its columns makes one call


def test_strong_branching_on_a_priced_lp():
    """A child's LP lacks columns, so its value is no bound."""
    parameters = FEW_COLUMNS | {"root.most_rounds": 1, "tree.reliability": 100, "tree.cut_rounds": 0}
    ran = prove(cases(["tree"], 6) + cases(["hops"], 2), ["backend-mip"], parameters, starts=[True])
    assert ran["pricing", "calls"] > 100 and ran["tree", "plans"] >= 4


def test_pricing_closes_a_node_whose_branching_holds_a_column_on():
    ran = prove(cases(["prizes"], 5), ["backend-mip"], FEW_COLUMNS, starts=[False])
    assert ran["pricing", "calls"] > 100 and ran["tree", "plans"] >= 5


@pytest.mark.parametrize("more", [{}, FEW_COLUMNS], ids=["all columns", "priced"])
def test_the_first_order_lp(more):
    ran = prove(cases(["steiner", "two paths", "power"], 2), ["backend-mip"], FIRST_ORDER | more, [True])
    assert ran["first-order-lp", "calls"] >= 12


def test_exact_levels():
    ran = prove([broadcast_case(seed) for seed in range(6)], ["backend-mip"], starts=[False])
    assert ran["exact-levels", "calls"] >= 6


@pytest.mark.parametrize("kind", ["tree", "power", "worst power", "broadcast", "one-way power", "two paths"])
def test_the_spanning_tree_bound(kind):
    for case in cases([kind], 4, has_budget=False):
        result = solve(case, False, ["lp", "backend-mip"])
        assert totals([result])["spanning-tree", "calls"] == 1 and result.bound > 0
        if kind in ("tree", "worst power"):
            assert result.bound == pytest.approx(case.optimum)


@pytest.mark.parametrize(
    ("part", "without", "parameters"),
    [
        ("lp", [], {"root.most_rounds": 1}),
        ("pricing", [], FEW_COLUMNS | {"root.most_rounds": 1}),
        ("first-order-lp", ["root"], FIRST_ORDER | {"first-order-lp.most_rounds": 1}),
    ],
)
def test_a_run_that_stops_before_it_branches(part, without, parameters):
    off = [*NO_BRANCHING, "spanning-tree", *without]
    results = [solve(case, True, off, parameters) for case in cases(["tree", "hops", "power"], 3)]
    assert sum(result.status == "feasible" and result.bound > 0 for result in results) >= 6
    assert totals(results)[part, "calls"] >= len(results)


@pytest.mark.parametrize(("without", "part"), [("backend-mip", "tree"), ("lp", "backend-mip")])
def test_a_run_that_stops_at_a_gap(without, part):
    results = [
        solve(case, start, [without, "spanning-tree"], gap=gap)
        for case in cases(["tree", "two paths"], 2)
        for start, gap in [(False, 0.1), (True, 0.02), (True, 0.04)]
    ]
    assert all(result.status == "optimal" for result in results) and totals(results)[part, "calls"] >= 4
    assert any(result.gap > 1e-3 for result in results)
