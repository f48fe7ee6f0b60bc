"""The unchecked ways to make sparse matrices, against SciPy's own."""

import numpy as np
import pytest
from scipy import sparse

from topoform.algorithms import csr


def assert_equal(ours, theirs):
    ours.check_format(full_check=True)
    assert ours.shape == theirs.shape and (ours != theirs).nnz == 0
    assert np.allclose((ours @ ours.T).toarray(), (theirs @ theirs.T).toarray())


@pytest.mark.parametrize("is_sorted", [False, True])
@pytest.mark.parametrize("count", [0, 1, 60, 9000])
def test_they_give_scipys_matrices(count, is_sorted):
    random = np.random.default_rng(count)
    rows, columns = random.integers(0, 40, count), random.integers(0, 700, count)
    rows, entries = np.sort(rows) if is_sorted else rows, random.integers(1, 9, count) * 1.0
    given = entries.copy(), columns.copy()
    theirs = sparse.csr_array((entries, (rows, columns)), shape=(41, 700))
    ours = csr.from_entries(entries, rows, columns, (41, 700))
    assert_equal(ours, theirs)
    assert ours.has_canonical_format and (entries == given[0]).all() and (columns == given[1]).all()
    for chosen in (random.integers(-41, 41, 50), np.zeros(0, dtype=int)):
        assert_equal(csr.picked(ours, chosen), theirs[chosen])
    assert_equal(csr.product(ours, csr.transposed(ours)), theirs @ theirs.T)
    assert_equal(csr.transposed(ours), theirs.T)
    assert_equal(csr.stacked([ours, ours[:0], ours], 700), sparse.vstack([theirs, theirs]))
    assert_equal(csr.selection(rows[:9], 41) @ ours, theirs[rows[:9]])
