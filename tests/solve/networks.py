"""Random network specs with random side rules, and their optima by exhaustive search."""

from dataclasses import dataclass, field
from itertools import permutations
from random import Random

import networkx as nx

from tests.specs import both, random_graph, reached, subsets

HEAD = """
input N: set(prize: real, wants: int, far: int)
input g: {kind} on N (weight: real, toll: real)
input R: optional subset of N
input T: optional subset of N
input method: choice(auto, cuts, single_flow, multi_flow) = auto
let wants[i in N] = i.wants
let far[i in N] = i.far
let need[e in edges(g)] = e.weight
"""


def has_paths(count, arcs, sources, target, by_nodes):
    """Tell whether there are so many disjoint paths. By Menger's theorem, no fewer failures cut them all."""
    inner = {i for arc in arcs for i in arc} - {*sources, target} if by_nodes else ()
    return all(
        target in reached(sources, [arc for arc in arcs if failed.isdisjoint([arc, *arc])])
        for failed in subsets([*arcs, *inner], most=count - 1)
    )


@dataclass
class Case:
    """`links`: "paid", "free", "powered" or "none". `nodes`: "all", "optional" or "terminals"."""

    seed: object
    directed: bool = False
    links: str = "paid"
    nodes: str = "all"
    roots: int = 0  # how many
    paths: object = 1  # a number, or "wants"
    disjoint: str = "links"
    hops: object = None  # a number, or "far"
    size: tuple = (5, 7)
    side_rules: int = 0
    rules: list = field(default_factory=list)  # each has its text, and a test of the links and the nodes

    def __post_init__(self):
        self.random = random = Random(str(self.seed))
        self.graph = graph = random_graph(random, *self.size, self.directed, weights=(1, 4))
        self.names, self.edges = list(graph), list(graph.edges)
        self.prize = {i: random.randint(-3, 7) if self.nodes == "optional" else 0 for i in graph}
        self.wants = {i: random.choice([0, 1, 2, 2]) if self.paths == "wants" else self.paths for i in graph}
        self.far = {i: random.randint(1, 3) if self.hops == "far" else self.hops for i in graph}
        self.toll = {e: random.randint(1, 5) for e in self.edges}
        self.root_set = set(random.sample(self.names, min(self.roots, len(graph))))
        self.terminals = set(random.sample(self.names, min(3, len(graph))))
        for _ in range(self.side_rules):
            self.rules += self._side_rule()

    def _side_rule(self):
        random, choices = self.random, []
        if self.links != "none" and len(self.edges) > 1:
            (e, f), most, money = random.sample(self.edges, 2), random.randint(2, 3), random.randint(8, 18)
            z = 'z["{}", "{}"]'.format
            at = "(u, v) in edges(g) if u == i or v == i"
            choices += [
                (
                    f"[i in N]: sum(z[u, v] for {at}) <= {most}",
                    lambda z, y: all(sum(i in e for e in z) <= most for i in self.names),
                ),
                (
                    f": sum(e.toll * z[e] for e in edges(g)) <= {money}",
                    lambda z, y: sum(self.toll[e] for e in z) <= money,
                ),
                (f": {z(*e)} + {z(*f)} <= 1", lambda z, y: not {e, f} <= z),
                (f": {z(*e)} == 1", lambda z, y: e in z),
                (f": {z(*e)} == 0", lambda z, y: e not in z),
                (f": sum(z) >= {len(self.names)}", lambda z, y: len(z) >= len(self.names)),
            ]
        if self.nodes == "optional" and len(self.names) > 1:
            (a, b), quota = random.sample(self.names, 2), random.randint(2, 4)
            near = {i: {i, *self.graph[i]} for i in self.names}
            choices += [
                (f": sum(y) >= {quota}", lambda z, y: len(y) >= quota),
                (f": sum(y) <= {quota}", lambda z, y: len(y) <= quota),
                (f': y["{a}"] + y["{b}"] <= 1', lambda z, y: not {a, b} <= y),
                (
                    "[i in N]: y[i] + sum(y[j] for j in neighbors(g, i)) >= 1",
                    lambda z, y: all(near[i] & y for i in near),
                ),
            ]
        return [random.choice(choices)] if choices else []

    @property
    def text(self):
        lines, arguments, costs = [HEAD.format(kind="digraph" if self.directed else "graph")], ["g"], ["0"]
        if self.links != "none":
            lines.append("var z[edges(g)]: binary")
            arguments.append("z")
        if self.links == "powered":
            lines.append("power level[N] reaches z at need")
        costs += {"paid": ["sum(e.weight * z[e] for e in edges(g))"], "powered": ["sum(level)"]}.get(
            self.links, []
        )
        if self.nodes == "optional":
            lines.append("var y[N]: binary")
            costs.append("sum(-i.prize * y[i] for i in N)")
        arguments += {"optional": ["nodes = y"], "terminals": ["terminals = T"]}.get(self.nodes, [])
        arguments += ["roots = R"] * bool(self.roots) + [f"hops = {self.hops}"] * (self.hops is not None)
        arguments += [f"paths = {self.paths}", f'disjoint = "{self.disjoint}"', "method = method"]
        lines.append(f"require joined: connected({', '.join(arguments)})")
        lines += [f"require side{number}{text}" for number, (text, _) in enumerate(self.rules)]
        return "\n".join([*lines, f"minimize cost: {' + '.join(costs)}"])

    @property
    def inputs(self):
        names, columns = self.names, {"prize": self.prize, "wants": self.wants, "far": self.far}
        nodes = {"id": names} | {name: [column[i] or 0 for i in names] for name, column in columns.items()}
        links = [(*e, self.graph.edges[e]["weight"], self.toll[e]) for e in self.edges]
        return {"N": nodes, "g": links, "R": sorted(self.root_set), "T": sorted(self.terminals)}

    def cost(self, z, y):
        weight, ends = {e: self.graph.edges[e]["weight"] for e in z}, 1 if self.directed else 2
        levels = sum(max((w for e, w in weight.items() if i in e[:ends]), default=0) for i in self.names)
        return {"paid": sum(weight.values()), "powered": levels}.get(self.links, 0) - sum(
            self.prize[i] for i in y
        )

    def joins(self, z, y):
        arcs = [(i, j) for i, j in (z if self.directed else both(z)) if i in y and j in y]
        wanted = {i for i in (self.terminals if self.nodes == "terminals" else y) if self.wants[i]}
        roots, by_nodes = self.root_set & y, self.disjoint == "nodes"
        if not self.roots:
            return all(
                has_paths(min(self.wants[s], self.wants[t]), arcs, [s], t, by_nodes)
                for s, t in permutations(wanted, 2)
            )
        depth = nx.single_source_shortest_path_length(
            nx.DiGraph([("top", "top"), *arcs, *(("top", r) for r in roots)]), "top"
        )
        return all(
            i in depth
            and (self.hops is None or depth[i] - 1 <= self.far[i])
            and (self.wants[i] < 2 or has_paths(self.wants[i], arcs, roots, i, by_nodes))
            for i in wanted - roots
        )

    def optimum(self):
        """None where there is no plan."""
        best = None
        for y in subsets(self.names) if self.nodes == "optional" else [set(self.names)]:
            if self.joins(set(self.edges), y):  # more links never hurt
                links = [set(self.edges)] if self.links == "none" else subsets(self.edges)
                allowed = [
                    (self.cost(z, y), sorted(z)) for z in links if all(holds(z, y) for _, holds in self.rules)
                ]
                better = (
                    cost
                    for cost, z in sorted(allowed)
                    if (best is None or cost < best) and self.may_join(z, y) and self.joins(z, y)
                )
                best = next(better, best)
        return best

    def may_join(self, z, y):
        """A quick test: each node that needs a path has a link."""
        wanted = {i for i in (self.terminals if self.nodes == "terminals" else y) if self.wants[i]}
        return (not self.roots and len(wanted) < 2) or wanted - self.root_set <= {i for e in z for i in e}
