"""Seeded cases that choose links, each solved by trying every subset of its links.

A budget on tolls makes their LPs fractional. Even seeds have integer weights, so that bounds are rounded up.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations, permutations

import numpy as np

from tests.solve.proofs.checks import Case, best_two

TOLLS_PER_EXTRA, MOST_EXTRAS, EXTRA_PRICE = 3, 4, 5
HEAD = f"""
input N: set(prize: real)
input g: KIND on N (weight: real, toll: real, room: real, given: real)
input budget: real
input extras_given: real
let root = first(N)
let need[e in edges(g)] = e.weight
let far = {{i for i in N if rank(i, N) > size(N) - 4}}
var z[edges(g)]: binary
var extras: int in 0..{MOST_EXTRAS}
require tolls: sum(e.toll * z[e] for e in edges(g)) <= budget + {TOLLS_PER_EXTRA} * extras
start second: z[e in edges(g)] = e.given, extras = extras_given
"""
WEIGHT = "sum(e.weight * z[e] for e in edges(g))"
POWER = "power level[N] reaches z at need\n"


@cache
def all_subsets(count):
    """Return a table of truths with a row for each item and a column for each subset."""
    return (np.arange(2**count) >> np.arange(count)[:, None] & 1).astype(bool)


def weighted(numbers, chosen):
    """Add up the numbers of the items in each subset."""
    return np.einsum("i,ij->j", np.asarray(numbers, dtype=float), chosen)


def random_links(random, order, size, directed=False):
    """Draw links that hold a cycle through all nodes."""
    cycle = random.permutation(order).tolist()
    sure = {*zip(cycle, np.roll(cycle, 1).tolist(), strict=True)}
    if not directed:
        sure |= {(j, i) for i, j in sure}
    pairs = (permutations if directed else combinations)(range(order), 2)
    return sorted(sorted(pairs, key=lambda pair: random.random() - (pair in sure))[:size])


class Network:
    """A random graph with numbers on it. Each method answers for all subsets of links."""

    def __init__(self, kind, seed):
        order, size = kind.order, kind.size
        random = np.random.default_rng([seed, order, size])
        self.order, self.directed = order, kind.directed
        self.links = random_links(random, order, size, kind.directed)
        self.weight = random.integers(2, 20, size) + seed % 2 * random.random(size)
        self.toll = 24 - np.floor(self.weight) + random.integers(-4, 5, size)  # a light link has a high toll
        self.room = random.choice([3, 4, 7], size)
        self.prize = random.integers(4, 22, order)
        self.chosen = all_subsets(size)

    def reached(self, source=0, hops=None, without_node=None):
        """Return a row for each node, which tells whether a path leads to it from `source`."""
        found = np.zeros((self.order, self.chosen.shape[1]), dtype=bool)
        found[source] = True
        for _ in range(hops or self.order - 1):
            before = found.copy()
            for link, (i, j) in enumerate(self.links):
                if without_node not in (i, j):
                    found[j] |= before[i] & self.chosen[link]
                    if not self.directed:
                        found[i] |= before[j] & self.chosen[link]
        return found

    def joined(self, **how):
        return self.reached(**how).all(axis=0)

    def strongly_joined(self):
        return np.all([self.joined(source=node) for node in range(self.order)], axis=0)

    def survives_any_link(self, among=None):
        """Tell whether all nodes stay joined without any one link, or any one `among` the first so many."""
        joined, subsets = self.joined(), np.arange(self.chosen.shape[1])
        return np.all([joined[subsets & ~(1 << link)] for link in range(among or len(self.links))], axis=0)

    def survives_any_node(self):
        rest = [self.reached(source=int(node == 0), without_node=node) for node in range(self.order)]
        return np.all([found.sum(axis=0) == self.order - 1 for found in rest], axis=0)

    def degrees(self):
        return np.array([self.chosen[self._at(node)].sum(axis=0) for node in range(self.order)])

    def levels(self):
        """Return a row for each node, with the weight of the heaviest link that it sends on."""
        ends = (self._at(node) for node in range(self.order))
        return np.array([(self.weight[at, None] * self.chosen[at]).max(axis=0, initial=0) for at in ends])

    def carries(self, demand):
        """Tell whether node 0 can send `demand` to every other node. By Gale's theorem, the cuts decide."""
        enough = np.ones(self.chosen.shape[1], dtype=bool)
        for inside in all_subsets(self.order).T[2::2]:
            crossing = [link for link, (i, j) in enumerate(self.links) if inside[i] != inside[j]]
            enough &= weighted(self.room[crossing], self.chosen[crossing]) >= demand * inside.sum()
        return enough

    def best_prize(self):
        """Return the prizes of the component that has the most."""
        return np.max([weighted(self.prize, self.reached(node)) for node in range(self.order)], axis=0)

    def total_weight(self):
        return weighted(self.weight, self.chosen)

    def total_level(self):
        return self.levels().sum(axis=0)

    def _at(self, node):
        return [link for link, ends in enumerate(self.links) if node in ends[: 1 if self.directed else 2]]


@dataclass(frozen=True)
class Kind:
    """Rules and an objective, both in the language and as functions of a `Network`."""

    rules: str
    allows: Callable
    objective: str = WEIGHT
    cost: Callable = Network.total_weight
    order: int = 7
    size: int = 15
    directed: bool = False


def _side_rules_hold(network):
    z = network.chosen
    return network.joined() & (z[0] == z[5]) & (z[2] <= z[9]) & (z[3] ^ z[7]) & (z[4] | ~z[11] | ~z[12])


