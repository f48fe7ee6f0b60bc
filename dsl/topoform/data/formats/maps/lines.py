"""The links that the lines of a map make: which nodes each joins, and how long it is."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from topoform.arrays import Array
from topoform.data.formats.maps.features import Z_COLUMN, Feature, Features, Place
from topoform.data.generators import number
from topoform.data.positions import Positions
from topoform.data.systems import crs_of, measurable, placed_like
from topoform.data.tables.source import counted
from topoform.errors import DataError

_SNAP = 0.1  # metres within which two places are one, as rounding to six decimals of a degree needs
_SNAP_OF_EXTENT = 1e-6  # takes the place of `_SNAP` on a plane whose unit is not known
_SNAP_OF_LINE = 0.01  # of the shortest line: the snapping distance is never more
_NEAR = 100  # snapping distances: two nodes so close may have been meant as one,
_NEAR_OF_LINE = 0.02  # if the gap is also at most this share of each line that ends at either
_LOOSE = -1  # in place of a node, for a vertex at which none stands
_READINGS = ("ends", "split")
_NAME_THE_ENDS = "give each line the properties `from` and `to`"


class Link(NamedTuple):
    line: int  # its position among the lines
    start: int
    end: int
    length: float


class _Piece(NamedTuple):
    """A stretch of a line, between two of the vertices."""

    first: int
    last: int
    length: float


class UnjoinedLineError(DataError):
    """A line does not lead from one point to another."""


class Lines:
    """The lines of a map, with the vertices of all their parts in one array."""

    def __init__(self, found: Features, features: list[Feature], crs: str | None) -> None:
        self.found, self.features, self.crs, self.source = found, features, crs, found.source
        parts = [part for feature in self.features for part in feature.lines]
        self.vertices = np.array([place for part in parts for place in part], dtype=float).reshape(-1, 3)
        bounds = np.cumsum([0, *map(len, parts)])
        self.part_ends = np.column_stack([bounds[:-1], bounds[1:] - 1])  # the first and last vertex of each
        self.first_part = np.cumsum([0, *(len(feature.lines) for feature in self.features)])
        self.positions = measurable(self.vertices[:, :2], self.crs)
        for vertex in np.flatnonzero(~np.isfinite(self.positions.cartesian).all(axis=1))[:1]:
            fix = "check `crs`, and the order of x and y"
            raise DataError("a vertex of this line has no position", self._place(vertex), fix)
        steps = np.linalg.norm(np.diff(self.positions.cartesian, axis=0), axis=1)
        steps = self.positions.distance(steps)
        if self.source.options.get("z") == Z_COLUMN and not self.positions.geographic:
            steps = np.hypot(steps, np.diff(self.vertices[:, 2]))
        self._steps = steps  # from each vertex to the next

    @property
    def are_straight(self) -> bool:
        return all(len(line.lines) <= 1 and sum(map(len, line.lines)) <= 2 for line in self.features)

    def lengths(self) -> Array:
        """The length along each line, over all its parts. NaN for a feature with no shape."""
        return np.array([sum(part.length for part in parts) if parts else np.nan for parts in self._parts])

    def meetings(self) -> list[set[int]]:
        """For each place at which several lines end, those lines."""
        meeting: dict[int, set[int]] = {}
        lines = np.repeat(np.arange(len(self.features)), 2 * np.diff(self.first_part))
        for line, group in zip(lines.tolist(), self._groups(self.part_ends.ravel()).tolist(), strict=True):
            meeting.setdefault(group, set()).add(line)
        return [met for met in meeting.values() if len(met) > 1]

    def links_between(self, nodes: Positions) -> list[Link]:
        """Each line joins the nodes that stand at its ends."""
        from scipy.spatial import KDTree

        own = placed_like(nodes, self.vertices[:, :2], self.crs).cartesian
        places = nodes.cartesian[:, : own.shape[1]]
        placed = np.flatnonzero(np.isfinite(places).all(axis=1))
        gaps, nearest = KDTree(places[placed]).query(np.nan_to_num(own), k=2)
        reach = self._snapping_distance
        node_at = np.where(gaps[:, 0] <= reach, np.r_[placed, _LOOSE][nearest[:, 0]], _LOOSE)
        is_doubtful = (gaps[:, 1] <= reach) & (gaps[:, 1] <= 2 * gaps[:, 0])
        pieces = self._joined(node_at)
        for vertex in (vertex for _, piece in pieces for vertex in (piece.first, piece.last)):
            if node_at[vertex] == _LOOSE:
                raise self._loose_end(vertex, gaps[vertex, 0], is_metres=crs_of(nodes) is not None)
            if is_doubtful[vertex]:
                message = "several points stand at an end of this line"
                raise UnjoinedLineError(message, self._place(vertex), _NAME_THE_ENDS)
        return [Link(line, node_at[p.first], node_at[p.last], p.length) for line, p in pieces]

    def nodes_and_links(self) -> tuple[list[Place], list[Link]]:
        """Make a node wherever lines end, except where one part of a line only leads on to the next."""
        from scipy.spatial import KDTree

        ends, cartesian = self.part_ends.ravel(), self.positions.cartesian
        lines = np.repeat(np.arange(len(self.features)), 2 * np.diff(self.first_part))
        if self.source.option("lines", _READINGS) == "ends":
            outer = np.column_stack([2 * self.first_part[:-1], 2 * self.first_part[1:] - 1]).ravel()
            ends, lines = ends[outer], lines[outer]
        groups, reach = self._groups(ends), self._snapping_distance
        meeting: dict[int, list[int]] = {}
        for end, group in enumerate(groups.tolist()):
            meeting.setdefault(group, []).append(end)
        junctions = [
            ends[met]
            for met in meeting.values()
            if not (len(met) == 2 and lines[met[0]] == lines[met[1]] and met[0] // 2 != met[1] // 2)
        ] or [ends[:1]]
        firsts = np.array([vertices[0] for vertices in junctions])
        gaps, nearest = KDTree(cartesian[firsts]).query(cartesian)
        node_at = np.where(gaps <= reach, nearest, _LOOSE)
        for node, vertices in enumerate(junctions):
            node_at[vertices] = node
        pieces = [(line, piece) for line, piece in self._joined(node_at) if node_at[piece.first] != _LOOSE]
        links = [Link(line, node_at[p.first], node_at[p.last], p.length) for line, p in pieces]
        self._note_near_nodes(cartesian[firsts], links)
        return [(x, y, z) for x, y, z in self.vertices[firsts].tolist()], links

    @cached_property
    def _parts(self) -> list[list[_Piece]]:
        parts = [self._piece(first, last) for first, last in self.part_ends.tolist()]
        return [parts[low:high] for low, high in pairwise(self.first_part.tolist())]

    def _piece(self, first: int, last: int) -> _Piece:
        return _Piece(first, last, float(self._steps[first:last].sum()))

    def _joined(self, node_at: Array) -> list[tuple[int, _Piece]]:
        """The pieces that run from node to node, each with the line that it is a piece of."""
        reading = self.source.option("lines", _READINGS)
        group_at = dict(zip(self.part_ends.flat, self._groups(self.part_ends.ravel()), strict=True))
        joined, divided, passing = [], [], []
        for line, parts in enumerate(self._parts):
            if reading == "ends":
                pieces = [_Piece(parts[0].first, parts[-1].last, sum(part.length for part in parts))]
            else:
                cut = [piece for part in parts for piece in self._cut(part, node_at)]
                pieces = _chained(cut if reading == "split" else parts, node_at, group_at)
                divided += [line] * (len(pieces) > 1)
                passing += [line] * (len(cut) > len(parts))
            joined += [(line, piece) for piece in pieces]
        if reading is None and divided:
            self.source.note(
                f"each of the parts of {self._some(divided)} is a link, with the values of the whole line; "
                f"to join only a line's first and last point, {self.source.adding('lines=ends')}"
            )
        if reading is None and passing:
            self.source.note(
                f"only the ends of {self._some(passing)} are joined, and not the nodes on the way; "
                f"for a link from each node to the next, {self.source.adding('lines=split')}"
            )
        return joined

    def _cut(self, part: _Piece, node_at: Array) -> list[_Piece]:
        """A part, cut at each other node that stands at one of its inner vertices."""
        cuts = [part.first]
        for vertex in (
            part.first + 1 + np.flatnonzero(node_at[part.first + 1 : part.last] != _LOOSE)
        ).tolist():
            if node_at[vertex] not in (node_at[cuts[-1]], node_at[part.last]):
                cuts.append(vertex)
        return [self._piece(*ends) for ends in pairwise([*cuts, part.last])] if len(cuts) > 1 else [part]

    def _groups(self, vertices: Array) -> Array:
        """A number for each vertex, which it shares with those within the snapping distance."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components
        from scipy.spatial import KDTree

        places, which = np.unique(self.positions.cartesian[vertices], axis=0, return_inverse=True)
        first, second = KDTree(places).query_pairs(self._snapping_distance, output_type="ndarray").T
        near = coo_array((np.ones(len(first)), (first, second)), shape=(len(places), len(places)))
        return np.asarray(connected_components(near, directed=False)[1][which.ravel()])

    @cached_property
    def _snapping_distance(self) -> float:
        if stated := self.source.option("snap"):
            return number(stated, "`snap`", self.source)
        lengths = self.lengths()
        return min(self._usual_snap(), _SNAP_OF_LINE * float(lengths[lengths > 0].min(initial=np.inf)))

    def _usual_snap(self) -> float:
        return _SNAP if self.crs else _SNAP_OF_EXTENT * float(np.ptp(self.vertices[:, :2], axis=0).max())

    def _note_near_nodes(self, places: Array, links: list[Link]) -> None:
        from scipy.spatial import KDTree

        if "snap" in self.source.options or not links:
            return
        shortest = np.full(len(places), np.inf)
        for link in links:
            for node in (link.start, link.end):
                shortest[node] = min(shortest[node], link.length)
        gaps, nearest = (each[:, 1] for each in KDTree(places).query(places, k=2))
        limits = _NEAR_OF_LINE * np.minimum(shortest, np.r_[shortest, 0][nearest])
        if len(near := np.flatnonzero(gaps <= np.minimum(limits, _NEAR * self._usual_snap()))):
            widest = gaps[near].max()
            first = next(link.line for link in links if link.start in near or link.end in near)
            self.source.note(
                f"ends that are at most {widest:.2g}{' m' if self.crs else ''} apart are different nodes, as "
                f"at {self.found.unit} {self.features[first].number}; to join them, {self._snapping(widest)}"
            )

    def _loose_end(self, vertex: int, gap: float, is_metres: bool) -> DataError:
        message, fix = "no point stands at an end of this line", _NAME_THE_ENDS
        if np.isfinite(gap):
            message += f"; the nearest is {gap:.3g}{' m' if is_metres else ''} away"
            fix += f", or {self._snapping(gap)}"
        return UnjoinedLineError(message, self._place(vertex), fix)

    def _snapping(self, gap: float) -> str:
        """Advice on an option that closes this gap, with the distance as a round number."""
        return self.source.adding(f"snap={float(f'{1.5 * gap:.1g}'):g}")

    def _place(self, vertex: int) -> str:
        part = np.searchsorted(self.part_ends[:, 1], vertex)
        line = np.searchsorted(self.first_part, part, side="right") - 1
        return f"{self.source.name}, {self.found.unit} {self.features[line].number}"

    def _some(self, lines: list[int]) -> str:
        return f"{counted(len(lines), 'line')} (first at {self.found.unit} {self.features[lines[0]].number})"


