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
from topoform.compile.values.cells import keys_like
from topoform.compile.values.graph import Core, Graph
from topoform.compile.values.sets import Sets
from topoform.errors import DataError
from topoform.language.syntax import tree as t
from topoform.model.plans import Plan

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
    plans: Sequence[Plan] = ()  # whose links every core has

    @classmethod
    def all_of(cls, context: Context, statements: Sequence[t.Statement]) -> Iterator[AllPairs]:
        """Yield each complete graph that a spec defines. `statements` are those that make its model."""
        for graph in (each for each in context.checked.all(t.Graph) if not each.index):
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
            hits = np.count_nonzero(self._pass_tests(one, other) | self._pass_tests(other, one))
        except DataError:
            return 0.0  # building the graph reports it
        return hits / _SAMPLE * self.pair_count if hits >= _LEAST_HITS else 0.0

    def _pass_tests(self, one: Array, other: Array) -> Array:
        """Tell which ordered pairs pass the graph's `if` clauses. Points are given by their positions."""
        ends = zip(self.link.items, (one, other), strict=True)
        frame = Frame(len(one), {end.span.text: self.points.take(positions) for end, positions in ends})
        tests = tuple(clause for clause in self.loop.clauses if isinstance(clause, t.If))
        passes = np.zeros(len(one), dtype=bool)
        passes[run_loop(self.uses.context, tests, frame).parent] = True
        return passes

    def _links(self, one: Array, other: Array) -> Tuples:
        """Return the pairs (one[k], other[k]) of positions among the points as keys of the graph."""
        ends = self.points.take(one), self.points.take(other)
        return Tuples(in_edge_order(ends, [0]), (0,)) if self.link.undirected else Tuples(ends)

    def _positions(self, keys: Tuples) -> Array:
        """Return a row for each key, with the positions of its ends among the points, or -1."""
        # The extra last entry serves the index -1, which stands for a missing id.
        positions = np.full(len(self.points.domain) + 1, -1)
        positions[self.points.index] = np.arange(len(self.points))
        return np.column_stack([positions[end.index] for end in keys.slots])

    def has(self, keys: Tuples) -> Array:
        """Tell which of these pairs of ids are links of the graph."""
        one, other = self._positions(keys).T
        is_link = (one >= 0) & (other >= 0) & (one != other)
        one, other = one[is_link], other[is_link]
        is_link[is_link] = self._pass_tests(one, other) | (
            self.link.undirected and self._pass_tests(other, one)
        )
        return np.asarray(is_link)

    def among(self, pairs: Array, tested: bool = True) -> Graph:
        """Return the links among these pairs of points, in the order of the complete graph.

        Unless `tested`, every pair counts as a link, whatever the graph's `if` clauses say.
        """
        count = len(self.points)
        # Each pair is coded in both directions as one * count + other, to sort them and drop repeats.
        one, other = np.divmod(np.unique(np.append(pairs @ [count, 1], pairs @ [1, count])), count)
        kept = self._pass_tests(one, other) if tested else slice(None)
        links = self._links(one[kept], other[kept])
        return Graph.of(Sets.collected(links, np.zeros(len(links), dtype=np.int64), 1).members)

    def batches(self) -> Iterator[Graph]:
        """Yield small subgraphs that together have every link."""
        if self.size < _SPARSE_SHARE * self.pair_count:
            yield self.uses.context.value(self.uses.graph)
            return
        positions = np.arange(len(self.points))
        for block in np.array_split(positions, min(len(positions), 1 + self.pair_count // _BATCH)):
            # Each point of the block is paired with every later point.
            rows, other = np.nonzero(block[:, None] < positions)
            one = block[rows]
            if self.link.undirected:
                kept = self._pass_tests(one, other)
                kept[~kept] = self._pass_tests(other[~kept], one[~kept])
            else:
                one, other = np.append(one, other), np.append(other, one)
                kept = self._pass_tests(one, other)
            if kept.any():
                yield Graph(self._links(one[kept], other[kept]))

    def cores(self, parameters: CoreParameters) -> Iterator[Core]:
        """Yield cores, each with about twice the links of the last, while they are small enough to pay."""
        from topoform.algorithms.neighbours import NearNeighbours

        domain, index = self.points.domain, self.points.index
        assert domain.positions is not None
        near, start_pairs = NearNeighbours(domain.positions.cartesian[index]), list(self._started_pairs())
        most_links = min(parameters.max_share * self.size, parameters.max_links)
        neighbours = parameters.first_neighbours
        while neighbours < len(self.points):
            # In the plane, the number of neighbours grows with the square of the reach.
            stretch = (neighbours / parameters.first_neighbours) ** 0.5 * parameters.first_reach
            pairs, radii = near.pairs(neighbours, stretch)
            edges = self.among(np.concatenate([pairs, *start_pairs])).edges
            edges_per_pair = 1 if self.link.undirected else 2
            if len(edges) > most_links * edges_per_pair:
                return
            if len(pairs) > _MOST_PAIRS_PER_LINK * parameters.max_links:
                return
            reach, remoteness = np.full((2, len(domain)), np.inf)
            reach[index], remoteness[index] = radii, near.remoteness
            yield Core(edges, reach, remoteness, index[near.spanning])
            neighbours *= 2

    def _started_pairs(self) -> Iterator[Array]:
        """Yield the pairs that the plans switch on, and a `start` unless it searches the graph for them."""
        context, variables = self.uses.context, {var.name for var in self.uses.variables}
        for entries in (plan[name] for plan in self.plans for name in variables & plan.keys()):
            pairs = self._positions(keys_like(entries, Tuples((self.points, self.points))))
            yield pairs[(pairs >= 0).all(axis=1)]
        for each in (each for start in context.checked.all(t.Start) for each in start.assignments):
            if each.name in variables and not self.uses.reads_graph(each):
                keys, values = assigned(context, each)
                if keys and all(getattr(end, "domain", None) is self.points.domain for end in keys.slots):
                    pairs = self._positions(keys)
                    yield pairs[(pairs >= 0).all(axis=1) & (values != 0)]


def _points_of(context: Context, loop: t.Comprehension, link: t.Tuple) -> Ids | None:
    """Return the points that both ends of `link` run over, or None unless the loop takes all their pairs."""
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
        second = second.left  # `points - {i}` gives the same graph, as no link joins a point to itself
    if names[0] in second.names:
        return None
    points, others = (context.evaluate(source).members for source in (first, second))
    if not isinstance(points, Ids) or getattr(others, "domain", None) is not points.domain:
        return None
    return points if points.domain.positions and np.array_equal(points.index, others.index) else None
