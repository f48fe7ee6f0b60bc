"""The root of a `connected` in which no node is sure to be wanted, so that the plan chooses it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.library.constraints.connected.network import Network
from topoform.model.linear import Linear
from topoform.plugin.parts import Formulation

_ORDER_ROWS = 40  # candidates that get a symmetry-breaking row. Later rows are long, and the cuts imply them


@dataclass(frozen=True)
class FreeRoot:
    """A binary for each candidate root. To break symmetry, the root is the first candidate that is wanted."""

    candidates: Array  # nodes, the likeliest first
    columns: Array
    wanted: Linear  # for each candidate

    @classmethod
    def add(cls, model: Formulation, network: Network) -> FreeRoot:
        """Add the binaries to the model, with the rows that choose one wanted candidate at most."""
        fact = network.fact
        candidates = np.flatnonzero(fact.can_be_wanted)
        covers, conditions = network.covers(model.coverage())
        if len(sure_covers := np.flatnonzero(conditions < 0)):  # every plan has a node of each of these
            smallest = sure_covers[np.argmin(np.diff(covers.indptr)[sure_covers])]
            candidates = covers[[smallest]].indices.astype(np.int64)
        cost = fact.wanted.take(candidates).at(model.cost())
        degree = np.bincount(fact.tails, minlength=fact.order)[candidates]
        candidates = candidates[np.lexsort([-degree, cost])]
        keys, wanted = network.ids(candidates), fact.wanted.take(candidates)
        switches = model.add_columns("root", [keys])
        model.add_rows("usable_root", [keys], switches - wanted, "<=")
        total = switches.summed(np.zeros(len(switches), dtype=np.int64), 1)
        model.add_rows("one_root", [], total - 1, "==" if len(sure_covers) else "<=")
        # If a candidate is wanted, the root is that candidate or an earlier one.
        leading = np.arange(min(len(candidates), _ORDER_ROWS))
        later, earlier = np.tril_indices(len(leading))
        so_far = switches.take(earlier).summed(later, len(leading))
        model.add_rows("first_root", [keys.take(leading)], wanted.take(leading) - so_far, "<=")
        return cls(candidates, switches.columns, wanted)

    def ranks(self, count: int) -> Array:
        """Rank `count` nodes as candidates, with the others last. No root ranks after a wanted node."""
        ranks = np.full(count, len(self.candidates))
        ranks[self.candidates] = np.arange(len(self.candidates))
        return ranks

    def complete(self, x: Array) -> Array:
        """Fill in the columns if the nodes are known. Returns the root, or nothing if no node is wanted."""
        wanted = self.wanted.at(x)
        first = np.flatnonzero(wanted > 0.5)[:1]
        if not np.isnan(wanted).any():
            x[self.columns] = np.isin(np.arange(len(wanted)), first)
        return np.asarray(self.candidates[first])
