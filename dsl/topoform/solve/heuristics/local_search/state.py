"""The arrays that the local search works on. Records keep the number of arguments of each kernel small."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

NONE = -1
FAR = 1 << 30  # the depth of a node that no root reaches
TINY = 1e-9


def _record(whole: str = "", real: str = "", truths: str = "") -> np.dtype[Any]:
    kinds = (real, np.float64), (whole, np.int64), (truths, np.bool_)
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# An index and a number: an entry of the matrix, an implication, a step of the journal or an item of the heap.
ENTRY = _record(whole="at", real="amount")

# A column's lists stand one after another in `entries`, each from its own field up to the next:
#   rows      its entries in the matrix
#   implies   (column, least value) that hold whenever it is above 0
#   supports  (column, least value) that it must have whenever that column is above 0, the highest first
#   arcs      (arc, threshold) that it switches on, the lowest first
#   nodes     the nodes that it makes usable
COLUMN = _record(
    whole="rows implies supports arcs nodes end place tabu seen",
    real="value cost lower upper guide needed best",
    truths="integer passive changed",  # a passive column is always as low as its supports allow
)

# A follower is a column that takes the best value which this one row allows.
ROW = _record(
    whole="first end follower place",
    real="activity lower upper weight follower_entry",
    truths="follower_rises",
)

# An arc is on while its column, if it has one, is at least `threshold`. At `below` it is off.
ARC = _record(whole="tail head column next_in next_out flow", real="threshold below capacity")

# A node's demand is `demand` and the activity of its `row`, if it has one.
# Each requirement has its own copy of the graph. The arcs into a node are `first` to `end`, cheapest first.
NODE = _record(
    whole="column group first end hops paths fixed_in fixed_out on_in on_out degree children depth parent "
    "row fragment seen label fewest_hops seen_exit flow verified near",
    real="demand load spare distance",
    truths="present must joins is_root usable needed",
)

# A copy of the graph: nodes `first` to `end`. Without given roots, its wanted node number `rank` is the root.
GROUP = _record(whole="first end rank root", truths="node_disjoint directed")

# A partial path of the backward search from a node.
LABEL = _record(whole="node arc previous hops", real="load", truths="at_exit")

TOTALS = _record(
    whole="on violated changed journal heap labels reached lost cycles stamp move breadth chosen",
    real="cost penalty best scale noise guidance work seed ratio chosen_value",
    truths="overloaded overflowed has_paths has_capacities has_levels has_hops has_facilities",
)


class State(NamedTuple):
    """One solution of the local search, and its scratch space. The lists' lengths are in `totals[0]`."""

    totals: Any
    columns: Any
    rows: Any
    entries: Any
    arcs: Any
    nodes: Any
    groups: Any
    on: Any  # the columns above 0
    violated: Any  # rows
    changed: Any  # the columns that may differ from their `best`
    journal: Any  # (column, old value) for each change of this move
    reached: Any  # nodes, parents first
    lost: Any  # wanted nodes that are not reached, or too far
    region: Any  # nodes
    heap: Any
    labels: Any
    profitable: Any  # the columns whose rise lowers the cost


def uniform(s: State) -> float:
    """A random number in (0, 1), by Park and Miller's generator."""
    totals = s.totals[0]
    totals.seed = float(int(totals.seed) * 48271 % 2147483647)
    return float(totals.seed / 2147483647)


def below(s: State, count: int) -> int:
    """A random whole number from 0 to `count - 1`."""
    return int(uniform(s) * count)


def new_stamp(s: State) -> int:
    """A number that no mark has yet, so that marks need no clearing."""
    s.totals[0].stamp += 1
    return int(s.totals[0].stamp)
