"""No family of cuts removes an optimum, at the root or in the tree."""

import pytest

from tests.solve.proofs.checks import prove
from tests.solve.proofs.link_cases import link_case
from tests.solve.proofs.path_cases import path_case
from tests.solve.proofs.site_cases import dominating_case
from topoform.plugin.registry import Registry
from topoform.run.parts import known_parts
from topoform.solve.selection import kind_of

FAMILIES = [
    ("directed-cuts", "steiner"),
    ("directed-cuts", "prizes and no root"),
    ("directed-cuts", "one-way power"),
    ("forest-cuts", "power"),
    ("hop-cuts", "hops"),
    ("disjoint-path-cuts", "two paths"),
    ("powered-path-cuts", "powered paths"),
    ("failure-cuts", "failures"),
    ("subsets-of-crossed", "subsets"),
    ("cut-set-cuts", "loading"),
    ("zero-half-cuts", "tour"),
    ("node-separators", "dominating"),
    ("cycle-cuts", "path"),
]


@pytest.mark.parametrize(("family", "kind"), FAMILIES)
def test_cuts(family, kind):
    other_case = {"dominating": dominating_case, "path": path_case}.get(kind)
    cases = [other_case(seed) if other_case else link_case(kind, seed) for seed in range(4)]
    without = [] if family == "zero-half-cuts" else ["zero-half-cuts"]
    # With no lazy rows to find, the backend is the quicker to branch.
    without += [] if family == "cut-set-cuts" else ["backend-mip"]
    assert prove(cases, without)[family, "cuts"] >= len(cases)


def test_every_family_of_cuts_has_a_case():
    families = {name for name, part in known_parts(Registry()).items() if kind_of(part) == "cuts"}
    in_other_files = {"capacity-cuts", "steiner-forest-cuts", "tangent-cuts"}
    assert families <= {family for family, _ in FAMILIES} | in_other_files
