"""The kit for constraints fails each kind of faulty part, and a failing part is named."""

import numpy as np
import pytest
from scipy import sparse

from topoform.plugin import ConstraintHandler, CutGenerator, GraphConstraint, Propagator, Rows, kit


class AtMost(ConstraintHandler, CutGenerator, Propagator):
    """At most `most` links are on."""

    name, lazy, required, error = "at most", True, True, 0

    def __init__(self, links, most):
        self.columns, self.most = links.on.columns, most

    def check(self, x):
        return "too many links" if x[self.columns].sum() > self.most + 0.5 else None

    def parts(self, problem):
        yield self

    def separate(self, x, search):
        row = sparse.csr_array(np.isin(np.arange(len(x)), self.columns)[None] * 1.0)
        return (
            [Rows(row, np.array([-np.inf]), np.array([self.most + self.error]))]
            if x[self.columns].sum() > self.most + 1e-6
            else []
        )

    def propagate(self, search):
        return None


def failures(**members):
    found = {}
    for check in kit.constraint_checks(
        GraphConstraint("at_most", type("Changed", (AtMost,), members), ("most",)), 2
    ):
        try:
            check()
        except kit.Failure as failure:
            found[check.name] = str(failure)
    return found


def test_a_sound_constraint_passes():
    assert failures() == {}


@pytest.mark.parametrize(
    ("members", "check", "words"),
    [
        ({"error": -1}, "no cut removes a plan", "removes the plan with"),
        ({"error": 1}, "cuts remove each integer point that is no plan", "`check` refuses"),
        ({"locks": lambda self: (self.columns, self.columns[:0])}, "locks are complete", "rise"),
        (
            {"propagate": lambda self, search: (search.lower, search.lower)},
            "no propagator removes a better plan",
            "rules out",
        ),
        ({"check": lambda self, x: 1 / 0}, "a solve finds the optimum", "`under_test` of plugin"),
        (
            {"separate": lambda self, x, search: 1 / 0},
            "a solve finds the optimum",
            "part `at most` of a plugin failed",
        ),
    ],
)
def test_a_fault_is_found(members, check, words):
    assert words in failures(**members)[check]
