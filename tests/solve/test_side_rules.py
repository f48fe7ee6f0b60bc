"""Each kind of structure with random side rules, against exhaustive search."""

from itertools import combinations, pairwise, permutations, product
from random import Random

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

import topoform
from tests.solve.networks import Case
from tests.specs import assert_optimum, both, bundled, edge_rows, random_graph, solve, spec, subsets
from topoform.model.rows import stack_rows, violation
from topoform.run.session import Session
from topoform.solve.cuts.failures import FailureCuts
from topoform.solve.engine import unstarted_search
from topoform.solve.heuristics.local_search import moves
from topoform.solve.heuristics.local_search.heuristic import LocalSearch
from topoform.solve.heuristics.local_search.networks import requirements

KINDS = {
    "tree": {},
    "steiner": {"nodes": "terminals"},
    "prizes": {"nodes": "optional"},
    "rooted prizes": {"nodes": "optional", "roots": 2},
    "nodes alone": {"nodes": "optional", "links": "none", "size": (8, 11)},
    "free links": {"nodes": "optional", "links": "free"},
    "power": {"links": "powered"},
    "broadcast": {"links": "powered", "directed": True, "roots": 1, "size": (4, 9)},
    "one-way power": {"links": "powered", "directed": True, "size": (4, 10)},
    "ring": {"paths": 2, "size": (5, 9)},
    "powered ring": {"links": "powered", "paths": 2, "disjoint": "nodes", "size": (5, 9)},
    "ring of nodes": {"nodes": "optional", "links": "none", "paths": 2, "disjoint": "nodes", "size": (6, 11)},
    "hops": {"roots": 1, "hops": 2},
    "hops and prizes": {"roots": 1, "hops": 2, "nodes": "optional"},
}


def case_of(kind, seed):
    return Case((kind, seed), side_rules=seed % 3, **{"size": (5, 8)} | KINDS[kind])


def search_of(text, inputs):
    session = Session(spec(text), inputs)
    session.compile(topoform.Options())
    return unstarted_search(session.prepared.incumbent, session.solver(topoform.Options()))


@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_is_proven(kind):
    for seed in range(12):
        # Small models go the ways of large ones: priced columns, an inexact LP, an early hand-over.
        small = {
            "pricing.least_columns": 0,
            "pricing.first_columns": 1,
            "root.reload_columns": 0,
            "tree.first_nodes": 2,
            "scheduler.thread_delay": 0,
        }
        ways = [{}, small, small | {"first-order LP.least_rows": 0}, small | {"exact levels.least_length": 1}]
        case = case_of(kind, seed)
        # With one thread, a run waits for the first-order method to be compiled.
        tuning = {"parameters": ways[seed % 4], "threads": 1 if seed % 4 == 2 else None}
        assert_optimum(solve(case.text, tuning, **case.inputs), case.optimum())


@pytest.mark.parametrize("kind", KINDS)
def test_local_search_alone_finds_plans_that_keep_every_rule(kind, compiled_kernels):
    for seed in range(6):
        case = case_of(kind, seed)
        whole, scheduler = search_of(case.text, case.inputs)
        taken = []
        (heuristic,) = (part for part in scheduler.parts if isinstance(part, LocalSearch))
        optimum = case.optimum()
        for _ in range(2 if optimum is None else 30):
            if whole.incumbent.value != optimum:
                view = scheduler.view(whole)
                view.offer = lambda plan, offer=view.offer, taken=taken: taken.append(offer(plan))
                heuristic.run(view)
        assert all(taken)
        assert whole.incumbent.value == (np.inf if optimum is None else optimum)


def test_local_search_finds_a_plan_before_it_is_compiled(monkeypatch):
    monkeypatch.setattr(moves.search, "is_ready", lambda *arguments: False)
    whole, scheduler = search_of((case := Case(1, size=(9, 20), links="powered")).text, case.inputs)
    next(part for part in scheduler.parts if isinstance(part, LocalSearch)).run(scheduler.view(whole))
    assert whole.incumbent.best is not None


@pytest.mark.parametrize("kind", KINDS)
def test_no_cut_removes_a_plan(kind):
    for seed in range(2):
        case = Case((kind, seed), side_rules=seed, **{"size": (5, 7)} | KINDS[kind])
        whole, scheduler = search_of(case.text, case.inputs)
        incumbent, problem, random = whole.incumbent, whole.incumbent.problem, np.random.default_rng(seed)
        plans, declared = [], np.flatnonzero(problem.declared)
        for _ in range(150):
            x = np.full(problem.width, np.nan)
            x[declared] = random.random(len(declared)) < random.uniform(0.4, 1)
            for handler in [*problem.handlers] * 2:
                handler.complete(x)
            plans += [whole.from_user(x)] if incumbent.fault(x) is None else []
        points = [
            np.mean(random.choice(plans, 3), axis=0) * random.choice([0.5, 0.8, 1], whole.width)
            for _ in plans[:20]
        ]
        cuts = stack_rows(
            [scheduler.first_cuts(whole), *(scheduler.cuts(whole, y, thorough=True) for y in points)],
            whole.width,
        )
        assert not any((violation(cuts, y) > 1e-6).any() for y in plans)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("failing", ["nodes", "links"])
