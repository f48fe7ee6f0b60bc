"""Ordering interchangeable labels, and adding them together, loses no optimum."""

import pytest

from tests.solve.proofs.checks import prove
from tests.solve.proofs.label_cases import LOOKALIKES, SYMMETRIC, label_case, rounds_case


def cases_of(kind):
    cases = list(filter(None, (label_case(kind, seed) for seed in range(8))))[:4]
    assert len(cases) >= 2
    return cases


@pytest.mark.parametrize("kind", SYMMETRIC)
def test_ordering_keeps_an_optimum(kind):
    totals = prove(cases := cases_of(kind))
    assert totals["label-ordering", "calls"] == 2 * len(cases) <= totals["label-ordering", "fixings"]


@pytest.mark.parametrize("kind", LOOKALIKES)
def test_labels_that_differ_are_not_ordered(kind):
    assert prove(cases_of(kind)[:2])["label-ordering", "calls"] == 0


def test_shrinking_gives_a_true_bound():
    cases, parameters = [rounds_case(seed) for seed in range(6)], {"orbital-shrinking.least_nonzeros": 0}
    totals = prove(cases, parameters=parameters, starts=[False], backend="highs")
    assert totals["orbital-shrinking", "calls"] >= len(cases)