def _chained(pieces: list[_Piece], node_at: Array, group_at: dict[int, int]) -> list[_Piece]:
    """The pieces of one line, joined wherever just two of them meet and no node stands."""
    if len(pieces) == 1:
        return pieces
    ends = [vertex for piece in pieces for vertex in (piece.first, piece.last)]
    at_nodes = [vertex for vertex in ends if node_at[vertex] != _LOOSE]
    if len(at_nodes) == 2:  # one link, even if it was drawn with gaps
        return [_Piece(at_nodes[0], at_nodes[1], sum(piece.length for piece in pieces))]
    meeting: dict[int, list[int]] = {}
    for end, vertex in enumerate(ends):
        if node_at[vertex] == _LOOSE:
            meeting.setdefault(group_at[vertex], []).append(end)
    onward = {a: b for met in meeting.values() if len(met) == 2 for a, b in (met, met[::-1])}
    chains, walked = [], set()
    for start in sorted(range(len(ends)), key=lambda end: (end in onward, end % 2)):
        end, length = start, 0.0
        if start // 2 in walked:
            continue
        while end // 2 not in walked:
            walked.add(end // 2)
            length, last = length + pieces[end // 2].length, end ^ 1  # the other end of the same piece
            end = onward.get(last, last)
        chains.append(_Piece(ends[start], ends[last], length))
    return chains
