"""What the checks of calls, operators and lookups need of the expression checker."""

from __future__ import annotations

from typing import Protocol

from topoform.language.check.scope import Locals, Scope
from topoform.language.check.types import Known
from topoform.language.syntax import tree as t


class Checking(Protocol):
    """Checks the parts of an expression. Each method raises `SpecError` for a part of the wrong type."""

    scope: Scope

    def check(self, node: t.Node, local: Locals) -> Known:
        """An expression of any type."""

    def family(self, node: t.Node, local: Locals) -> Known:
        """An expression of any type, where a slice such as `x[k]` may stand for a family."""

    def number(self, node: t.Node, local: Locals) -> Known:
        """A number, or a test that counts as 0 or 1."""

    def truth(self, node: t.Node, local: Locals) -> Known:
        """A test, or a number that counts as true where it is not zero."""

    def key(self, node: t.Node, local: Locals) -> Known:
        """Something that a set can hold or an index can be."""

    def loop(self, node: t.Comprehension, local: Locals) -> tuple[Locals, Known]:
        """The names bound inside a comprehension, and the stage of its clauses."""
