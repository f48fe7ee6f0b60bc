"""What the backend and its worker process send each other. All numbers of a model are integers."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from topoform.plugin import Array

NO_LIMIT = 2**62  # the side of a row that has none


class Sums(NamedTuple):
    """Linear expressions, stored by rows: sum `r` has the terms from `starts[r]` on."""

    starts: Array
    columns: Array
    coefficients: Array
    constants: Array


class Network(NamedTuple):
    """Each wanted node is reached from a root within its `hops`, over links and nodes that are on."""

    tails: Array
    heads: Array
    edges: Array  # for each arc, its entry of `links`
    links: Sums
    usable: Sums
    wanted: Sums
    roots: Array | None  # None where the first wanted node is the root
    hops: Array


class Circuits(NamedTuple):
    """The links that are on form cycles. Each passes the `depot`, or there is just one if that is None."""

    tails: Array
    heads: Array
    edges: Array  # for each arc, its entry of `links`
    links: Sums
    visited: Sums
    depot: int | None


class Model(NamedTuple):
    """Minimise `cost @ x + offset` over integers from 0 to `upper`."""

    upper: Array
    cost: Array
    offset: float  # it counts only for the relative gap
    rows: Sums
    row_lower: Array
    row_upper: Array
    networks: list[Network]
    circuits: list[Circuits]


class Request(NamedTuple):
    """A model to solve. With none, the worker only checks the options."""

    model: Model | None
    hint: Array | None
    gap: float
    threads: int
    seed: int
    options: dict[str, str]


class Answer(NamedTuple):
    """A better plan, a better bound, or the end of a request, which has a `status`."""

    values: Array | None = None
    bound: float | None = None  # on `cost @ x`
    status: str | None = None  # CP-SAT's own, or else UNKNOWN_OPTION, WRONG_VALUE or FAILED
    details: tuple[str, ...] = ()  # an option's key and then all known keys; or else the fault
