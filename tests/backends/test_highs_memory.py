"""A long search loads thousands of LPs into HiGHS, so each must be freed."""

import gc
import weakref

import numpy as np
from scipy import sparse

from topoform.plugin import Matrices, Rows, Stop, Task
from topoform_backends.highs import Highs


def test_an_lp_is_freed_though_highs_keeps_its_callback():
    matrix = sparse.csr_array(np.random.default_rng(0).random((30, 40)))
    rows = Rows(matrix, np.ones(30), np.full(30, np.inf))
    lp = Highs().relax(Task(Matrices(np.ones(40), 0.0, rows, np.zeros(40), np.ones(40), np.zeros(40, bool))))
    assert lp.solve(60).stop is Stop.OPTIMAL
    alive = weakref.ref(lp)
    del lp
    gc.collect()
    assert alive() is None
