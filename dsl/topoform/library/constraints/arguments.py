"""Read, check and word the arguments that `connected` and `path` have in common."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from topoform.algorithms.indexing import first_true
from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.compile.values.base import Ids, Value, is_absent, label, like
from topoform.compile.values.chosen import Chosen
from topoform.compile.values.graph import Graph
from topoform.errors import DataError
from topoform.model.linear import Linear


def require_counts(site: Site, name: str, values: Array, unit: str, keys: Sequence[Value] = ()) -> None:
    """Refuse an argument that is not a nonnegative integer. A limit on links may be infinite.

    `unit` is what it counts, and `keys` name its entries.
    """
    is_wrong = (values < 0) | (values != np.round(values)) | (np.isinf(values) & (unit != "links"))
    if (row := first_true(is_wrong)) is not None:
        whose = f" for {label(keys, row)}" if keys else ""
        message = f"`{name}` is {values[row]:g}{whose}, but it counts {unit}"
        raise DataError(message, site.span, "give a whole number, 0 or more")


def link_count(count: float) -> str:
    """Word a number of links, as in `1 link` and `3 links`."""
    return f"{count:g} link{'' if count == 1 else 's'}"


def node_options(site: Site, graph: Graph, value: Ids | Chosen) -> Linear:
    """Read one node for each row, which is an id or a `one of` variable.

    Entry `row * graph.order + node` of the result is 1 where the row has that node.
    """
    if isinstance(value, Chosen):
        rows, ids, on = value.options()
    else:
        rows, ids, on = np.arange(len(value)), value, Linear.of(np.ones(len(value)))
    nodes = like(ids, Ids.all(graph.domain), site.span)
    if (option := first_true(is_absent(nodes))) is not None:
        message = f"{label([ids], option)} is not one of `{graph.domain.name}`"
        raise DataError(message, site.span, "choose among the graph's nodes")
    return on.summed(rows * graph.order + nodes.index, len(value) * graph.order)