JOINED = "require joined: connected(g, z)\n"
DEGREE = "require degree[i in N]: sum(z[e] for e in incident(g, i)) {}\n"
FAILURE = """graph g# = {e for e in edges(g) if rank(e, edges(g)) != #}
require joined#: connected(g#, z)
"""
UNDER_POWER = {"objective": "sum(level)", "cost": Network.total_level}
KINDS = {
    "tree": Kind(JOINED, Network.joined),
    "steiner": Kind(
        "require joined: connected(g, z, terminals = far)",
        lambda network: network.reached(source=network.order - 1)[-4:].all(axis=0),
        order=9,
    ),
    "prizes": Kind(
        "var y[N]: binary\nrequire joined: connected(g, z, nodes = y, roots = root)",
        lambda network: True,
        WEIGHT + " - sum(i.prize * y[i] for i in N)",
        lambda network: network.total_weight() - weighted(network.prize, network.reached()),
    ),
    "prizes and no root": Kind(
        "var y[N]: binary\nrequire joined: connected(g, z, nodes = y)",
        lambda network: True,
        WEIGHT + " - sum(i.prize * y[i] for i in N)",
        lambda network: network.total_weight() - network.best_prize(),
        order=8,
    ),
    "side rules": Kind(
        JOINED
        + "let nth[k in 0..14] = sum(z[e] for e in edges(g) if rank(e, edges(g)) == k + 1)\n"
        + "require alike: nth[0] <= nth[5] and nth[5] <= nth[0]\n"
        + "require needs: nth[2] <= nth[9]\n"
        + "require either: nth[3] + nth[7] == 1\n"
        + "require both: nth[11] + nth[12] <= 1 + nth[4]",
        _side_rules_hold,
        WEIGHT + " - 9 * sum(z)",  # so that some links gain
        lambda network: weighted(network.weight - 9, network.chosen),
    ),
    "gains": Kind(
        JOINED, Network.joined, WEIGHT + " - 13 * sum(z)", lambda n: weighted(n.weight - 13, n.chosen)
    ),
    "hops": Kind("require joined: connected(g, z, roots = root, hops = 3)", lambda n: n.joined(hops=3)),
    "two paths": Kind("require joined: connected(g, z, paths = 2)", Network.survives_any_link),
    "failures": Kind(
        "".join(FAILURE.replace("#", str(link)) for link in range(1, 9)),
        lambda network: network.survives_any_link(among=8),
        order=6,
        size=11,
    ),
    "tour": Kind(
        JOINED + DEGREE.format("== 2"), lambda n: n.joined() & (n.degrees() == 2).all(axis=0), size=16
    ),
    "subsets": Kind(
        "require crossed[S in subsets(N)]: sum(z[e] for e in cut(g, S)) >= 2", Network.survives_any_link
    ),
    "loading": Kind(
        "let room[e in edges(g)] = e.room * z[e]\n"
        "flow traffic on g from root to N - {root} demand 1.2 capacity room",
        lambda network: network.carries(1.2),
        order=6,
        size=13,
    ),
    "power": Kind(POWER + JOINED, Network.joined, **UNDER_POWER),
    "worst power": Kind(
        POWER + JOINED, Network.joined, "max(level[i] for i in N)", lambda n: n.levels().max(axis=0)
    ),
    "powered paths": Kind(
        POWER + 'require joined: connected(g, z, paths = 2, disjoint = "nodes")',
        Network.survives_any_node,
        order=6,
        size=13,
        **UNDER_POWER,
    ),
    "broadcast": Kind(
        POWER + "require joined: connected(g, z, roots = root)",
        Network.joined,
        order=6,
        directed=True,
        **UNDER_POWER,
    ),
    "one-way power": Kind(POWER + JOINED, Network.strongly_joined, order=5, directed=True, **UNDER_POWER),
}


@cache
def link_case(name, seed, has_budget=True):
    """Make a case of one of the `KINDS`. Without a budget, tolls play no part."""
    return case_of(KINDS[name], f"{name} {seed}", seed, has_budget)


def big_m_case(seed, most_flow):
    """Join the nodes by a flow that is written by hand, with an M of 1e9 and flows of up to `most_flow`."""
    rules = f"""var f[arcs(g)]: real in 0..{most_flow}
require on[(i, j) in arcs(g)]: f[i, j] <= 1e9 * z[i, j]
require fed[i in N if i != root]: sum(f[j, i] - f[i, j] for j in neighbors(g, i)) == 1"""
    return case_of(Kind(rules, Network.joined, order=5, size=7), f"big-M {seed}", seed)


def case_of(kind, name, seed, has_budget=True):
    network = Network(kind, seed)
    costs, tolls = (
        np.where(kind.allows(network), kind.cost(network), np.inf),
        weighted(network.toll, network.chosen),
    )
    # Halfway between the least toll of any plan and that of the cheapest plan.
    budget = (tolls[costs < np.inf].min() + tolls[costs == costs.min()].min()) // 2
    budget = budget if has_budget else tolls.max()
    extras = np.ceil(np.maximum(tolls - budget, 0) / TOLLS_PER_EXTRA)
    values = np.where(extras <= MOST_EXTRAS, costs + EXTRA_PRICE * extras, np.inf)
    best, second = best_two(values)
    columns = network.weight, network.toll, network.room, network.chosen[:, second]
    inputs = {
        "N": {"id": [f"n{node}" for node in range(kind.order)], "prize": network.prize.tolist()},
        "g": [
            (f"n{i}", f"n{j}", *map(float, numbers))
            for (i, j), *numbers in zip(network.links, *columns, strict=True)
        ],
        "budget": float(budget),
        "extras_given": float(extras[second]),
    }
    head = HEAD.replace("KIND", "digraph" if kind.directed else "graph")
    text = f"{head}{kind.rules}\nminimize cost: {kind.objective} + {EXTRA_PRICE} * extras\n"
    return Case(name, text, inputs, values[best], values[second])
