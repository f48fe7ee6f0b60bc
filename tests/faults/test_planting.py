"""The faults of `make test-faults` still fit the source, and planting them survives edits to it."""

import ast
from dataclasses import replace
from pathlib import Path

import pytest

import topoform
from tests.faults.catalog import FAULTS
from tests.faults.planting import Fault, Misplaced, find, planted

PROOFS = Path(__file__).parents[1] / "solve" / "proofs"
HALVED = Fault("halved", "Tree.room", "self.cutoff - bound", "self.cutoff / 2 - bound", "")
METHOD = "class Tree:\n    def room(self, bound):\n        return 'é', {}\n"


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.name)
def test_the_fault_still_applies(fault):
    place = find(fault, Path(topoform.__file__).parent)
    assert fault.wrong != fault.right and ast.parse(planted(fault, place)).body
    file, _, test = fault.caught_by.partition("::")
    assert f"def {test.partition('[')[0]}(" in (PROOFS / file).read_text(encoding="utf-8")


def plant(folder, text, fault=HALVED):
    (folder / "any.py").write_bytes(text.encode())
    return planted(fault, find(fault, folder))


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("self.cutoff - bound", "self.cutoff / 2 - bound"),
        ("(self\n  .cutoff  # a comment\n  - bound)", "self.cutoff / 2 - bound"),
        ("self.limit - value", "self.limit / 2 - value"),
        ("self.cutoff - bound, self.cutoff - other", "self.cutoff / 2 - bound, self.cutoff - other"),
    ],
)
def test_a_fault_follows_its_code(right, wrong, tmp_path):
    assert ast.dump(ast.parse(plant(tmp_path, METHOD.format(right)))) == ast.dump(
        ast.parse(METHOD.format(wrong))
    )


def test_a_statement_is_replaced(tmp_path):
    fault = replace(HALVED, right="return 'é', bound", wrong="return bound")
    assert plant(tmp_path, METHOD.format("value"), fault).endswith("\n        return value\n")


@pytest.mark.parametrize(
    "text",
    [
        METHOD.format("self.cutoff + bound"),
        METHOD.format("self.cutoff - bound, self.cutoff - bound"),
        "def other(a, b):\n    return a.size - b\n",
    ],
    ids=["another shape", "two places", "too few names"],
)
def test_a_fault_with_no_clear_place_is_refused(text, tmp_path):
    with pytest.raises(Misplaced, match=r"catalog\.py"):
        plant(tmp_path, text)
