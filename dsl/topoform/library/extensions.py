"""Run plugins' functions, separators and constraints, and name the plugin when one goes wrong."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.compile.values.base import Ids, Value, like, texts
from topoform.compile.values.families import Family, per_key
from topoform.compile.values.graph import Graph
from topoform.compile.values.sets import Sets
from topoform.errors import PluginError, TopoformError
from topoform.model.linear import Linear
from topoform.model.rows import Sense
from topoform.plugin.language import Constraint, Function, Separator
from topoform.plugin.loading import FAILURES, describe

_SENSES: dict[Sense, str] = {"<=": "most", ">=": "least", "==": "equal"}


def run(offered: Function | Separator | Constraint, origin: str, site: Site, /, **arguments: Value) -> Value:
    with _blamed(offered.name, origin, site):
        if isinstance(offered, Function):
            result = np.asarray(
                offered.compute(*(np.array(value) for value in arguments.values())), dtype=float
            )
            return np.broadcast_to(result, (site.size,))
        if isinstance(offered, Separator):
            return _subsets(offered, site, **arguments)
        return _rows(offered, site, *arguments.values())


@contextmanager
def _blamed(name: str, origin: str, site: Site) -> Iterator[None]:
    try:
        yield
    except FAILURES as error:
        cause = error.diagnostics[0].message if isinstance(error, TopoformError) else describe(error)
        raise PluginError(
            f"`{name}` of plugin `{origin}` failed: {cause}", site.span, "fix the plugin"
        ) from error


def _subsets(separator: Separator, site: Site, graph: Graph, values: Value) -> Sets:
    import networkx as nx

    directed = graph.directed or (isinstance(values, Family) and not values.undirected)
    network, pairs = (nx.DiGraph(), graph.arcs) if directed else (nx.Graph(), graph.edges)
    network.add_nodes_from(graph.domain.ids)
    weights = per_key(values, pairs, site.span).tolist()
    network.add_weighted_edges_from(zip(*map(texts, pairs.slots), weights, strict=True), weight="value")
    proposed = [list(subset) for subset in separator.propose(network)]
    members = like(
        np.array([name for subset in proposed for name in subset], dtype=object),
        Ids.all(graph.domain),
        site.span,
    )
    owners: Array = np.repeat(np.arange(len(proposed)), [len(subset) for subset in proposed])
    return Sets.single(Sets.collected(members, owners, len(proposed)))


def _rows(constraint: Constraint, site: Site, family: Family, *numbers: Array) -> None:
    assert site.owner is not None
    keys, values = family.content()
    columns: list[list[Any]] = [
        texts(slot) if isinstance(slot, Ids) else slot.tolist() for slot in keys.slots
    ]
    listed = columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))
    position = {key: at for at, key in enumerate(listed)}
    if keys.edges == (0,) and len(columns) == 2:
        position |= {key[::-1]: at for key, at in position.items()}
    rows = list(constraint.rows(listed, *(float(number[0]) for number in numbers)))
    if wrong := {row.sense for row in rows} - _SENSES.keys():
        raise ValueError(f"a row's sense cannot be {wrong.pop()!r}")
    for sense, word in _SENSES.items():
        chosen = [row for row in rows if row.sense == sense]
        terms = [
            (n, position[key], factor) for n, row in enumerate(chosen) for key, factor in row.terms.items()
        ]
        owners, entries, factors = np.array(terms, dtype=float).reshape(-1, 3).T
        products = Linear.of(values).take(entries.astype(np.int64)) * factors
        sides = np.array([row.side for row in chosen], dtype=float)
        excess = products.summed(owners.astype(np.int64), len(chosen)) - sides
        counted = np.arange(1.0, len(chosen) + 1)
        site.model.add_rows(f"{site.owner.name}.{word}", site.owner, [*site.keys, counted], excess, sense)
