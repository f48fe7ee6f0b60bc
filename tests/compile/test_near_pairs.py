"""Solving on a core of near pairs gives what the whole graph does."""

import numpy as np
import pytest
from scipy.sparse import csgraph

import topoform
from tests.specs import bundled, spec
from topoform.algorithms.neighbours import NearNeighbours

HEAD = """input nodes: points
let need[i in nodes, j in nodes] = distance(i, j) ^ 2
graph g = {i -- j for i in nodes, j in nodes}
var z[edges(g)]: binary
"""
JOINED = "require joined: connected(g, z)\n"
POWER = "power level[nodes] reaches z at need\n"
LEVELS = "minimize total: sum(level)\n"
LENGTH = "minimize total: sum(distance(i, j) * z[i, j] for (i, j) in edges(g))\n"
DEGREE = "require few[i in nodes]: sum(z[e] for e in incident(g, i)) {} 2\n"
OPTIONAL = "var y[nodes]: binary\nrequire r: connected(g, z, nodes = y{})\n"
ONE_WAY = "var y[arcs(g)]: binary\npower level[nodes] reaches y at need\n"

# A core gives these a bound.
RELAXED = {
    "power": POWER + JOINED + LEVELS,
    "tree": JOINED + LENGTH,
    "degrees": JOINED + DEGREE.format("<=") + LENGTH,
    "two roots": "require joined: connected(g, z, roots = {first(nodes), last(nodes)})\n" + POWER + LEVELS,
    "power and links": POWER + JOINED + "maximize gain: 9 - sum(level) / 2 - 40 * sum(z)\n",
    "weights": POWER + JOINED + "minimize total: sum(rank(i, nodes) * level[i] for i in nodes)\n",
    "rounded": "let w[(i, j) in edges(g)] = 3 + ceil(distance(i, j) / 9)\n"
    + JOINED
    + "minimize total: sum(w[e] * z[e] for e in edges(g))\n",
    "terminals": "require r: connected(g, z, terminals = {i for i in nodes if rank(i, nodes) % 3 == 0})\n"
    + "minimize total: sum(need[i, j] * z[i, j] for (i, j) in edges(g))\n",
    "relays under power": POWER
    + "let late = {i for i in nodes if rank(i, nodes) > 9}\n"
    + "require r: connected(g, z, roots = first(nodes), terminals = late)\n"
    + LEVELS,
    "prizes": OPTIONAL.format(", roots = first(nodes)") + LENGTH[:-1] + " - 20 * sum(y)\n",
    "prizes and no root": OPTIONAL.format("") + LENGTH[:-1] + " - 20 * sum(y)\n",
    "a quota under power": OPTIONAL.format("") + "require most: sum(y) >= 6\n" + POWER + LEVELS,
}
# And these, by stubs.
COUNTED = {
    "least degrees": JOINED + DEGREE.format(">=") + LENGTH,
    "ring": JOINED + DEGREE.format("==") + LENGTH,
    "two rings": "require r: connected(g, z, roots = {first(nodes), last(nodes)})\n"
    + DEGREE.format("==")
    + LENGTH,
    "subtours": DEGREE.format("==")
    + "require one[S in subsets(nodes)]: 2 <= sum(z[e] for e in cut(g, S))\n"
    + LENGTH,
    "matching": "require one[i in nodes]: sum(z[i, j] for j in neighbors(g, i)) == 1\n" + LENGTH,
    "spare links": JOINED + "let used = sum(z)\nrequire more: 2 * used >= 30\n" + LENGTH[:-1] + " + used\n",
    "hubs": "var hub[nodes]: binary\nlet links[i in nodes] = sum(z[e] for e in incident(g, i))\n"
    + "require busy[i in nodes]: links[i] >= 1 + 4 * hub[i]\nrequire some: sum(hub) == 2\n"
    + LENGTH,
    "two paths": "require joined: connected(g, z, paths = 2)\n" + LENGTH,
    "three by nodes": 'require joined: connected(g, z, paths = 3, disjoint = "nodes")\n' + LENGTH,
    "some paths": "let k[i in nodes] = rank(i, nodes) % 3\nrequire r: connected(g, z, paths = k)\n"
    + DEGREE.format(">=").replace("2", "1")
    + LENGTH,
    "mixed paths": "let k[i in nodes] = 1 + rank(i, nodes) % 2\n"
    + "require r: connected(g, z, roots = first(nodes), paths = k)\n"
    + LENGTH,
    "paths under power": POWER + 'require r: connected(g, z, paths = 2, disjoint = "nodes")\n' + LEVELS,
}
# These get only the bound of the points' shortest tree.
SPANNING = {
    "degrees under power": POWER + JOINED + DEGREE.format(">=") + LEVELS,
    "degrees and hops": "require r: connected(g, z, roots = first(nodes), hops = 3)\n"
    + DEGREE.format(">=")
    + LENGTH,
    "a cut that is exact": "let S = {i for i in nodes if rank(i, nodes) <= 4}\n"
    + "require across: sum(z[e] for e in cut(g, S)) == 3\n"
    + JOINED
    + LENGTH,
    "one long link": JOINED
    + "require far: sum(z[i, j] for (i, j) in edges(g) if distance(i, j) > 40) >= 1\n"
    + LENGTH,
    "a named link": JOINED + "require ends: z[first(nodes), last(nodes)] == 1\n" + LENGTH,
    "one way": ONE_WAY + "require r: connected(g, y)\n" + LEVELS,
    "broadcast": ONE_WAY + "require r: connected(g, y, roots = first(nodes))\n" + LEVELS,
    "worst": POWER + JOINED + "minimize total: max(level[i] for i in nodes)\n",
    "weighted worst": POWER + JOINED + "minimize total: max(rank(i, nodes) * level[i] for i in nodes)\n",
}
# And these plans alone, as a link that the core lacks could be a gain.
RESTRICTED = {
    "a degree of short links": DEGREE.format(">=")
    + "require short[i in nodes]: sum(z[i, j] for j in neighbors(g, i) if distance(i, j) < 90) <= 2\n"
    + LENGTH,
    "longest": JOINED + DEGREE.format("<=") + LENGTH.replace("minimize", "maximize"),
    "falling": JOINED + LENGTH.replace("distance(i, j)", "(200 - distance(i, j))"),
    "by ends": JOINED + LENGTH.replace("distance(i, j)", "rank(i, nodes) * rank(j, nodes)"),
    "degrees and a part": "graph h = {i -- j for i in nodes, j in nodes if distance(i, j) > 30}\n"
    + "require r: connected(h, z)\n"
    + DEGREE.format(">=")
    + LENGTH,
    "weighted": "require d[i in nodes]: sum(distance(i, j) * z[i, j] for j in neighbors(g, i)) >= 70\n"
    + LENGTH,
    "optional with two paths": OPTIONAL.format(", paths = 2") + LENGTH[:-1] + " - 30 * sum(y)\n",
    "mixed weights": POWER + JOINED + "minimize total: sum((rank(i, nodes) - 2) * level[i] for i in nodes)\n",
    "falling need": "let gap[i in nodes, j in nodes] = 1 / (1 + distance(i, j))\n"
    + POWER.replace("need", "gap")
    + JOINED
    + LEVELS,
}
# These mean something else on a part of the graph.
WHOLE = {
    "counted": JOINED + "require many: sum(z) >= size(edges(g)) / 4\n" + LENGTH,
    "unused": JOINED + "minimize total: sum(1 - z[e] for e in edges(g))\n",
    "forced": JOINED + "require far[(i, j) in edges(g) if distance(i, j) > 60]: z[i, j] == 1\n" + LENGTH,
    "needed": "var y[nodes]: binary\nrequire both[(i, j) in edges(g)]: y[i] + y[j] <= 1 + z[i, j]\n"
    + LENGTH[:-1]
    + " - 90 * sum(y)\n",
    "far ones needed": JOINED
    + "require far[(i, j) in edges(g)]: z[i, j] >= (1 if distance(i, j) > 90 else 0)\n"
    + LENGTH,
    "doubled": "var w[edges(g)]: int in 0..2\nrequire r: connected(g, w)\n" + LENGTH.replace("z[", "w["),
}

