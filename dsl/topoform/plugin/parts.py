"""The contracts for the solver's parts: constraint handlers, cut generators, heuristics and propagators.

The split is SCIP's. Subclass one of the four, and keep the defaults that suit. Every vector here has an
entry for each column of the `Problem`, in the user's units, and every objective is minimised.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, cast

from topoform.model.handler import Handler

if TYPE_CHECKING:
    from numpy.random import Generator

    from topoform.arrays import Array
    from topoform.model.facts import Coverage
    from topoform.model.linear import Linear
    from topoform.model.problem import Problem
    from topoform.model.rows import Sense
    from topoform.plugin.backend import Rows

Fact = TypeVar("Fact")


class Search(Protocol):
    """What a part sees of the search, and what it can ask of it."""

    @property
    def problem(self) -> Problem: ...

    @property
    def random(self) -> Generator:
        """Seeded by the user's `--seed`."""

    @property
    def lower(self) -> Array:
        """The columns' present bounds. Plans that are no better than `best` may lie outside them."""

    @property
    def upper(self) -> Array: ...

    @property
    def point(self) -> Array | None:
        """The latest solution of the LP relaxation, if there has been one."""

    @property
    def reduced_costs(self) -> Array | None:
        """The reduced costs at `point`: the least that moving each column off its bound adds to the LP."""

    @property
    def tolerance(self) -> float:
        """By how much an inexact `point` may miss its rows. A cut violated by less is of no use."""

    @property
    def room(self) -> float:
        """The most that a plan which beats `best` can cost above the LP's value. Infinite with no plan."""

    @property
    def best(self) -> Array | None:
        """The incumbent: the best plan so far."""

    @property
    def best_value(self) -> float:
        """The incumbent's objective, or infinity."""

    @property
    def near_miss(self) -> Array | None:
        """The cheapest point offered before the first LP that passes every handler but breaks a row."""

    def lp_rows(self) -> Rows:
        """The rows of the LP behind `point`, cuts included. They hold within `lower` and `upper`."""

    def should_stop(self) -> bool:
        """Whether to return now, as the time is up or the search has ended."""

    def offer(self, partial: Array) -> bool:
        """Propose a plan, with NaN for the columns to fill in. Gives whether it became the incumbent.

        It is checked against every row and handler first, so a wrong proposal does no harm.
        """

    def solve_within(self, lower: Array, upper: Array) -> bool:
        """Solve a sub-MIP: the entire problem, lazy rows included, within tighter bounds.

        The effort is limited. Gives whether the sub-MIP was solved to the end.
        """


class Part(Protocol):
    """What cut generators, heuristics and propagators have in common.

    A part may also have an attribute `parameters`: a dataclass whose fields a user can `--set`.
    """

    name: str  # for `--stats`, `--without-part` and `--set`
    wants_lp: bool = True  # Topoform solves the root LP for this part, even if no other needs that

    def why_not(self, problem: Problem) -> str | None:
        """Return the reason why this part does not suit a problem, for `--stats`, or None if it does."""
        return None


class CutGenerator(Part, Protocol):
    """Finds rows that a point violates and that every plan within the search's bounds keeps."""

    required: bool = False  # it holds a lazy handler's rows, so it must cut off every integral non-plan
    delayed: bool = False  # it is costly, so it runs only when the others find nothing

    def separate(self, x: Array, search: Search) -> Iterable[Rows]:
        """Rows that `x` violates. They may leave out the columns that the search's bounds fix at 0."""

    def first_cuts(self, search: Search) -> Iterable[Rows]:
        """Rows to start the LP with."""
        return ()


class Timing(StrEnum):
    """When a heuristic runs."""

    START = "start"  # once, before the first LP
    LP = "lp"  # after LP solves, less often while it fails
    BACKGROUND = "background"  # again and again: in a second thread, or else between LP solves


class Heuristic(Part, Protocol):
    """Looks for plans, and hands them to `search.offer`."""

    timing: Sequence[Timing] = (Timing.LP,)

    def run(self, search: Search) -> bool | None:
        """Do a short, bounded piece of work. Return False if there was nothing to do."""


class Propagator(Part, Protocol):
    """Tightens bounds, from other bounds, the reduced costs and the incumbent."""

    def propagate(self, search: Search) -> tuple[Array, Array] | None:
        """Lower and upper bounds that every plan better than `search.best` keeps, or None."""


class Formulation(Protocol):
    """The model while one handler adds its columns and rows. All of the spec's own rows are there already."""

    @property
    def compact(self) -> bool:
        """Whether the model is for export, so that no row may be left to a cut generator."""

    def bounds(self) -> tuple[Array, Array, Array]:
        """The lower bounds, upper bounds and integrality of the columns so far."""

    def cost(self) -> Array:
        """The objective's coefficient of each column so far."""

    def add_columns(
        self, name: str, keys: Sequence[Any], lower: Any = 0.0, upper: Any = 1.0, integer: bool = True
    ) -> Linear:
        """Add a family of auxiliary columns, which `complete` must fill in. Binary unless told otherwise.

        `keys` are arrays of one length that name its entries, such as `[numpy.arange(5.0)]`.
        """

    def add_rows(self, name: str, keys: Sequence[Any], excess: Linear, sense: Sense) -> None:
        """Add the family of rows `excess SENSE 0`."""

    def facts(self, kind: type[Fact]) -> list[Fact]:
        """The facts of one kind that the model's handlers state."""

    def coverage(self) -> Coverage:
        """The covering rows among the spec's own."""

    def is_free(self, columns: Array, apart_from: Array | None = None) -> bool:
        """Whether these columns have no cost, no other handler locks them, and they are in no row.

        `apart_from` lists rows that do not count.
        """

    def derive(self, columns: Array, rows: Array | None = None) -> None:
        """Leave free columns, and rows that they are in, out of the search. `complete` must fill them in."""


class ConstraintHandler(Handler, Protocol):
    """All that the solver needs to know of one statement: a `Handler` that also brings rows and parts."""

    def formulate(self, model: Formulation) -> None:
        """Add the columns and rows that are written out from the start."""
        return

    def parts(self, problem: Problem) -> Iterable[Part]:
        """Make new cut generators, heuristics and propagators. Each thread asks for its own."""
        return ()


def handlers_parts(problem: Problem) -> list[Part]:
    """Make new parts for each of a problem's constraint handlers."""
    handlers = cast(Sequence[ConstraintHandler], problem.handlers)
    return [part for handler in handlers for part in handler.parts(problem)]
