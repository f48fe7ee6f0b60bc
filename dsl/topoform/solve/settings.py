"""The solver's tuning, in one place."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """Limits and thresholds of the search. None of them affects whether an answer is right."""

    # A graph over all pairs of points, of which only a core is built.
    core_links: int = 10_000  # a smaller graph is built whole
    unbounded_core_links: int = 600_000  # and so is one below this, where a core would give no bound
    most_core_links: int = 3_000_000  # no larger graph is built, once there is a plan
    core_share: float = 1 / 3  # of the whole graph, past which a core saves too little
    first_neighbours: int = 8  # the least that each point has in the first core
    first_reach: float = 1.5  # and how far it reaches, in longest links on its way to the centre
    core_plan_seconds: float = 20.0  # for a core that is searched only to give the next model a plan
    core_plan_share: float = 0.25  # and of the time that is left
    core_plan_gap: float = 0.005  # at which that search ends

    # Facilities whose clients are alike, which are solved by their patterns.
    patterns: bool = True
    pattern_columns: int = 300  # a smaller problem is solved as it is
    pattern_rows: int = 2500  # with more left, the LP is too slow to be solved before patterns are listed
    most_patterns: int = 2_000_000  # past this, the facilities with the most keep their own columns
    patterns_per_client: int = 30  # and past this
    pattern_share: float = 0.5  # of the columns, that patterns must replace

    # The root cut loop.
    stall_rounds: int = 15  # the rounds over which the bound's progress is judged
    flat_rounds: int = 100  # the rounds for which a bound may stand still
    reload_share: float = 0.5  # the share of columns left, below which a fresh LP beats a warm one
    reload_columns: int = 1500  # a smaller LP is never reloaded

    # The LP.
    cut_age: int = 4  # the rounds for which a cut may be slack before it leaves the LP
    pool_nonzeros: int = 4_000_000  # past this, the cut pool forgets the cuts that are not in the LP
    pricing_columns: int = 4000  # a larger LP starts with few columns, and prices the rest in
    first_columns: int = 6  # the cheapest columns of each covering row that it starts with
    first_order: bool = True  # solve a large LP roughly at first, by a first-order method
    first_order_rows: int = 600  # from which an LP counts as large
    simplex_columns: int = 200_000  # under a time limit, a wider LP stays with that method
    chain_length: int = 8  # with chains of binaries this long, an LP is solved in exact levels

    # The tree.
    own_tree: bool = True  # branch on the live LP, before the backend gets the MIP
    node_cut_rounds: int = 3
    strong_candidates: int = 5  # the columns that strong branching may try at a node
    reliable_tries: int = 1  # the branchings each way after which a pseudocost is trusted
    plunge_share: float = 0.25  # of the gap, by which a plunge may rise above its first node
    first_nodes: int = 100
    gap_closing: float = 0.8  # the backend takes over if more of the gap is left when the nodes double

    # Heuristics.
    background_delay: float = 0.3  # seconds; a search that ends sooner never starts a second thread
    sub_mip_solves: int = 300  # LP solves for one sub-MIP
    sub_mip_seconds: float = 1.2  # for a sub-MIP that the backend gets
    completion_seconds: float = 20.0  # to fill in the columns that a partial plan leaves open
    warm_up_seconds: float = 15.0  # for a heuristic backend's first plan

    # Big-M rows. Each ratio is that of an M to the scale of its row.
    safe_ratio: float = 1e3  # solvers get these right
    trusted_ratio: float = 2e6  # their proof is taken, once the plans with a safe M have been searched too
    big_m_seconds: float = 20.0  # for our own branching, where the run has no time limit
