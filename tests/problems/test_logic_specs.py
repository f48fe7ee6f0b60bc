"""The bundled specs of channels, schedules, hubs and routes, against exhaustive search.

Each test also checks the plan and recomputes its value from the output tables alone.
"""

import math
from collections import Counter
from itertools import combinations, combinations_with_replacement, pairwise, permutations, product
from random import Random

import networkx as nx
import pytest
from scipy.optimize import linprog

import topoform
from tests.specs import assert_optimum, random_graph, run, subsets

seeds = pytest.mark.parametrize("seed", range(4))


def listed(cell):
    """Split a cell that shows a set."""
    return cell.split(", ") if cell else []


def column(table, key, value):
    return {row[key]: row[value] for row in table}


def fewest_colours(items, is_valid):
    """Return the fewest colours of a valid colouring of the items, or None if there is none."""
    for count in range(1, len(items) + 1):
        colourings = product(range(count), repeat=len(items))
        if any(is_valid(dict(zip(items, colours, strict=True))) for colours in colourings):
            return count
    return None


def simple_paths(graph, source, target, max_hops):
    return list(nx.all_simple_paths(graph, source, target, cutoff=max_hops))


def hop_limit(max_hops):
    return {} if max_hops is None else {"max_hops": max_hops}


@seeds
def test_channel_assignment(seed):
    graph = random_graph(Random(seed), 6, 5 + 2 * seed)

    def is_valid(channel):
        return all(channel[i] != channel[j] for i, j in graph.edges)

    result = run("classic/channel-assignment", radios=list(graph), conflicts=graph)
    assert_optimum(result, fewest_colours(list(graph), is_valid))
    channel = column(result.outputs["radios"], "radio", "channel")
    assert is_valid(channel) and set(channel.values()) == set(range(1, round(result.objective) + 1))


@seeds
def test_frequency_spacing(seed):
    random, own_spacing = Random(seed), 1 + seed
    graph = random_graph(random, 4, 3 + seed, weights=(0, 3))
    demand = dict(zip(graph, random.sample([1, 1, 2, 2], 4), strict=True))

    def spacing(one, other):
        return own_spacing if one == other else graph.get_edge_data(one, other, {"weight": 0})["weight"]

    def span(order):
        """Return the least span at which the frequencies of these cells rise in this order."""
        placed = []
        for cell in order:
            placed.append((cell, max((at + spacing(cell, other) for other, at in placed), default=0)))
        return placed[-1][1]

    result = run(
        "classic/frequency-spacing",
        cells={"id": list(demand), "demand": list(demand.values())},
        conflicts=list(graph.edges(data="weight")),
        own_spacing=own_spacing,
    )
    assert_optimum(result, min(map(span, set(permutations(Counter(demand).elements())))))
    plan = [(row["cell"], row["frequency"]) for row in result.outputs["frequencies"]]
    assert Counter(cell for cell, _ in plan) == demand
    assert all(abs(f - g) >= spacing(c, d) for (c, f), (d, g) in combinations(plan, 2))
    assert max(f for _, f in plan) - min(f for _, f in plan) == result.objective


@pytest.mark.parametrize(("seed", "noise"), [(0, 0), (1, 1e-3), (2, 1e-2), (3, 0), (4, 10)])
def test_link_scheduling(seed, noise):
    random, kappa, min_sinr = Random(seed), 2 + seed % 2, 3
    at = {name: (3 * n + random.random(), 2 * random.random()) for n, name in enumerate("abcdefgh")}
    power = {name: random.randint(1, 3) for name in at}
    links = [pair[:: random.choice([1, -1])] for pair in random.sample(list(pairwise(at)), 5)]

    def sinr(link, slot):
        others = [other for other in links if other != link and slot[other] == slot[link]]
        if any(set(other) & set(link) for other in others):
            return 0
        signal, *rest = (power[i] / math.dist(at[i], at[link[1]]) ** kappa for i, _ in [link, *others])
        return signal / (noise + sum(rest)) if noise or rest else math.inf

    def is_valid(slot):
        return all(sinr(link, slot) >= min_sinr for link in links)

    nodes = [{"id": name, "x": x, "y": y, "power": power[name]} for name, (x, y) in at.items()]
    result = run(
        "classic/link-scheduling", nodes=nodes, links=links, kappa=kappa, noise=noise, min_sinr=min_sinr
    )
    assert_optimum(result, fewest_colours(links, is_valid))
    if result.verified:
        rows = {(row["from"], row["to"]): row for row in result.outputs["links"]}
        slot = {link: row["slot"] for link, row in rows.items()}
        assert is_valid(slot) and max(slot.values()) == result.objective
        assert all((rows[link]["sinr"] or math.inf) == pytest.approx(sinr(link, slot)) for link in links)


