"""`require NAME: acyclic(GRAPH, LINKS)`: the links that are on form no cycle, whatever their directions.

A forest has fewer links than nodes within any set S of nodes:

    links inside S  <=  |S| - 1

There are too many such rows to write, so a cut generator adds those that a solution violates.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from topoform.plugin import (
    Array,
    ConstraintHandler,
    CutGenerator,
    Formulation,
    GraphConstraint,
    Heuristic,
    Links,
    Problem,
    Rows,
    Search,
    Timing,
    hookimpl,
)


@hookimpl
def topoform_constraints() -> list[GraphConstraint]:
    return [GraphConstraint("acyclic", Acyclic)]


def forest(links: Links, order: Array) -> Array:
    """Kruskal's method: of the links in this order, those that close no cycle."""
    from scipy.cluster.hierarchy import DisjointSet  # here, as every command imports every plugin

    trees = DisjointSet(range(len(links.ids)))
    return (
        order[[trees.merge(links.tails[link], links.heads[link]) for link in order]] if len(order) else order
    )


class Acyclic(ConstraintHandler):
    def __init__(self, links: Links) -> None:
        self.name, self.links = links.rule, links

    def formulate(self, model: Formulation) -> None:
        """For a solve, the cuts are enough. An export needs every row, so it gets a compact form.

        Each link that is on points at a parent. A node has one parent at most, and is deeper than it.
        """
        self.lazy = not model.compact
        if self.lazy:
            return
        links, count, size = self.links, len(self.links.ids), len(self.links.tails)
        children, parents = np.append(links.tails, links.heads), np.append(links.heads, links.tails)
        arcs, nodes = [np.arange(2.0 * size)], [np.arange(float(count))]
        points = model.add_columns("points", arcs)
        depth = model.add_columns("depth", nodes, upper=count - 1.0, integer=False)
        either_way = points.summed(np.tile(np.arange(size), 2), size)
        model.add_rows("one_way", [np.arange(float(size))], either_way - links.on, "==")
        model.add_rows("one_parent", nodes, points.summed(children, count) - 1, "<=")
        deeper = depth.take(children) - depth.take(parents) - 1 + (1 - points) * count
        model.add_rows("deeper", arcs, deeper, ">=")

    def check(self, x: Array) -> str | None:
        links = self.links
        on = np.flatnonzero(links.on.at(x) > 0.5)
        for link in np.setdiff1d(on, forest(links, on)):
            ends = links.ids[links.tails[link]], links.ids[links.heads[link]]
            return f"in `{self.name}`, the link between {ends[0]} and {ends[1]} closes a cycle"
        return None

    def conflict(self, lower: Array, upper: Array) -> str | None:
        """The links that must be on may close a cycle by themselves."""
        return self.check(lower) if self.links.on.plain is not None else None

    def locks(self) -> tuple[Array, Array]:
        """Switching a link off never makes a cycle, so presolve may do that."""
        on = self.links.on
        return on.columns[on.coefficients < 0], on.columns[on.coefficients > 0]

    def parts(self, problem: Problem) -> Iterator[CutGenerator | Heuristic]:
        if self.lazy:
            yield CycleCuts(self.links)
        if self.links.on.plain is not None:
            yield GreedyForest(self.links)


class CycleCuts(CutGenerator):
    """Tries the sets that form as links are added from the fullest down. It is exact on integer points."""

    name = "cycle cuts"
    required = True

    def __init__(self, links: Links) -> None:
        self.links = links

    def separate(self, x: Array, search: Search) -> Iterator[Rows]:
        links, values = self.links, self.links.on.at(x)
        used = np.flatnonzero(values > 1e-6)
        group = np.arange(len(links.ids))
        for link in forest(links, used[np.argsort(-values[used], kind="stable")]):
            group[group == group[links.tails[link]]] = group[links.heads[link]]
            members = group == group[links.heads[link]]
            if (
                values[used[members[links.tails[used]] & members[links.heads[used]]]].sum()
                > members.sum() - 1 + 1e-4
            ):
                inside = links.on.take(np.flatnonzero(members[links.tails] & members[links.heads]))
                row = sparse.csr_array(inside.matrix(len(x)).sum(axis=0)[None])
                side = members.sum() - 1 - inside.constant.sum()
                yield Rows(row, np.array([-np.inf]), np.array([side]))


class GreedyForest(Heuristic):
    """Takes the links that the LP uses, or else those that gain, while they close no cycle."""

    name = "greedy forest"
    timing = (Timing.START, Timing.LP)

    def __init__(self, links: Links) -> None:
        self.links = links

    def run(self, search: Search) -> None:
        columns = self.links.on.columns
        liked = -search.problem.matrices.cost[columns] if search.point is None else search.point[columns]
        order = np.argsort(-liked, kind="stable")
        plan = np.full(search.problem.width, np.nan)  # the solver fills in the other columns
        plan[columns] = 0
        plan[columns[forest(self.links, order[liked[order] > 1e-6])]] = 1
        search.offer(plan)
