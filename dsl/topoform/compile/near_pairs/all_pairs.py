"""Find a complete graph of many points, and build subgraphs of it without building it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import Frame
from topoform.compile.evaluate.loops import run_loop
from topoform.compile.lower import assigned
from topoform.compile.near_pairs.parameters import CoreParameters
from topoform.compile.near_pairs.uses import Uses
from topoform.compile.values.base import Ids, Tuples, in_edge_order
from topoform.compile.values.graph import Core, Graph
from topoform.compile.values.sets import Sets
from topoform.errors import DataError
from topoform.language.syntax import tree as t

_SAMPLE = 20_000  # pairs, from which the number of links is estimated
_LEAST_HITS = 30  # with fewer links in the sample, the graph is sparse as it is
_BATCH = 250_000  # pairs that are tested at a time
_SPARSE_SHARE = 0.02  # of all pairs; fewer links are found sooner by building the graph
_MOST_PAIRS_PER_LINK = 4  # near pairs, for each link that a core may have


@dataclass(frozen=True)
class AllPairs:
    """A graph `{i -- j for i in points, j in points if ...}` with a variable for each link.

    It is called the complete graph, whether or not it has an `if`.
    """

    uses: Uses
    loop: t.Comprehension
    link: t.Tuple  # the loop's element
    points: Ids

    @classmethod
    def all_of(cls, context: Context, statements: Sequence[t.Statement]) -> Iterator[AllPairs]:
        """Yield each such graph of a spec. `statements` are those that make its model."""
        for graph in context.checked.all(t.Graph):
            uses = Uses(context, graph.name, statements)
            loop = uses.resolved(graph.value)
            if uses.variables and isinstance(loop, t.Comprehension) and isinstance(loop.element, t.Tuple):
                points = _points_of(context, loop, loop.element)
                if points is not None:
                    yield cls(uses, loop, loop.element, points)

    @property
    def pair_count(self) -> int:
        return len(self.points) * (len(self.points) - 1) // 2

    @cached_property
    def size(self) -> float:
        """About how many pairs of points the graph links."""
        one, other = np.random.default_rng(0).integers(len(self.points), size=(2, _SAMPLE))
        try:
            hits = np.count_nonzero(self._passes(one, other) | self._passes(other, one))
        except DataError:
            return 0.0  # building the graph reports it
        return hits / _SAMPLE * self.pair_count if hits >= _LEAST_HITS else 0.0

    def _passes(self, one: Array, other: Array) -> Array:
        """Tell which of these ordered pairs pass the graph's tests. Points are given by their positions."""
        ends = zip(self.link.items, (one, other), strict=True)
        frame = Frame(len(one), {end.span.text: self.points.take(at) for end, at in ends})
        tests = tuple(clause for clause in self.loop.clauses if isinstance(clause, t.If))
        passes = np.zeros(len(one), dtype=bool)
        passes[run_loop(self.uses.context, tests, frame).parent] = True
        return passes

    def _links(self, one: Array, other: Array) -> Tuples:
        ends = self.points.take(one), self.points.take(other)
        return Tuples(in_edge_order(ends, [0]), (0,)) if self.link.undirected else Tuples(ends)

    def _positions(self, keys: Tuples) -> Array:
        """Return a row for each key, with the positions of its ends among the points, or -1."""
        positions = np.full(len(self.points.domain) + 1, -1)
        positions[self.points.index] = np.arange(len(self.points))
        return np.column_stack([positions[end.index] for end in keys.slots])

    def has(self, keys: Tuples) -> Array:
        """Tell which of these pairs of ids are links of the graph."""
        one, other = self._positions(keys).T
        is_link = (one >= 0) & (other >= 0) & (one != other)
        one, other = one[is_link], other[is_link]
        is_link[is_link] = self._passes(one, other) | (self.link.undirected and self._passes(other, one))
        return np.asarray(is_link)

    def among(self, pairs: Array, tested: bool = True) -> Graph:
        """Return the links among these pairs of points, in the order of the complete graph."""
        count = len(self.points)
        one, other = np.divmod(np.unique(np.append(pairs @ [count, 1], pairs @ [1, count])), count)
        kept = self._passes(one, other) if tested else slice(None)
        links = self._links(one[kept], other[kept])
        return Graph.of(Sets.collected(links, np.zeros(len(links), dtype=np.int64), 1).members)

    def batches(self) -> Iterator[Graph]:
        """Yield small subgraphs that together have every link."""
        if self.size < _SPARSE_SHARE * self.pair_count:
            yield self.uses.context.value(self.uses.graph)
            return
        positions = np.arange(len(self.points))
        for block in np.array_split(positions, min(len(positions), 1 + self.pair_count // _BATCH)):
            rows, other = np.nonzero(block[:, None] < positions)
            one = block[rows]
            if self.link.undirected:
                kept = self._passes(one, other)
                kept[~kept] = self._passes(other[~kept], one[~kept])
            else:
                one, other = np.append(one, other), np.append(other, one)
                kept = self._passes(one, other)
            if kept.any():
                yield Graph(self._links(one[kept], other[kept]))

    def cores(self, parameters: CoreParameters) -> Iterator[Core]:
        """Yield cores, each with about twice the links of the last, while they are small enough to pay."""
        from topoform.algorithms.neighbours import NearNeighbours

        domain, index = self.points.domain, self.points.index
        assert domain.positions is not None
        near, started = NearNeighbours(domain.positions.cartesian[index]), list(self._started_pairs())
        most = min(parameters.max_share * self.size, parameters.max_links)
        neighbours = parameters.first_neighbours
        while neighbours < len(self.points):
            stretch = (neighbours / parameters.first_neighbours) ** 0.5 * parameters.first_reach
            pairs, radii = near.pairs(neighbours, stretch)
            edges = self.among(np.concatenate([pairs, *started])).edges
            if len(edges) > most * (1 if self.link.undirected else 2):
                return
            if len(pairs) > _MOST_PAIRS_PER_LINK * parameters.max_links:
                return
            reach, remoteness = np.full((2, len(domain)), np.inf)
            reach[index], remoteness[index] = radii, near.remoteness
            yield Core(edges, reach, remoteness, index[near.spanning])
            neighbours *= 2

    def _started_pairs(self) -> Iterator[Array]:
        """Yield the pairs that a `start` switches on, unless it searches the graph for them."""
        context, variables = self.uses.context, {var.name for var in self.uses.variables}
        for each in (each for start in context.checked.all(t.Start) for each in start.assignments):
            if each.name in variables and not self.uses.reads_graph(each):
                keys, values = assigned(context, each)
                if keys and all(getattr(end, "domain", None) is self.points.domain for end in keys.slots):
                    pairs = self._positions(keys)
                    yield pairs[(pairs >= 0).all(axis=1) & (values != 0)]


def _points_of(context: Context, loop: t.Comprehension, link: t.Tuple) -> Ids | None:
    """Return the points, if a loop takes the two ends of `link` from the same ones."""
    fors = [clause for clause in loop.clauses if isinstance(clause, t.For)]
    names = [target.name for clause in fors for target in clause.targets]
    ends = sorted(end.span.text for end in link.items)
    if loop.order or len(fors) != 2 or len(names) != 2 or ends != sorted(names):
        return None
    first, second = (clause.source for clause in fors)
    if (
        isinstance(second, t.Binary)
        and second.operator == "-"
        and second.right.span.text == f"{{{names[0]}}}"
    ):
        second = second.left  # a graph has no loops anyway
    if names[0] in second.names:
        return None
    points, others = (context.evaluate(source).members for source in (first, second))
    if not isinstance(points, Ids) or getattr(others, "domain", None) is not points.domain:
        return None
    return points if points.domain.positions and np.array_equal(points.index, others.index) else None