@seeds
@pytest.mark.parametrize("without", [(), ("longest_first", "watched_throughout")])
def test_sleep_schedule(seed, without):
    random, shifts = Random(seed), 2 + seed % 2
    battery = {name: random.randint(2, 5) for name in "abcde"}
    watchers = {target: set(random.sample(list(battery), 3)) for target in "wxyz"}

    def is_cover(awake):
        return all(awake & own for own in watchers.values())

    def lifetime(covers):
        is_awake = [[sensor in cover for cover in covers] for sensor in battery]
        return -linprog([-1] * shifts, is_awake, list(battery.values())).fun

    minimal = [s for s in subsets(battery) if is_cover(s) and not any(is_cover(s - {i}) for i in s)]
    result = run(
        "classic/sleep-schedule",
        without,
        sensors={"id": list(battery), "battery": list(battery.values())},
        sees=[(sensor, target) for target, own in watchers.items() for sensor in sorted(own)],
        shifts=shifts,
    )
    assert_optimum(result, max(map(lifetime, combinations_with_replacement(minimal, shifts))))
    plan = [(set(listed(row["sensors"])), row["duration"]) for row in result.outputs["shifts"]]
    assert len(plan) <= shifts and all(is_cover(awake) for awake, _ in plan)
    assert sum(duration for _, duration in plan) == pytest.approx(result.objective)
    used = {sensor: sum(duration for awake, duration in plan if sensor in awake) for sensor in battery}
    assert column(result.outputs["sensors"], "sensor", "used") == pytest.approx(used)
    assert all(used[sensor] <= battery[sensor] + 1e-6 for sensor in battery)


@pytest.mark.parametrize(
    ("seed", "max_hops", "paths"), [(0, 0, 1), (1, 1, 1), (2, 2, 1), (3, 1, 2), (4, 3, 2)]
)
def test_gateway_placement(seed, max_hops, paths):
    random = Random(seed)
    graph = random_graph(random, 7, 8)
    cost = {router: random.randint(1, 9) for router in graph}

    def is_served(router, gateways):
        routes = [
            tuple(path)
            for gateway in gateways
            for path in simple_paths(graph, router, gateway, None)
            if not gateways & set(path[:-1])
        ]
        relays = ([relay for route in some for relay in route[1:-1]] for some in combinations(routes, paths))
        is_near = any(len(route) - 1 <= max_hops for route in routes)
        return is_near and any(len(set(each)) == len(each) for each in relays)

    def is_valid(gateways):
        return all(is_served(router, gateways) for router in set(graph) - gateways)

    routers = {"id": list(cost), "cost": list(cost.values())}
    result = run("classic/gateway-placement", routers=routers, network=graph, max_hops=max_hops, paths=paths)
    assert_optimum(result, min(sum(map(cost.get, each)) for each in subsets(graph) if is_valid(each)))
    served = column(result.outputs["gateways"], "gateway", "routers")
    assert is_valid(set(served)) and sum(map(cost.get, served)) == result.objective
    assert Counter(row["gateway"] for row in result.outputs["routers"]) == served
    for row in result.outputs["routers"]:
        route = listed(row["route"])
        assert nx.is_path(graph, route) and (route[0], route[-1]) == (row["gateway"], row["router"])
        assert row["hops"] == len(route) - 1 <= max_hops


@seeds
def test_hub_location(seed):
    random, p = Random(seed), 1 + seed % 3
    graph = random_graph(random, 5, 7 + seed)
    far = dict(nx.all_pairs_dijkstra_path_length(graph))
    demands = {pair: random.randint(1, 9) for pair in random.sample(list(product(graph, graph)), 12)}

    def is_valid(hub):
        return len(set(hub.values())) <= p and all(hub[k] == k for k in hub.values())

    def cost(hub):
        return sum(
            amount * (3 * far[s][hub[s]] + 0.75 * far[hub[s]][hub[t]] + 2 * far[hub[t]][t])
            for (s, t), amount in demands.items()
        )

    plans = (dict(zip(graph, hubs, strict=True)) for hubs in product(graph, repeat=len(graph)))
    result = run("classic/hub-location", network=graph, demands=demands, p=p, collection=3, distribution=2)
    assert_optimum(result, min(map(cost, filter(is_valid, plans))))
    hub = column(result.outputs["nodes"], "node", "hub")
    assert is_valid(hub) and cost(hub) == pytest.approx(result.objective)
    assert column(result.outputs["hubs"], "hub", "nodes") == Counter(hub.values())


