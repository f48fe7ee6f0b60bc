"""The features of a map, as the nodes and edges that an input needs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from topoform.arrays import Array
from topoform.data.formats.maps.features import Feature, Features
from topoform.data.formats.maps.lines import Lines, Link, UnjoinedLineError
from topoform.data.formats.maps.nodes import node_table, places_of, sites_among
from topoform.data.positions import Positions
from topoform.data.systems import measurable
from topoform.data.tables.ends import Naming, possible_ends, stated_ends
from topoform.data.tables.source import counted
from topoform.data.tables.table import Content, Table
from topoform.data.values import Domain
from topoform.errors import DataError
from topoform.language.declared import Declared

_LENGTH_COLUMN = "geometry.length"


def content_of(found: Features, declared: Declared, domains: Sequence[Domain]) -> Table | Content:
    """`domains` are the sets whose ids the input uses, as far as other inputs have given them."""
    wants_links = declared.kind in ("graph", "digraph", "table")
    if found.features and not any(feature.has_shape for feature in found.features):
        has_keys = not wants_links or not found.key_is_automatic or found.is_named_in_option(found.key_name)
        return (found.keyed_table if has_keys else found.table)(found.features)
    lines, sites = _lines_and_sites(found, wants_links)
    crs, sites = found.system(), sites_among(found, sites)
    if wants_links and (mixed := sum(bool(site.lines) for site in sites)):
        found.source.note(
            f"left out the lines of {counted(mixed, found.unit)} with a point or an outline as well; "
            "for a line to be a link, make it a feature of its own"
        )
    nodes = node_table(found, sites, crs, () if domains else declared.columns) if sites or not lines else None
    if wants_links and lines:
        try:
            return _graph(Lines(found, lines, crs), nodes, declared, domains)
        except UnjoinedLineError:
            if not found.lines_are_tracks or found.source.options.keys() & {"snap", "lines"}:
                raise
    if nodes is None:
        raise DataError("this file holds lines, and no points", found.source.name, "give a file of points")
    if lines:
        why = "not all of them end at points" if wants_links else "points are wanted"
        found.source.note(f"left out {counted(len(lines), 'line')}, since {why}")
    return Content(nodes)


def _lines_and_sites(found: Features, wants_links: bool) -> tuple[list[Feature], list[Feature]]:
    """Where links are wanted, a feature with no shape counts as a line if its fields name two ends."""
    shapeless = [feature for feature in found.features if wants_links and not feature.has_shape]
    table = found.table(shapeless)
    ends = zip(shapeless, *map(table.text, stated_ends(table) or ()), strict=True)
    linking = {id(feature) for feature, *cells in ends if cells and all(cells)}
    lines: list[Feature] = []
    sites: list[Feature] = []
    for feature in found.features:
        (lines if feature.is_line or id(feature) in linking else sites).append(feature)
    return lines, sites


def _graph(lines: Lines, nodes: Table | None, declared: Declared, domains: Sequence[Domain]) -> Content:
    found = lines.found
    edges = (found.keyed_table if found.is_named_in_option(found.key_name) else found.table)(lines.features)
    is_given = any(len(domain) for domain in domains)
    if _fields_name_ends(edges, lines):
        if not lines.are_straight or (nodes is None and not is_given):
            _measure(edges, lines.lengths(), declared)
        return Content(nodes, edges.itself)
    if nodes is not None:
        links = lines.links_between(measurable(places_of(nodes), lines.crs))
    elif is_given:
        links = lines.links_between(_positions_of(domains, found))
    else:
        places, links = lines.nodes_and_links()
        ends = [Feature(number, {}, [place]) for number, place in enumerate(places, 1)]
        nodes = node_table(found, ends, lines.crs, ())
    edges = _with_ends(edges, links)
    if not lines.are_straight:
        _measure(edges, np.array([link.length for link in links]), declared)
    return Content(nodes, edges.itself)


def _fields_name_ends(edges: Table, lines: Lines) -> bool:
    """Whether two fields name the ends. They may not, if the lines that meet have no id in common."""
    source, possible = edges.source, possible_ends(edges)
    if "from" in source.options:
        return True
    if not possible or not all(feature.lines for feature in lines.features):
        return bool(possible)
    if "lines" in source.options:
        return False
    ids = [set(pair) for pair in zip(*map(edges.text, possible[0].columns), strict=True)]
    agreed = [bool(set.intersection(*(ids[line] for line in met))) for met in lines.meetings()]
    if 2 * sum(agreed) >= len(agreed):
        return True
    first, second = map(edges.title, possible[0].columns)
    is_clear = possible[0].naming == Naming.CLEAR
    fix = source.adding("lines=ends" if is_clear else f"from={first},to={second}")
    source.note(
        f"lines that meet have no id in common in `{first}` and `{second}`; the links follow "
        f"{'those fields' if is_clear else 'the shapes'}, and if that is wrong, {fix}"
    )
    return is_clear


def _positions_of(domains: Sequence[Domain], found: Features) -> Positions:
    """The points of another input, which lines with no points of their own run between."""
    first = domains[0]
    if len(domains) != 2 or first is not domains[1] or first.positions is None:
        message = "these lines do not name their ends, and no one set of points says what stands there"
        raise DataError(message, found.source.name, "give each line the properties `from` and `to`")
    return first.positions


def _with_ends(edges: Table, links: list[Link]) -> Table:
    """A row for each link, with the positions of its two nodes and then the fields of its line."""
    lines, starts, ends = np.array([link[:3] for link in links], dtype=np.int64).reshape(-1, 3).T
    edges = edges.take(lines)
    edges.headers, edges.columns = ["from", "to", *edges.headers], [starts, ends, *edges.columns]
    edges.form, edges.roles = "positions", {}
    return edges


def _measure(edges: Table, lengths: Array, declared: Declared) -> None:
    """Make an option such as `weight=geometry` take these lengths, and not the distances between the ends."""
    options = edges.source.options
    if names := [column.name for column in declared.columns if options.get(column.name) == "geometry"]:
        options |= dict.fromkeys(names, _LENGTH_COLUMN)
        edges.headers.append(_LENGTH_COLUMN)
        edges.columns.append(lengths)
