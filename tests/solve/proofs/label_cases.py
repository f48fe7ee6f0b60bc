"""Seeded cases that give each node a label, each solved by trying every labelling."""

from functools import cache
from itertools import product

import networkx as nx
import numpy as np

from tests.solve.proofs.checks import Case, best_two
from tests.solve.proofs.link_cases import random_links

ORDER, LABELS = 8, 4
HEAD = """
input N: set(load: real, given: int)
input g: graph on N (weight: real)
input room: real
let C = 1..4
"""
BINARIES = """
var on[N, C]: binary
require one[i in N]: sum(on[i, c] for c in C) == 1
require fits[c in C]: sum(i.load * on[i, c] for i in N) <= room
start second: on[i in N, c in C] = i.given == c
"""
CHOICES = """
var label[N]: int in C
require fits[c in C]: sum(i.load * (label[i] == c) for i in N) <= room
start second: label[i in N] = i.given
"""
USED = """
var used[C]: binary
require differ[(i, j) in edges(g), c in C]: on[i, c] + on[j, c] <= used[c]
"""
DIFFER = "require differ[(i, j) in edges(g)]: label[i] != label[j]\n"
BORDERS = """
var split[edges(g)]: binary
require border[(i, j) in arcs(g), c in C]: split[i, j] >= on[i, c] - on[j, c]
let part[c in C, i in N] = on[i, c]
minimize cost: sum(e.weight * split[e] for e in edges(g))
"""
CLASHES = "sum(g.weight[i, j] * (label[i] == label[j]) for (i, j) in edges(g))"
SYMMETRIC = {
    "fewest used": BINARIES + USED + "minimize cost: sum(used)",
    "lowest top": CHOICES + DIFFER + "minimize cost: max(label)",
    "lowest top of binaries": BINARIES + USED + "minimize cost: max(sum(c * on[i, c] for c in C) for i in N)",
    "fewest clashes": CHOICES + f"minimize cost: {CLASHES}",
    "top and clashes": CHOICES + f"minimize cost: 3 * max(label) + {CLASHES}",
    "two heavy": BINARIES
    + BORDERS
    + 'require heavy[c in C]: 6 * on["n0", c] + 6 * on["n1", c] + sum(on[i, c] for i in N) <= 11',
    "districts": BINARIES + BORDERS + "require joined[c in C]: connected(g, nodes = part[c])",
}
# Each of these looks like one above, but has a rule or a cost that tells the labels apart.
LOOKALIKES = {
    "priced labels": BINARIES + USED + "minimize cost: sum((5 - c) * used[c] for c in C)",
    "sum of labels": CHOICES + DIFFER + "minimize cost: sum(i.load * label[i] for i in N)",
    "top of some": CHOICES + DIFFER + "minimize cost: max(label[i] for i in N if rank(i, N) > 4)",
    "top with offsets": CHOICES + DIFFER + "minimize cost: max(label[i] + rank(i, N) % 3 for i in N)",
    "one far": CHOICES + DIFFER + 'require far: label["n0"] >= label["n1"] + 2\nminimize cost: max(label)',
    "one district joined": BINARIES + BORDERS + "require joined[c in 1..3]: connected(g, nodes = part[c])",
    "districts with roots": BINARIES
    + BORDERS
    + "require joined[c in C]: connected(g, nodes = part[c], roots = {i for i in N if rank(i, N) == c})",
}
EVERY = np.array(list(product(range(1, LABELS + 1), repeat=ORDER)))
ON = EVERY[:, :, None] == np.arange(1, LABELS + 1)


def _are_joined(links):
    """For each labelling and each label, whether the nodes with that label are connected."""
    graph, masks = nx.Graph(links), (ON * 2 ** np.arange(ORDER)[:, None]).sum(axis=1)
    parts = [[node for node in range(ORDER) if mask >> node & 1] for mask in range(2**ORDER)]
    return np.array([not part or nx.is_connected(graph.subgraph(part)) for part in parts])[masks]


