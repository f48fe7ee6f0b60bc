"""The tutorial's recipes, as they are printed there, against exhaustive search."""

import math
import re
from itertools import combinations, product
from pathlib import Path
from random import Random

import pytest

import topoform
from tests.specs import assert_optimum, both, reached, run, subsets

TUTORIAL = Path(__file__).resolve().parents[2] / "docs/tutorial.md"
pytestmark = pytest.mark.parametrize("seed", range(6))


def recipe(name, folder):
    text = re.search(rf"```topo file={name}\n(.*?)```", TUTORIAL.read_text("utf-8"), re.DOTALL)[1]
    (folder / name).write_text(text)
    return topoform.load(folder / name)


def field(seed, count, **columns):
    random = Random(seed)
    rows = [
        {"id": name, "x": random.uniform(0, 10), "y": random.uniform(0, 10)}
        | {column: random.randint(1, most) for column, most in columns.items()}
        for name in "abcdefg"[:count]
    ]
    apart = {(p["id"], q["id"]): math.dist((p["x"], p["y"]), (q["x"], q["y"])) for p in rows for q in rows}
    return {row["id"]: row for row in rows}, apart


def test_a_hop_limit(seed, tmp_path):
    sites, apart = field(seed, 6)
    gateways, hops, reach = ["a", "b"][: 1 + seed % 2], 1 + seed % 3, 7
    rest = [site for site in sites if site not in gateways]

    def fed(site, parent, left):
        return site in gateways or (left > 0 and fed(parent[site], parent, left - 1))

    options = [[i for i in sites if i != j and apart[i, j] <= reach] for j in rest]
    trees = (dict(zip(rest, parents, strict=True)) for parents in product(*options))
    lengths = [sum(map(apart.get, tree.items())) for tree in trees if all(fed(j, tree, hops) for j in rest)]
    spec = recipe("hops.topo", tmp_path)
    result = run(spec, sites=list(sites.values()), gateways=gateways, hops=hops, reach=reach)
    assert_optimum(result, min(lengths, default=None))


def test_two_fold_coverage_under_a_budget(seed, tmp_path):
    sites, apart = field(seed, 7, cost=4, worth=9)
    budget, reach = 5 + seed, 5
    values = [
        sum(sites[t]["worth"] for t in sites if sum(apart[s, t] <= reach for s in built) >= 2)
        for built in subsets(sites)
        if sum(sites[s]["cost"] for s in built) <= budget
        and reached(["a"], [pair for pair in product(built, built) if apart[pair] <= reach]) == built
    ]
    spec = recipe("twice.topo", tmp_path)
    result = run(spec, sites=list(sites.values()), gateway="a", budget=budget, reach=reach)
    assert_optimum(result, max(values))


def test_one_server_for_each_site(seed, tmp_path):
    sites, apart = field(seed, 5, cost=3)
    costs = [
        sum(map(apart.get, zip(sites, servers, strict=True)))
        + sum(4 * sites[s]["cost"] for s in set(servers))
        for servers in product(sites, repeat=len(sites))
        if max(map(servers.count, servers)) <= 3
    ]
    assert_optimum(run(recipe("servers.topo", tmp_path), sites=list(sites.values())), min(costs))


def test_battery_weighted_power(seed, tmp_path):
    nodes, apart = field(seed, 5, battery=9)
    drains = [
        sum(max(apart[e] ** 2 for e in tree if i in e) / nodes[i]["battery"] for i in nodes)
        for tree in combinations(combinations(nodes, 2), len(nodes) - 1)
        if reached(["a"], both(tree)) == set(nodes)
    ]
    assert_optimum(run(recipe("battery.topo", tmp_path), nodes=list(nodes.values())), min(drains))
