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
    # The hash is linear, so taking one client out of a row subtracts that kind's random number.
    hashes = held.astype(np.int64) @ of_kind + of_label[labels]
    distinct_hashes, first, distinct_index = np.unique(hashes, return_index=True, return_inverse=True)
    unique = held[first]
    larger = entry_rows(unique)
    less_one = distinct_hashes[larger] - of_kind[unique.indices]
    order = np.argsort(less_one)
    larger, less_one = larger[order], less_one[order]
    smaller = np.minimum(np.searchsorted(distinct_hashes, less_one), len(distinct_hashes) - 1)
    is_present, chosen = distinct_hashes[smaller] == less_one, np.arange(len(distinct_hashes))
    chosen[smaller[is_present]] = larger[is_present]
    for _ in range(int(np.diff(held.indptr).max()).bit_length()):  # follow each chain to its end
        chosen = chosen[chosen]
    chosen = first[chosen[distinct_index]]
    surplus = held[chosen] - held
    wrong = np.union1d(entry_rows(surplus)[surplus.data < 0], np.flatnonzero(labels[chosen] != labels))
    chosen[wrong] = wrong
    return chosen