# Each of these once looked like a spec that a core can bound.
PRICED = "minimize total: sum({} * z[i, j] for (i, j) in edges(g))\n"
DECEPTIVE = {
    "a degree by a bound name": JOINED
    + "require two[i in nodes]: sum(z[i, j] for (i, j) in edges(g)) == 2\n"
    + LENGTH,
    "one link by a bound name": JOINED
    + "require far[k in {first(nodes)}]: sum(z[k, j] for (k, j) in incident(g, last(nodes))) == 1\n"
    + LENGTH,
    "a bargain on the longest link": JOINED
    + PRICED.format("(distance(i, j) if distance(i, j) < span else 1)"),
    "a bargain in a second sum": JOINED
    + LENGTH[:-1]
    + " - sum(distance(i, j) * z[i, j] for (i, j) in edges(g) if distance(i, j) >= span)\n",
    "prices below 0": JOINED + PRICED.format("(distance(i, j) - span)"),
    "a need that falls for the longest link": "let dip[i in nodes, j in nodes] = "
    + "need[i, j] if distance(i, j) < span else 0\n"
    + POWER.replace("need", "dip")
    + JOINED
    + LEVELS,
    "a degree that the longest link fills": JOINED
    + "require d[i in nodes]: sum((9 if distance(i, j) >= span else 1) * z[i, j] for j in neighbors(g, i))"
    + " >= 1 + 8 * (rank(i, nodes) == far)\n"
    + "let far = rank(argmax(max(distance(a, b) for b in nodes) for a in nodes), nodes)\n"
    + LENGTH,
    "a budget that the longest link lifts": JOINED
    + "var spent: real >= 0\n"
    + "require b: sum((-1e3 if distance(i, j) >= span else 30) * z[i, j] for (i, j) in edges(g)) <= spent\n"
    + LENGTH[:-1]
    + " + spent\n",
    "prices from a table": JOINED + PRICED.format("listed[i, j]"),
    "loop names that hide numbers": "let i = 1\nlet j = 1\n"
    + JOINED
    + PRICED.format("(200 - distance(i, j))"),
    "a largest level that a long link excuses": POWER
    + JOINED
    + "var worst: real >= 0\nlet long = sum(z[i, j] for (i, j) in edges(g) if distance(i, j) >= span)\n"
    + "require top[i in nodes]: level[i] <= worst + 1e4 * long\nminimize total: worst\n",
}


