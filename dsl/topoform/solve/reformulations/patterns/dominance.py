"""Drop the patterns that another can stand in for."""

from __future__ import annotations

import numpy as np

from topoform.arrays import Array, Sparse
from topoform.model.rows import entry_rows


def stand_ins(held: Sparse, labels: Array) -> Array:
    """Return, for each row of `held`, a row with the same label that dominates it, or the row itself.

    A row dominates another if it is no less in any entry. Hashes find the rows that are equal or have one
    more, and each find is then checked.
    """
    if not len(labels):
        return labels
    random = np.random.default_rng(0)
    of_kind, of_label = (random.integers(2**62, size=size) for size in (held.shape[1], labels.max() + 1))
    hashes = held.astype(np.int64) @ of_kind + of_label[labels]
    known, first, number = np.unique(hashes, return_index=True, return_inverse=True)
    unique = held[first]
    larger = entry_rows(unique)
    less_one = known[larger] - of_kind[unique.indices]
    order = np.argsort(less_one)
    larger, less_one = larger[order], less_one[order]
    smaller = np.minimum(np.searchsorted(known, less_one), len(known) - 1)
    is_known, chosen = known[smaller] == less_one, np.arange(len(known))
    chosen[smaller[is_known]] = larger[is_known]
    for _ in range(int(np.diff(held.indptr).max()).bit_length()):  # follow each chain to its end
        chosen = chosen[chosen]
    chosen = first[chosen[number]]
    surplus = held[chosen] - held
    wrong = np.union1d(entry_rows(surplus)[surplus.data < 0], np.flatnonzero(labels[chosen] != labels))
    chosen[wrong] = wrong
    return chosen
