"""Small specs in which the plan chooses roots, terminals or whether `connected` holds, with their optima."""

from dataclasses import dataclass
from itertools import combinations, permutations, product
from random import Random

import networkx as nx

import topoform
from tests.solve.networks import has_paths
from tests.specs import assert_optimum, both, edge_rows, problem_optimum, random_graph, reached, spec, subsets

WAYS = ["default", "scip", "compact", "single_flow", "scip alone", "multi_flow"]


def assert_solved(text, inputs, expected, way):
    """Solve a spec in one of the `WAYS`, or by "highs alone". A solver that is alone gets no heuristics."""
    if way == "compact":
        compiled = spec(text).compile(**inputs)
        assert problem_optimum(compiled) == expected
        if expected is not None:
            compiled.outputs()  # which verifies the plan
        return
    options = topoform.Options(
        backend="scip" if way.startswith("scip") else None,
        without_parts=["heuristics"] if way.endswith("alone") else [],
        explain=False,
        time_limit=30,
    )
    method = {"method": way} if way.endswith("flow") else {}
    assert_optimum(spec(text).solve(options, **inputs, **method), expected)


@dataclass
class Case:
    """`roots` and `terminals` are None, "given" or "chosen". `paths` and `hops` may be "each" node's own."""

    seed: object
    directed: bool = False
    links: str = "paid"  # or "powered", "free" or "none"
    nodes: bool = False  # whether they are optional
    roots: object = None
    terminals: object = None
    paths: object = 1
    disjoint: str = "links"
    hops: object = None
    diameter: object = None
    switched: bool = False

    def __post_init__(self):
        random = Random(str(self.seed))
        order = random.choice([4, 5, 5]) if self.diameter is None else random.choice([6, 7])
        size = order + random.randint(0, 2) + 2 * self.directed + (self.paths != 1)
        self.graph = graph = random_graph(random, order, size, self.directed, weights=(1, 5))
        self.root_set, self.terminal_set = (set(random.sample(list(graph), count)) for count in (3, 3))
        if self.roots == "given":
            self.root_set = set(sorted(self.root_set)[: random.randint(1, 2)])
        self.columns = {
            "prize": {i: random.randint(-2, 7) for i in graph},
            "price": {i: random.randint(2, 12) for i in graph},
            "reward": {i: random.randint(1, 9) for i in graph},
            "wants": {i: random.choice([0, 1, 2, 2]) if self.paths == "each" else self.paths for i in graph},
            "far": {i: random.randint(0, 2) if self.hops == "each" else self.hops or 0 for i in graph},
        }
        self.bonus = random.randint(2, 30)

    @property
    def text(self):
        lines = [
            "input N: set(prize: real, price: real, reward: real, wants: int, far: int)",
            f"input g: {'digraph' if self.directed else 'graph'} on N (weight: real)",
            "input R: subset of N\ninput T: subset of N\ninput bonus: real",
            "input method: choice(auto, single_flow, multi_flow) = auto",
        ]
        arguments, costs = ["g"], ["0"]

        def add(variable, argument, cost):
            lines.append(f"var {variable}: binary")
            arguments.extend([argument] if argument else [])
            costs.append(cost)

        if self.links == "powered":
            lines.append("power level[N] reaches z at g.weight")
        if self.links != "none":
            paid = {"paid": "sum(e.weight * z[e] for e in edges(g))", "powered": "sum(level)", "free": "0"}
            add("z[edges(g)]", "z", paid[self.links])
        if self.nodes:
            add("y[N]", "nodes = y", "sum(-i.prize * y[i] for i in N)")
        if self.roots == "chosen":
            add("r[R]", "roots = r", "sum(i.price * r[i] for i in R)")
        if self.terminals == "chosen":
            add("t[T]", "terminals = t", "sum(-i.reward * t[i] for i in T)")
        if self.switched:
            add("s", None, "(-bonus) * s")
        arguments += ["roots = R"] * (self.roots == "given") + ["terminals = T"] * (self.terminals == "given")
        if self.hops is not None:
            arguments.append("hops = N.far")
        if self.diameter is not None:
            arguments.append(f"diameter = {self.diameter}")
        arguments += ["paths = N.wants", f'disjoint = "{self.disjoint}"', "method = method"]
        lines.append(f"require joined: connected({', '.join(arguments)}){' when s' * self.switched}")
        return "\n".join([*lines, f"minimize cost: {' + '.join(costs)}"])

    @property
    def inputs(self):
        nodes = {"id": list(self.graph)} | {name: list(each.values()) for name, each in self.columns.items()}
        sets = {"R": sorted(self.root_set), "T": sorted(self.terminal_set)}
        return {"N": nodes, "g": edge_rows(self.graph), "bonus": self.bonus, **sets}

    def link_cost(self, links):
        weight, ends = {e: self.graph.edges[e]["weight"] for e in links}, 1 if self.directed else 2
        if self.links == "powered":
            return sum(max((w for e, w in weight.items() if i in e[:ends]), default=0) for i in self.graph)
        return sum(weight.values()) if self.links == "paid" else 0

    def holds(self, links, usable, roots, terminals):
        """Tell whether `connected` holds, from its definition."""
        wants, far = self.columns["wants"], self.columns["far"]
        if not terminals <= usable:
            return False
        wanted = {i for i in (terminals if self.terminals and not self.nodes else usable) if wants[i]}
        links = [(i, j) for i, j in links if i in usable and j in usable]
        arcs, by_nodes = links if self.directed else both(links), self.disjoint == "nodes"
        if self.diameter is not None:
            return len(wanted) < 2 or holds_tree(links, wanted, self.diameter)
        if self.roots is None:
            pairs = permutations(wanted, 2)
            return all(has_paths(min(wants[a], wants[b]), arcs, [a], b, by_nodes) for a, b in pairs)
        roots = roots & usable
        return all(
            has_paths(wants[i], arcs, roots, i, by_nodes)
            and (self.hops is None or i in within(roots, arcs, far[i]))
            for i in wanted - roots
        )

    def optimum(self):
        """Try every choice of the nodes, roots and terminals, with its cheapest links. None if none holds."""
        everyone, edges, columns = set(self.graph), list(self.graph.edges), self.columns
        link_sets = sorted((self.link_cost(links), sorted(links)) for links in subsets(edges))
        choices = []
        for usable, roots, terminals in product(
            subsets(everyone) if self.nodes else [everyone],
            subsets(self.root_set) if self.roots == "chosen" else [self.root_set],
            {"chosen": subsets(self.terminal_set), "given": [self.terminal_set], None: [set()]}[
                self.terminals
            ],
        ):
            cost = -sum(columns["prize"][i] for i in usable) if self.nodes else 0
            cost += sum(columns["price"][i] for i in roots) if self.roots == "chosen" else 0
            cost -= sum(columns["reward"][i] for i in terminals) if self.terminals == "chosen" else 0
            choices.append((cost, usable, roots, terminals))
        choices.sort(key=lambda choice: choice[0])
        best, bonus = (choices[0][0], self.bonus) if self.switched else (float("inf"), 0)
        for cost, *choice in choices:
            if cost - bonus < best and self.holds(edges, *choice):  # more links never hurt
                cheaper = ((c, links) for c, links in link_sets if cost - bonus + c < best)
                best = next((cost - bonus + c for c, links in cheaper if self.holds(links, *choice)), best)
        return None if best == float("inf") else best


def within(roots, arcs, hops):
    found = set(roots)
    for _ in range(hops):
        found |= {j for i, j in arcs if i in found}
    return found


def holds_tree(links, wanted, diameter):
    """Tell whether some of the links form a tree of at most this diameter, with all wanted nodes in it."""
    if not wanted <= reached([min(wanted)], both(links)):
        return False
    for size in range(len(wanted) - 1, len({i for link in links for i in link})):
        for tree in combinations(links, size):
            nodes = {i for link in tree for i in link}
            is_tree = len(nodes) == size + 1 and wanted <= nodes == reached([min(wanted)], both(tree))
            if is_tree and nx.diameter(nx.Graph(tree)) <= diameter:
                return True
    return False