def layout(name, count=16):
    random = np.random.default_rng(7)
    return {
        "uniform": random.uniform(0, 100, (count, 2)),
        "clustered": random.uniform(0, 5, (count, 2))
        + np.repeat(random.uniform(0, 100, (4, 2)), count // 4, axis=0),
        "collinear": np.outer(random.integers(0, 60, count), [1.0, 2.0]),
        "coincident": np.repeat(random.uniform(0, 100, (count // 4, 2)), 4, axis=0),
        "lattice": np.indices((2, 2, count // 4)).reshape(3, -1).T * 10.0,
    }[name]


def on_small_cores(**changes):
    """The parameters with which even a few points get a core."""
    values = {"min_links": 0, "min_links_unbounded": 0, "first_neighbours": 1, "first_reach": 0.5}
    return {f"core.{key}": value for key, value in (values | {"max_share": 0.95} | changes).items()}


@pytest.fixture
def both():
    """Solves on cores and on the complete graph. Gives the results, and the bounds that cores showed."""

    def solve(loaded, backend=None, **inputs):
        steps, parameters = [], on_small_cores()
        options = topoform.Options(progress=steps.append, backend=backend, threads=1, parameters=parameters)
        on_cores = loaded.solve(options, **inputs)
        whole = loaded.solve(topoform.Options(threads=1, without_parts=["core"]), **inputs)
        assert (on_cores.status, on_cores.objective) == (
            whole.status,
            whole.objective and pytest.approx(whole.objective, rel=3e-6),
        )
        phases = [step.phase for step in steps]
        cored = steps[: phases.index("compiling") if "compiling" in phases else None]
        return (
            on_cores,
            whole,
            [step.bound for step in cored if step.bound is not None] if cored[1:] else None,
        )

    return solve


@pytest.mark.parametrize("name", ["uniform", "clustered", "collinear", "coincident", "lattice"])
@pytest.mark.parametrize("rules", RELAXED)
def test_a_core_gives_the_optimum_and_true_bounds(rules, name, both):
    _, whole, bounds = both(spec(HEAD + RELAXED[rules]), nodes=layout(name, 8 if "quota" in rules else 16))
    sign = -1 if "maximize" in RELAXED[rules] else 1
    assert bounds and max(sign * bound for bound in bounds) <= sign * whole.objective + 1e-6 * abs(
        whole.objective
    )


@pytest.mark.parametrize("name", ["uniform", "clustered", "collinear", "coincident", "lattice"])
@pytest.mark.parametrize("rules", COUNTED)
def test_stubs_give_the_optimum_and_true_bounds(rules, name, both):
    is_slow = rules in ("two rings", "some paths", "mixed paths", "paths under power")  # their LPs are weak
    _, whole, bounds = both(spec(HEAD + COUNTED[rules]), nodes=layout(name, 8 if is_slow else 12))
    assert whole.status == "optimal" and bounds and max(bounds) <= whole.objective * (1 + 1e-6) + 1e-9


@pytest.mark.parametrize("rules", ["ring", "subtours", "matching", "two paths"])
def test_stubs_with_a_backend_that_takes_lazy_rows(rules, both):
    assert both(spec(HEAD + COUNTED[rules]), "scip", nodes=layout("clustered"))[2]


def test_stubs_leave_an_odd_number_of_points_unmatched(both):
    assert both(spec(HEAD + COUNTED["matching"]), nodes=layout("uniform")[:9])[0].status == "infeasible"


@pytest.mark.parametrize("rules", ["ring", "subtours", "matching", "two paths"])
def test_stubs_bound_a_large_graph_closely(rules):
    result = spec(HEAD + COUNTED[rules]).solve(topoform.Options(gap=0.03), nodes=layout("uniform", 300))
    assert result.status == "optimal" and result.size["variables"] < 300 * 299 / 4


def test_the_whole_graph_starts_from_the_plan_of_a_core():
    steps, parameters = [], {"core.min_links": 0, "core.first_neighbours": 4}
    options = topoform.Options(progress=steps.append, threads=1, parameters=parameters)
    result = spec(HEAD + SPANNING["one way"]).solve(options, nodes=layout("uniform", 40))
    whole = next(step for step in steps if step.phase == "compiling")
    assert result.status == "optimal" and whole.objective <= 1.05 * result.objective


@pytest.mark.parametrize("name", ["uniform", "clustered", "coincident"])
@pytest.mark.parametrize("rules", SPANNING)
def test_the_shortest_tree_bounds_the_whole_graph(rules, name, both):
    _, whole, bounds = both(spec(HEAD + SPANNING[rules]), nodes=layout(name, 8))
    assert bounds and max(bounds) <= whole.objective * (1 + 1e-9)
    assert max(bounds) > 0 or name == "coincident"


def test_the_least_largest_power_is_proven_on_a_core():
    result = spec(HEAD + SPANNING["worst"]).solve(nodes=(nodes := layout("clustered", 800)))
    longest = csgraph.minimum_spanning_tree(np.linalg.norm(nodes[:, None] - nodes, axis=2)).max()
    assert (result.status, result.objective) == ("optimal", pytest.approx(longest**2))
    assert result.size["variables"] < 800 * 799 / 2


@pytest.mark.parametrize("time_limit", [None, 600])
def test_later_goals_are_proven_only_by_bounds_on_the_whole_graph(time_limit):
    goals = (
        "minimize links: sum(z)\nthen "
        + LENGTH
        + "then maximize far: sum(need[e] * z[e] for e in edges(g))\n"
        + "then minimize again: sum(z)\n"
    )
    loaded, nodes = spec(HEAD + JOINED + goals), layout("lattice", 24)
    whole = loaded.solve(nodes=nodes)
    parameters = on_small_cores(first_neighbours=2, first_reach=1.5)
    result = loaded.solve(topoform.Options(time_limit=time_limit, parameters=parameters), nodes=nodes)
    assert result.size["variables"] < whole.size["variables"]
    assert result.objectives[:2] == whole.objectives[:2] and result.objectives[1]["bound"] == pytest.approx(
        230
    )
    if time_limit:
        assert (result.status, result.objectives[2]["bound"]) == ("feasible", None)
        assert result.objectives[3]["gap"] == 0
        assert result.notes[0].startswith("for the goal `far`, a proof needs more")
    else:
        assert result.status == "optimal"


@pytest.mark.parametrize("rules", RESTRICTED)
def test_a_core_gives_no_bound_where_a_missing_link_could_gain(rules, both):
    assert both(spec(HEAD + RESTRICTED[rules]), nodes=layout("uniform", 8))[2] == []


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("rules", DECEPTIVE)
def test_a_core_gives_no_false_bound(rules, seed, both):
    random = np.random.default_rng(seed)
    nodes = random.uniform(0, 5, (12, 2)) + np.repeat(random.uniform(0, 100, (3, 2)), 4, axis=0)
    lengths = np.linalg.norm(nodes[:, None] - nodes, axis=2)
    listed = [(str(a), str(b), 200 - length) for (a, b), length in np.ndenumerate(lengths)]
    inputs = "input span: real\ninput listed: table(a in nodes, b in nodes, value: real)\n"
    loaded = spec(HEAD + inputs + DECEPTIVE[rules])
    _, whole, bounds = both(loaded, nodes=nodes, span=0.999 * lengths.max(), listed=listed)
    assert bounds is not None and max(bounds, default=-np.inf) <= whole.objective + 1e-6 * abs(
        whole.objective
    )


@pytest.mark.parametrize("rules", WHOLE)
def test_a_spec_that_reads_unused_links_gets_them_all(rules, both):
    assert both(spec(HEAD + WHOLE[rules]), nodes=layout("uniform", 8))[2] is None


@pytest.mark.parametrize("backend", ["highs", "scip"])
@pytest.mark.parametrize("max_power", [np.inf, 2500, 100])
def test_the_bundled_spec_on_cores(max_power, backend, both):
    on_cores, whole, _ = both(
        bundled("power/min-power"), backend, nodes=layout("uniform", 24), max_power=max_power
    )
    assert on_cores.outputs.get("powers") == whole.outputs.get("powers")
    assert on_cores.explanation == whole.explanation


@pytest.mark.parametrize("seed", [166, 2])
def test_a_surrogate_for_a_link_that_is_a_gain_is_no_gain_itself(seed, both):
    random = np.random.default_rng(seed)
    nodes = random.uniform(0, 12, (9, 2)) + np.repeat(random.uniform(0, 100, (3, 2)), 3, axis=0)
    on_cores, _, _ = both(spec(HEAD + JOINED + PRICED.format("(distance(i, j) - 30)")), nodes=nodes)
    prices = np.triu(np.linalg.norm(nodes[:, None] - nodes, axis=2), 1)
    is_in_tree = csgraph.minimum_spanning_tree(prices).toarray() > 0
    is_chosen = is_in_tree | is_in_tree.T | (prices < 30)
    assert on_cores.objective == pytest.approx((prices - 30)[np.triu(is_chosen, 1)].sum())


def test_a_large_complete_graph_is_never_built():
    result = spec(HEAD + RELAXED["tree"]).solve(
        topoform.Options(gap=0.2), nodes=(nodes := layout("uniform", 1200))
    )
    lightest = csgraph.minimum_spanning_tree(np.linalg.norm(nodes[:, None] - nodes, axis=2)).sum()
    assert result.bound <= lightest * (1 + 1e-9) and result.objective == pytest.approx(lightest)
    assert result.size["variables"] < 50 * len(nodes)


@pytest.mark.parametrize("name", ["uniform", "clustered", "collinear", "coincident", "lattice"])
def test_near_pairs_join_all_points_and_miss_none_within_reach(name):
    places = layout(name, 200)
    pairs, reach = NearNeighbours(places).pairs(2, 1.5)
    linked = np.eye(200, dtype=bool)
    linked[*pairs.T] = linked[*pairs.T[::-1]] = True
    assert csgraph.connected_components(linked)[0] == 1 and linked.mean() < 0.25
    assert (linked | (np.linalg.norm(places[:, None] - places, axis=2) >= reach[:, None] - 1e-9)).all()


@pytest.mark.parametrize("name", ["uniform", "clustered", "collinear", "coincident", "lattice", "streets"])
def test_the_tree_of_the_points_is_the_shortest(name):
    random = np.random.default_rng(0)
    along = random.uniform(0, 40, (60, 1, 1)) * random.normal(size=(1, 12, 2))
    streets = (along + random.uniform(0, 100, (1, 12, 2))).reshape(-1, 2)
    places = streets if name == "streets" else layout(name, 400)
    lengths = np.linalg.norm(places[:, None] - places, axis=2) + 1  # SciPy takes 0 for no edge
    tree = NearNeighbours(places).spanning
    assert lengths[*tree.T].sum() == pytest.approx(csgraph.minimum_spanning_tree(lengths).sum(), rel=1e-12)


def test_an_outlier_gets_all_pairs_within_its_reach():
    places = np.append(layout("uniform", 300), [[400, 50]], axis=0)
    pairs, reach = NearNeighbours(places).pairs(8, 1.5)
    assert reach[-1] == np.inf and len(np.unique(pairs[(pairs == 300).any(axis=1)])) == 301


def test_a_town_with_outskirts_is_bounded_closely():
    random = np.random.default_rng(0)
    nodes = random.normal(size=(400, 2)) * random.lognormal(0, 1, (400, 1))
    result = bundled("power/min-power").solve(topoform.Options(gap=0.05), nodes=nodes)
    assert result.status == "optimal" and result.size["variables"] < 400 * 399 / 2


def test_the_centre_lies_in_the_largest_cluster():
    ring = 100 * np.exp(np.linspace(0, 5, 80) * 1j)
    places = np.concatenate([[[0, 0], [1, 0]], np.column_stack([ring.real, ring.imag])])
    assert set(np.argsort(NearNeighbours(places).remoteness)[-2:]) == {0, 1}


@pytest.mark.parametrize(("seed", "count"), [(0, 24), (2, 24), (1, 51)])
def test_the_rows_of_clusters_keep_the_optimum(seed, count, both):
    """A core always has these rows, and a complete graph from 50 nodes."""
    random = np.random.default_rng(seed)
    nodes = random.uniform(0, 9, (count, 2)) + np.repeat(random.uniform(0, 150, (3, 2)), count // 3, axis=0)
    loaded = spec(HEAD + RELAXED["power"] + DEGREE.format("<=").replace("2", "3"))
    assert both(loaded, nodes=nodes)[0].status == "optimal"


def test_lengths_that_differ_only_by_rounding_keep_the_start():
    nodes = np.indices((6, 6, 5)).reshape(3, -1).T * 0.6 + 3.7
    result = bundled("power/min-power").solve(nodes=nodes)
    assert (result.status, result.objective) == ("optimal", pytest.approx(180 * 0.36))
    assert not [note for note in result.notes if "dropped" in note]
