"""Find a graph over all pairs of many points, and build ever larger cores of it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import Frame
from topoform.compile.evaluate.loops import run_loop
from topoform.compile.lower import assigned
from topoform.compile.near_pairs.parameters import CoreParameters
from topoform.compile.near_pairs.trends import Trends
from topoform.compile.near_pairs.uses import Uses
from topoform.compile.values.base import Ids, Tuples
from topoform.compile.values.graph import Core, Graph
from topoform.compile.values.sets import Sets
from topoform.errors import DataError
from topoform.language.syntax import tree as t

_SAMPLE = 20_000  # pairs, from which the size of the whole graph is estimated
_LEAST_HITS = 30  # with fewer, the graph is sparse as it is


@dataclass(frozen=True)
class CoreData:
    """The spec's data with a core in place of the graph."""

    context: Context  # with a `Core`, if surrogates can stand in for the links that it lacks
    plain: Context  # with nothing in their place
    shortest: Array  # the pairs of the points' shortest tree
    trends: Trends


@dataclass(frozen=True)
class AllPairs:
    """A graph `{i -- j for i in points, j in points if ...}`, of which the spec allows a part."""

    context: Context
    uses: Uses
    loop: t.Comprehension
    points: Ids
    size: float  # about how many pairs of points it links

    @classmethod
    def find(cls, context: Context, rules: list[t.Rule], least: int) -> AllPairs | None:
        """The first such graph with at least so many links."""
        checked = context.checked
        kinds = t.Var, t.Built, t.Objective, t.Output, t.Draw
        statements = [*rules, *(statement for kind in kinds for statement in checked.all(kind))]
        for graph in checked.all(t.Graph):
            uses = Uses(checked, graph.name)
            has_switches = any(uses.whole_loop(var) for var in checked.all(t.Var))
            points = _points_of(context, graph) if has_switches else None
            if points is None or len(points) * (len(points) - 1) / 2 < max(least, 1):
                continue
            assert isinstance(graph.value, t.Comprehension)
            found = cls(context, uses, graph.value, points, 0)
            if uses.allow_a_part(statements) and (size := found._estimated_size()) >= least:
                return replace(found, size=size)
        return None

    def _estimated_size(self) -> float:
        count = len(self.points)
        one, other = np.random.default_rng(0).integers(count, size=(2, _SAMPLE))
        try:
            either = np.union1d(self._passing(one, other), self._passing(other, one))
        except DataError:
            return 0.0  # building the whole graph reports it
        return len(either) / _SAMPLE * count * (count - 1) / 2 if len(either) >= _LEAST_HITS else 0.0

    def _frame(self, one: Array, other: Array) -> Frame:
        names = [clause.targets[0].name for clause in self.loop.clauses if isinstance(clause, t.For)]
        return Frame(len(one), {names[0]: self.points.take(one), names[1]: self.points.take(other)})

    def _passing(self, one: Array, other: Array) -> Array:
        """Which of these ordered pairs of points pass the graph's tests."""
        tests = tuple(clause for clause in self.loop.clauses if isinstance(clause, t.If))
        return run_loop(self.context, tests, self._frame(one, other)).parent

    def _edges(self, pairs: Array) -> Tuples:
        """The links among these pairs of points, in the order that they have in the whole graph."""
        count = len(self.points)
        one, other = np.divmod(np.unique(np.append(pairs @ [count, 1], pairs @ [1, count])), count)
        kept = self._passing(one, other)
        links = self.context.evaluate(self.loop.element, self._frame(one[kept], other[kept]))
        return Graph.of(Sets.collected(links, np.zeros(len(kept), dtype=np.int64), 1).members).edges

    def _started_pairs(self) -> Iterator[Array]:
        """Those that a `start` names by itself, and not by a search of the graph."""
        place = np.full(len(self.points.domain), -1)
        place[self.points.index] = np.arange(len(self.points))
        for start in self.context.checked.all(t.Start):
            for each in start.assignments:
                if self.uses.is_switch(t.Name(each.span, each.name)) and not self.uses.touches(each):
                    keys, values = assigned(self.context, each)
                    if keys and all(getattr(end, "domain", None) is self.points.domain for end in keys.slots):
                        pairs = np.column_stack([place[end.index] for end in keys.slots])
                        yield pairs[(pairs >= 0).all(axis=1) & (values != 0)]

    def cores(self, rules: list[t.Rule], goal: t.Objective, settings: CoreParameters) -> Iterator[CoreData]:
        """Each has about twice the links of the last."""
        from topoform.algorithms.neighbours import NearNeighbours

        positions, name = self.points.domain.positions, self.uses.graph
        assert positions is not None
        near, count = NearNeighbours(positions.cartesian[self.points.index]), settings.first_neighbours
        started, trends, has_bound = list(self._started_pairs()), None, False
        while count < len(self.points):
            stretch = (count / settings.first_neighbours) ** 0.5 * settings.first_reach
            pairs, radii = near.pairs(count, stretch)
            edges = self._edges(np.concatenate([pairs, *started]))
            if len(edges) > min(settings.core_share * self.size, settings.most_core_links) * (
                2 - len(edges.edges)
            ):
                return
            if len(pairs) > 4 * settings.most_core_links:  # the graph's tests refuse nearly all near pairs
                return
            part = self.context.fixing({name: Graph(edges)})
            if trends is None:
                trends = Trends(part, self.uses)
                has_bound = trends.allow_a_bound(rules, goal)
            reach, remoteness = np.full((2, len(self.points.domain)), np.inf)
            reach[self.points.index], remoteness[self.points.index] = radii, near.remoteness
            core = Core(edges, reach, remoteness)
            bounding = replace(self.context.fixing({name: core}), more_terms=trends.counts)
            yield CoreData(bounding if has_bound else part, part, self.points.index[near.spanning], trends)
            count *= 2


def _points_of(context: Context, graph: t.Graph) -> Ids | None:
    """The points, if the graph is made by two loops over the same ones."""
    loop = graph.value
    if not isinstance(loop, t.Comprehension) or loop.order or not isinstance(loop.element, t.Tuple):
        return None
    fors = [clause for clause in loop.clauses if isinstance(clause, t.For)]
    names = [target.name for clause in fors for target in clause.targets]
    ends = [item.name if isinstance(item, t.Name) else "" for item in loop.element.items]
    if len(fors) != 2 or len(set(names)) != 2 or sorted(ends) != sorted(names):
        return None
    if fors[0].source.span.text != fors[1].source.span.text or names[0] in fors[1].source.names:
        return None
    points = context.evaluate(fors[0].source).members
    return points if isinstance(points, Ids) and points.domain.positions is not None else None
