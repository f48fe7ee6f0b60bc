"""Editors and the reference show what the catalogue says, so none of it may be missing."""

import pytest

from topoform.language.check import types as ty
from topoform.language.check.calls import SPECIAL
from topoform.library.catalog import LIBRARY, SECTIONS
from topoform.library.catalog.built_in import BUILT_IN
from topoform.library.catalog.entry import Section


def test_each_function_is_described_in_sentences():
    assert not [name for name, entry in LIBRARY.items() if not entry.signature.description.endswith(".")]


def test_each_argument_is_described():
    assert not [
        (name, parameter.name)
        for name, entry in LIBRARY.items()
        for parameter in entry.signature.parameters
        if not parameter.description
    ]


def test_each_function_that_the_checker_knows_itself_is_described():
    assert set(BUILT_IN) == {*SPECIAL, "was", "lazy"}


def test_no_name_is_in_two_sections():
    assert sum(len(section.entries) for section in SECTIONS) == len(LIBRARY)


def test_a_description_of_an_argument_that_does_not_exist_is_refused():
    with pytest.raises(ValueError, match="no argument `valeu`"):
        Section("Numbers").add("functions.numbers", "sqrt(value: number)", ty.NUMBER, "Root.", valeu="x")
