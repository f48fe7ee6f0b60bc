"""`by_hand.py CASE INPUTS SECONDS CORES` solves a case of the suite with a CP-SAT model written for it.

It prints the plan's value and the bound, both as a minimisation, and the seconds of building and solving.
"""

import csv
import json
import math
import sys
import time
from collections import defaultdict
from itertools import permutations
from pathlib import Path

SCALE = 10**6  # a receiver's tolerance for interference, as an integer


def _rows(path):
    with path.open() as table:
        return list(csv.DictReader(table))


def _points(rows):
    return [(float(row["x"]), float(row["y"])) for row in rows]


def _cliques(graph):
    """Return maximal cliques that cover the edges, the largest first."""
    import networkx as nx

    covered, cliques = set(), []
    for clique in sorted(nx.find_cliques(graph), key=len, reverse=True):
        if not (pairs := set(permutations(clique, 2))) <= covered:
            covered |= pairs
            cliques.append(clique)
    return cliques


def colouring(model, inputs, most=25):
    """An integer for each node, all different in each clique, with the largest clique fixed."""
    import networkx as nx

    graph = nx.Graph((row["from"], row["to"]) for row in _rows(inputs / "le450_15a.csv"))
    colour = {node: model.new_int_var(1, most, "") for node in graph}
    cliques = _cliques(graph)
    for clique in cliques:
        model.add_all_different(colour[node] for node in clique)
    for value, node in enumerate(cliques[0], start=1):
        model.add(colour[node] == value)
    highest = model.new_int_var(len(cliques[0]), most, "")
    model.add_max_equality(highest, colour.values())
    return highest


def frequency(model, inputs):
    """An integer for each link, whose domain is its frequencies, and a domain for each difference."""
    from ortools.sat.python.cp_model import Domain

    allowed = defaultdict(list)
    for row in _rows(inputs / "celar2-f24-allowed.csv"):
        allowed[row["link"]].append(int(row["mhz"]))
    mhz = {link: model.new_int_var_from_domain(Domain.from_values(own), "") for link, own in allowed.items()}
    for row in _rows(inputs / "celar2-f24-apart.csv"):
        gap = int(row["gap"])
        apart = Domain.from_values([-gap, gap]) if row["exact"] == "yes" else Domain(-gap, gap).complement()
        model.add_linear_expression_in_domain(mhz[row["a"]] - mhz[row["b"]], apart)
    highest = model.new_int_var(0, max(map(max, allowed.values())), "")
    model.add_max_equality(highest, mhz.values())
    return highest


def sinr_slots(model, inputs, most=16):
    """A Boolean for each link and slot, with conflicts of pairs, a fixed clique and ordered slots."""
    import networkx as nx

    radios = _rows(inputs / "sinr30-radios.csv")
    place = dict(zip((row["id"] for row in radios), _points(radios), strict=True))
    links = [(row["from"], row["to"]) for row in _rows(inputs / "sinr30-links.csv")]

    def heard(sender, receiver):
        return 1e-4 * math.dist(place[sender], place[receiver]) ** -3.5

    share = {
        (link, other): heard(other[0], link[1]) / (heard(*link) / 10 - 1e-13)
        for link, other in permutations(links, 2)
    }
    on = {(link, slot): model.new_bool_var("") for link in links for slot in range(most)}
    used = [model.new_bool_var("") for _ in range(most)]
    cliques = _cliques(nx.Graph(pair for pair, part in share.items() if part > 1))
    for link in links:
        model.add_exactly_one(on[link, slot] for slot in range(most))
        weights = {other: round(SCALE * min(share[link, other], 2)) for other in links if other != link}
        for slot in range(most):
            model.add_implication(on[link, slot], used[slot])
            interference = sum(weight * on[other, slot] for other, weight in weights.items())
            model.add(interference <= SCALE).only_enforce_if(on[link, slot])
    for slot in range(most):
        for clique in cliques:
            model.add_at_most_one(on[link, slot] for link in clique)
    for slot, link in enumerate(cliques[0]):
        model.add(on[link, slot] == 1)
    for slot in range(1, most):
        model.add_implication(used[slot], used[slot - 1])
    return sum(used)


def _arcs(model, stops):
    """Return a Boolean for each ordered pair of stops, and the length of the arcs that are chosen."""
    points = _points(stops)
    arcs = [(i, j, model.new_bool_var("")) for i, j in permutations(range(len(points)), 2)]
    return arcs, sum(round(math.dist(points[i], points[j])) * chosen for i, j, chosen in arcs)


def mule(model, inputs, longest=10641):
    """A circuit, in which a loop stands for a stop that is left out."""
    stops = _rows(inputs / "kroA100-gen2.csv")
    arcs, length = _arcs(model, stops)
    seen = [model.new_bool_var("") for _ in stops]
    model.add_circuit(arcs + [(stop, stop, ~seen[stop]) for stop in range(len(stops))])
    model.add(seen[0] == 1)
    model.add(length <= longest)
    return -sum(int(row["data"]) * is_seen for row, is_seen in zip(stops, seen, strict=True))


def drones(model, inputs, room=30000, fleet=4):
    """Several circuits through the depot, and a load that grows along each."""
    stops = _rows(inputs / "F-n72-k4.csv")
    arcs, length = _arcs(model, stops)
    model.add_multiple_circuit(arcs)
    model.add(sum(chosen for tail, _, chosen in arcs if tail == 0) == fleet)
    loads = [int(row["load"]) for row in stops]
    carried = [model.new_int_var(load, room, "") for load in loads]
    for tail, head, chosen in arcs:
        if tail and head:
            model.add(carried[head] >= carried[tail] + loads[head]).only_enforce_if(chosen)
    return length


MODELS = {
    "colouring-le450": colouring,
    "frequency-celar2": frequency,
    "sinr-slots-30": sinr_slots,
    "mule-kroA100": mule,
    "drones-F72": drones,
}


def solve(case, inputs, seconds, cores):
    from ortools.sat.python import cp_model

    began, model, solver = time.perf_counter(), cp_model.CpModel(), cp_model.CpSolver()
    model.minimize(MODELS[case](model, inputs))
    solver.parameters.num_workers = cores
    solver.parameters.max_time_in_seconds = seconds - (time.perf_counter() - began)
    has_plan = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    value = solver.objective_value if has_plan else math.inf
    return value, solver.best_objective_bound if has_plan else -math.inf, time.perf_counter() - began


if __name__ == "__main__":
    case, inputs, seconds, cores = sys.argv[1:]
    print(json.dumps(solve(case, Path(inputs), float(seconds), int(cores))))