@pytest.mark.parametrize(("seed", "max_hops"), [(0, None), (1, None), (2, 3), (3, 2), (4, 1)])
def test_single_path_routing(seed, max_hops):
    random = Random(seed)
    graph = random_graph(random, 5, 7, weights=(5, 12))
    capacity = {frozenset((i, j)): weight for i, j, weight in graph.edges(data="weight")}
    demands = {pair: random.randint(1, 9) for pair in random.sample(list(permutations(graph, 2)), 4)}

    def loads(routes):
        load = dict.fromkeys(capacity, 0)
        for route in routes:
            for link in pairwise(route):
                load[frozenset(link)] += demands[route[0], route[-1]]
        return load

    def goals(routes):
        load = loads(routes)
        return max(load[link] / capacity[link] for link in load), sum(load.values())

    options = {pair: simple_paths(graph, *pair, max_hops) for pair in demands}
    best = min(map(goals, product(*options.values())), default=None)
    network = list(graph.edges(data="weight"))
    result = run("classic/single-path-routing", network=network, demands=demands, **hop_limit(max_hops))
    assert_optimum(result, best and best[0])
    if result.verified:
        routes = {(row["source"], row["target"]): listed(row["route"]) for row in result.outputs["routes"]}
        assert all(routes[pair] in options[pair] for pair in demands) and goals(routes.values()) == best
        shown = {frozenset((row["from"], row["to"])): row["load"] for row in result.outputs["links"]}
        assert shown == loads(routes.values())


@pytest.mark.parametrize(("seed", "max_hops"), [(0, None), (1, None), (2, 3), (3, 2), (4, 1)])
def test_wavelength_routing(seed, max_hops):
    random = Random(seed)
    graph = nx.cycle_graph("abcde")
    demands = dict(zip(random.sample(list(product("ab", "cde")), 4), [2, 1, 1, 1], strict=True))
    lightpaths = list(Counter(demands).elements())

    def is_valid(routes, wavelength):
        taken = [(arc, wavelength[n]) for n, route in enumerate(routes) for arc in pairwise(route)]
        return len(set(taken)) == len(taken)

    routings = list(product(*(simple_paths(graph, *pair, max_hops) for pair in lightpaths)))
    fewest = fewest_colours(range(len(lightpaths)), lambda colour: any(is_valid(r, colour) for r in routings))
    result = run("classic/wavelength-routing", network=graph, demands=demands, **hop_limit(max_hops))
    assert_optimum(result, fewest)
    if result.verified:
        rows = result.outputs["lightpaths"]
        routes, wavelength = [listed(row["route"]) for row in rows], [row["wavelength"] for row in rows]
        assert [(row["source"], row["target"]) for row in rows] == lightpaths and tuple(routes) in routings
        assert is_valid(routes, wavelength) and max(wavelength) == result.objective
        shown = {(row["from"], row["to"]): row["lightpaths"] for row in result.outputs["fibres"]}
        assert shown == Counter(arc for route in routes for arc in pairwise(route))


def test_a_ring_can_need_more_wavelengths_than_its_busiest_fibre_has_lightpaths():
    """Five lightpaths of two hops round a ring of five meet in an odd cycle."""
    demands = dict.fromkeys(zip("abcde", "cdeab", strict=True), 1)
    result = run("classic/wavelength-routing", network=nx.cycle_graph("abcde"), demands=demands, max_hops=2)
    assert_optimum(result, 3)
    assert {row["lightpaths"] for row in result.outputs["fibres"]} == {2}


@pytest.mark.parametrize(
    ("name", "inputs", "words"),
    [
        ("frequency-spacing", {"conflicts": [("a", "b", -1)]}, "e.spacing >= 0"),
        ("link-scheduling", {"nodes": {"a": (0, 0), "b": (0, 0)}, "links": [("a", "b")]}, "distance"),
        ("single-path-routing", {"network": [("a", "b", 0)], "demands": {("a", "b"): 1}}, "e.capacity > 0"),
        (
            "hub-location",
            {"network": [("a", "b", 1), ("c", "d", 1)], "demands": {("a", "c"): 1}, "p": 2},
            "reachable",
        ),
    ],
)
def test_data_that_has_no_meaning_is_refused(name, inputs, words):
    with pytest.raises(topoform.DataError, match=words):
        run(f"classic/{name}", **inputs)