def test_one_statement_for_each_failure(failing, seed):
    graph = random_graph(random := Random(seed), 5, 9)
    fails = random.sample(list(graph if failing == "nodes" else graph.edges), random.choice([3, 5]))
    lines = [
        "input g: graph(weight: real)",
        "var z[edges(g)]: binary",
        "minimize cost: sum(e.weight * z[e] for e in edges(g))",
    ]
    for n, each in enumerate(fails):
        if failing == "nodes":
            lines.append(f'require r{n}: connected(g, z, nodes = nodes(g) - {{"{each}"}})')
        else:
            other = (
                '{{i -- j for (i, j) in edges(g) if not (i in {{"{0}", "{1}"}} and j in {{"{0}", "{1}"}})}}'
            )
            lines += [f"graph g{n} = {other.format(*each)}", f"require r{n}: connected(g{n}, z)"]

    def survives(z):
        plan = nx.Graph([*z, *((i, i) for i in graph)])
        return all(
            nx.is_connected(nx.restricted_view(plan, *(([f], []) if failing == "nodes" else ([], [f]))))
            for f in fails
        )

    by_cost = sorted(
        (sum(graph.edges[e]["weight"] for e in z), sorted(z)) for z in subsets(graph.edges) if len(z) > 3
    )
    assert_optimum(
        solve("\n".join(lines), g=edge_rows(graph)), next((cost for cost, z in by_cost if survives(z)), None)
    )


@pytest.mark.parametrize(
    ("rule", "is_used"),
    [
        ("[f in nodes(g)]: connected(g, z, nodes = nodes(g) - {f})", True),
        ('[f in nodes(g) - {"a"}]: connected(g, z, nodes = nodes(g) - {f}, roots = "a")', True),
        ('[f in nodes(g)]: connected(g, z, terminals = {f}, roots = "a")', False),
    ],
)
def test_failure_cuts_come_from_the_facts(rule, is_used):
    text = f"input g: graph(weight: real)\nvar z[edges(g)]: binary\nrequire r{rule}\nminimize cost: sum(z)"
    problem = search_of(text, {"g": edge_rows(random_graph(Random(0), 5, 10))})[0].incumbent.problem
    assert (FailureCuts(problem).why_not(problem) is None) == is_used


@pytest.mark.parametrize(
    ("rule", "is_implied"),
    [
        ("connected(g, z)", True),
        ("connected(backwards, z)", True),
        ('connected(g, z, roots = "a")', True),
        ('connected(g, z, terminals = {"b", "c"})', True),
        ('connected(g, z, roots = "b")', False),
        ("connected(g, other)", False),
        ("connected(g, z, paths = 2)", False),
        ('connected(g, z, roots = "a", hops = 2)', False),
        ('connected(g, z, nodes = nodes(g) - {"b"})', False),
    ],
)
def test_local_search_drops_what_a_flow_implies(rule, is_implied):
    text = f"""input g: graph(weight: real)
graph backwards = {{j -- i for (i, j) in edges(g)}}
var z[edges(g)]: binary
var other[edges(g)]: binary
let room[e in edges(g)] = 3 * z[e]
flow traffic on g from "a" to nodes(g) - {{"a"}} demand 1 capacity room
require joined: {rule}
minimize cost: sum(z) + sum(other)"""
    problem = search_of(text, {"g": edge_rows(random_graph(Random(0), 5, 10))})[0].incumbent.problem
    assert len(requirements(problem)) == (1 if is_implied else 2)


@pytest.mark.parametrize("seed", range(6))
def test_tours_with_fractional_relaxations(seed):
    random = Random(seed)
    # Two triangles joined by three cheap legs: the subtour relaxation is fractional, and needs a blossom.
    weight = {pair: random.randint(30, 40) for pair in combinations("abcdefg", 2)}
    weight |= {tuple(pair): random.randint(10, 12) for pair in ("ab", "bc", "ac", "de", "ef", "df")}
    weight |= {tuple(pair): 1 for pair in ("ad", "be", "cg", "fg")}
    best = min(
        sum(weight[tuple(sorted(leg))] for leg in pairwise(["a", *rest, "a"]))
        for rest in permutations("bcdefg")
    )
    result = bundled("classic/tsp").solve(network=[(*pair, w) for pair, w in weight.items()])
    assert_optimum(result, best)
    assert sum(row["cuts"] for row in result.stats if row["part"] == "zero-half cuts")


