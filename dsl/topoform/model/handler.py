"""What a `Problem` knows of a statement beyond its written rows."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from topoform.arrays import Array


class Handler(Protocol):
    """The half of a `ConstraintHandler` that judges and completes plans. Two threads may call it at once."""

    name: str
    lazy: bool = False  # the written rows are not enough: `parts` has a `required` cut generator
    tightens: bool = False  # `complete` gives its columns their best values, so it also runs on full plans
    is_stated: bool = False  # its `Connectivity` facts ask for all that it does

    def check(self, x: Array) -> str | None:
        """Say what is wrong with a plan, in the user's words, or None. Judge by data, not by rows."""
        return None

    def complete(self, x: Array) -> None:
        """Fill in this statement's own columns, in place, if those that they follow from are not NaN."""
        return

    def locks(self) -> tuple[Array | slice, Array | slice]:
        """Return the columns whose fall, and those whose rise, can violate a row that is not written.

        Presolve does not move them that way. The default for a lazy handler is all columns, both ways.
        """
        locked = slice(None) if self.lazy else slice(0)
        return locked, locked

    def conflict(self, lower: Array, upper: Array) -> str | None:
        """Say why the statement cannot hold within these bounds, in the user's words, if known."""
        return None

    def describe(self, row: int) -> str | None:
        """Say what a written row of the statement asks for, in the user's words, if known."""
        return None

    def facts(self) -> Iterable[object]:
        """State what other parts may rely on, such as a `Connectivity`."""
        return ()