@cache
def label_case(kind, seed):
    random = np.random.default_rng(seed)
    links, loads = random_links(random, ORDER, 12), random.integers(1, 9, ORDER)
    weights, room = random.integers(1, 9, len(links)), int(loads.sum() * 0.45)
    is_same = np.column_stack([EVERY[:, i] == EVERY[:, j] for i, j in links])
    differ, used, joined = ~is_same.any(axis=1), ON.any(axis=1), _are_joined(links)
    has_roots = (ON[:, np.arange(LABELS), np.arange(LABELS)] | ~used).all(axis=1)
    holds, value = {
        "fewest used": (differ, used.sum(axis=1)),
        "lowest top": (differ, EVERY.max(axis=1)),
        "lowest top of binaries": (differ, EVERY.max(axis=1)),
        "fewest clashes": (True, is_same @ weights),
        "top and clashes": (True, 3 * EVERY.max(axis=1) + is_same @ weights),
        "two heavy": ((6 * ON[:, :2].sum(axis=1) + ON.sum(axis=1) <= 11).all(axis=1), ~is_same @ weights),
        "districts": (joined.all(axis=1), ~is_same @ weights),
        "priced labels": (differ, used @ np.arange(LABELS, 0, -1)),
        "sum of labels": (differ, EVERY @ loads),
        "top of some": (differ, EVERY[:, 4:].max(axis=1)),
        "top with offsets": (differ, (EVERY + np.arange(1, ORDER + 1) % 3).max(axis=1)),
        "one far": (differ & (EVERY[:, 0] >= EVERY[:, 1] + 2), EVERY.max(axis=1)),
        "one district joined": (joined[:, :3].all(axis=1), ~is_same @ weights),
        "districts with roots": (joined.all(axis=1) & has_roots, ~is_same @ weights),
    }[kind]
    values = np.where(holds & (np.einsum("pic,i->pc", ON, loads) <= room).all(axis=1), value, np.inf)
    if len(np.unique(values[values < np.inf])) < 2:
        return None
    best = best_two(values)[0]
    # The last of the second-best plans has its labels far from the order that is kept.
    second = np.flatnonzero(values == values[best_two(values)[1]])[-1]
    inputs = {
        "N": [{"id": f"n{i}", "load": int(loads[i]), "given": int(EVERY[second, i])} for i in range(ORDER)],
        "g": [(f"n{i}", f"n{j}", int(weight)) for (i, j), weight in zip(links, weights, strict=True)],
        "room": room,
    }
    return Case(f"{kind} {seed}", HEAD + (SYMMETRIC | LOOKALIKES)[kind], inputs, values[best], values[second])


ROUNDS = """
input jobs: set(worth: real, times: int)
input clash: graph on jobs
var run[1..4, jobs]: binary
var lit[1..4]: binary
require apart[k in 1..4, (i, j) in edges(clash)]: run[k, i] + run[k, j] <= lit[k]
require limit[i in jobs]: sum(run[k, i] for k in 1..4) <= i.times
minimize loss: 7 * sum(lit) - sum(i.worth * run[k, i] for k in 1..4, i in jobs)
"""


@cache
def rounds_case(seed, order=4):
    """Run jobs in equal rounds, which cost something. No row says that a job has just one round."""
    random = np.random.default_rng(seed)
    links, worth, times = (
        random_links(random, order, 4),
        random.integers(2, 12, order),
        random.integers(1, 4, order),
    )
    runs = np.array(list(product((0, 1), repeat=4 * order))).reshape(-1, 4, order)
    holds = (runs.sum(axis=1) <= times).all(axis=1)
    for i, j in links:
        holds &= (runs[:, :, i] + runs[:, :, j] <= 1).all(axis=1)
    values = 7 * runs.any(axis=2).sum(axis=1) - runs.sum(axis=1) @ worth
    jobs = [{"id": f"n{i}", "worth": int(worth[i]), "times": int(times[i])} for i in range(order)]
    inputs = {"jobs": jobs, "clash": [(f"n{i}", f"n{j}") for i, j in links]}
    return Case(f"rounds {seed}", ROUNDS, inputs, float(values[holds].min()))