LOADING = """
input g: {kind}(weight: real, owned: real)
input demands: table(s in g, t in g, amount: real)
input most: int
var small[edges(g)]: int in 0..1
var large[edges(g)]: int in 0..1
let room[e in edges(g)] = e.owned + 3 * small[e] + 7.5 * large[e]
flow route[(s, t) in demands] on g from s to t demand demands[s, t] capacity room
require few: sum(large) <= most
minimize cost: sum(e.weight * (2 * small[e] + 3 * large[e]) for e in edges(g))
"""


@pytest.mark.parametrize("seed", range(10))
def test_network_loading_with_merged_commodities(seed):
    random, directed = Random(seed), seed % 3 == 0
    edges = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "a"), ("a", "c")][: 4 + seed % 2]
    weight, owned = ([random.choice(values) for _ in edges] for values in ([1, 2, 3, 5], [0, 0, 1.5]))
    demands = [(s, t, random.choice([0, 1, 2, 2.5])) for s, t in permutations("abcd", 2) if s in "ab"]
    arcs, most = edges if directed else both(edges), random.randint(1, 3)
    balance = np.kron(np.eye(len(demands)), [[(j == v) - (i == v) for i, j in arcs] for v in "abcd"])
    arriving = [amount * ((v == t) - (v == s)) for s, t, amount in demands for v in "abcd"]
    load = np.tile(np.eye(len(edges)), len(demands) * len(arcs) // len(edges))
    choices = [np.array(c) for c in product([(0, 0), (1, 0), (0, 1), (1, 1)], repeat=len(edges))]
    choices = sorted((c for c in choices if c[:, 1].sum() <= most), key=lambda c: c @ [2, 3] @ weight)
    hopeless, best = [], None
    for choice in choices:
        room = owned + choice @ [3, 7.5]
        if not any(prices @ room < need - 1e-7 for prices, need in hopeless):
            extra = (
                np.hstack([load, -np.eye(len(edges))]),
                room,
                np.pad(balance, ((0, 0), (0, len(edges)))),
                arriving,
            )
            lp = linprog([0] * load.shape[1] + [1] * len(edges), *extra)
            if lp.fun < 1e-7:
                best = choice @ [2, 3] @ weight
                break
            hopeless.append((-lp.ineqlin.marginals, lp.fun - lp.ineqlin.marginals @ room))
    links = [(*e, w, o) for e, w, o in zip(edges, weight, owned, strict=True)]
    text, inputs = (
        LOADING.format(kind="digraph" if directed else "graph"),
        {"g": links, "demands": demands, "most": most},
    )
    assert_optimum(solve(text, **inputs), best)
    assert search_of(text, inputs)[0].incumbent.problem.derived.any()


@pytest.mark.parametrize("seed", range(6))
def test_capacitated_trees(seed):
    graph, most = random_graph(Random(seed), 6, 11), 2 + seed % 2
    text = """input g: graph(weight: real)
    var z[edges(g)]: binary
    let room[e in edges(g)] = MOST * z[e]
    flow traffic on g from "a" to nodes(g) - {"a"} demand 1 capacity room
    require tree: sum(z) == 5 and connected(g, z)
    minimize weight: sum(e.weight * z[e] for e in edges(g))""".replace("\n    ", "\n").replace(
        "MOST", str(most)
    )
    trees = [t for t in map(nx.Graph, combinations(graph.edges, 5)) if len(t) == 6 and nx.is_tree(t)]
    fits = [t for t in trees if max(map(len, nx.connected_components(t.subgraph("bcdef")))) <= most]
    assert_optimum(
        solve(text, g=edge_rows(graph)),
        min((sum(graph.edges[e]["weight"] for e in t.edges) for t in fits), default=None),
    )


@pytest.mark.parametrize("layout", ["uniform", "clustered", "collinear", "coincident"])
def test_pricing_gives_the_optimum_of_the_whole_model(layout):
    random = np.random.default_rng(7)
    xy = {
        "uniform": random.uniform(0, 100, (16, 2)),
        "clustered": random.uniform(0, 5, (16, 2)) + np.repeat(random.uniform(0, 100, (4, 2)), 4, axis=0),
        "collinear": np.outer(random.integers(0, 60, 16), [1.0, 2.0]),
        "coincident": np.repeat(random.uniform(0, 100, (8, 2)), 2, axis=0),
    }[layout]
    values = []
    for columns in (0, 10**9):
        parameters = {"pricing.least_columns": columns, "pricing.first_columns": 2}
        options = topoform.Options(shortcuts=False, parameters=parameters)
        result = bundled("power/min-power").solve(options, nodes=xy, kappa=2)
        values.append(result.objective)
        assert result.status == "optimal"
    assert values[0] == pytest.approx(values[1], rel=1e-6)


def test_with_one_thread_and_a_seed_a_run_is_repeatable():
    case = Case(3, size=(22, 70), nodes="optional", side_rules=2)
    runs = [spec(case.text).solve(topoform.Options(threads=1, seed=5), **case.inputs) for _ in range(2)]
    assert runs[0].outputs == runs[1].outputs
    assert [{row["part"]: row["calls"] for row in run.stats} for run in runs].count(
        {row["part"]: row["calls"] for row in runs[0].stats}
    ) == 2


@pytest.mark.parametrize("seed", range(6))
def test_covering_with_parent_arcs(seed):
    random, graph = Random(seed), nx.ladder_graph(12)
    graph.add_edges_from(pairwise([11, 24, 25]))
    graph.remove_edges_from(random.sample([(i, i + 12) for i in range(12)], 2))
    price, budget = {i: random.randint(1, 4) for i in graph}, random.randint(6, 14)
    text = f"""input N: set(price: real)
    input g: graph on N
    var y[N]: binary
    var seen[N]: binary
    require near[i in N]: seen[i] <= y[i] + sum(y[j] for j in neighbors(g, i))
    require joined: connected(g, nodes = y{', roots = "n0"' if seed % 2 else ""})
    require money: sum(i.price * y[i] for i in N) <= {budget}
    maximize count: sum(seen)""".replace("\n    ", "\n")
    inputs = {
        "N": {"id": [f"n{i}" for i in graph], "price": list(price.values())},
        "g": [(f"n{i}", f"n{j}") for i, j in graph.edges],
    }
    plans, grown = set(), {frozenset([i]) for i in ([0] if seed % 2 else graph)}
    while grown := {y for y in grown if sum(map(price.get, y)) <= budget}:
        plans |= grown
        grown = {y | {j} for y in grown for j in nx.node_boundary(graph, y)}
    best = max(len(y.union(*map(graph.neighbors, y))) for y in plans)
    assert_optimum(result := solve(text, **inputs), best)
    assert result.size["variables"] > 2 * (len(graph) + len(graph.edges)) - 4


@pytest.mark.parametrize("seed", range(4))
def test_exact_levels_give_the_optimum_of_the_chains(seed):
    nodes, values = np.random.default_rng(seed).integers(0, 300, (22, 2)), []
    for length in (2, 10**6):
        options = topoform.Options(threads=1, parameters={"exact levels.least_length": length})
        result = bundled("power/broadcast").solve(options, nodes=nodes)
        values.append(result.objective)
        assert result.status == "optimal"
    assert values[0] == pytest.approx(values[1], rel=1e-6)


@pytest.mark.parametrize(
    ("graph", "has_arcs"), [(nx.ladder_graph(30), True), (nx.random_regular_graph(3, 60, 1), False)]
)
def test_only_a_long_graph_takes_parent_arcs_for_covering(graph, has_arcs):
    text = """input g: graph
    var y[nodes(g)]: binary
    require near[i in nodes(g)]: y[i] + sum(y[j] for j in neighbors(g, i)) >= 1
    require joined: connected(g, nodes = y)
    minimize count: sum(y)""".replace("\n    ", "\n")
    assert (spec(text).compile(g=graph).size["variables"] > 2 * len(graph.edges)) == has_arcs


@pytest.mark.parametrize(
    ("room", "rule", "step"),
    [("2", "", 1), ("1.5", "", 0), ("2", "require half: 2 * total(traffic) <= 5", 0)],
)
@pytest.mark.parametrize("seed", range(3))
def test_a_flow_is_taken_to_be_whole_only_where_it_is(seed, room, rule, step):
    graph = random_graph(Random(seed), 5, 8)
    text = f"""input g: graph(weight: real)
    var z[edges(g)]: binary
    let room[e in edges(g)] = {room} * z[e]
    flow traffic on g from "a" to "e" capacity room
    require money: sum(e.weight * z[e] for e in edges(g)) <= 22
    maximize most: total(traffic)
    {rule}""".replace("\n    ", "\n")
    plans = (z for z in subsets(graph.edges) if sum(graph.edges[e]["weight"] for e in z) <= 22)
    best = float(room) * max(nx.edge_connectivity(nx.Graph([*z, "aa", "ee"]), "a", "e") for z in plans)
    assert_optimum(solve(text, g=edge_rows(graph)), min(best, 2.5) if rule else best)
    assert search_of(text, {"g": edge_rows(graph)})[0].incumbent.step == step
