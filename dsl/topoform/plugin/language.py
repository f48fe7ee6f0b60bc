"""The contracts for a plugin's functions, separators and constraints."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from topoform.arrays import Array
    from topoform.model.linear import Linear
    from topoform.plugin.parts import ConstraintHandler


@dataclass(frozen=True)
class Function:
    """A function of numbers. `compute` gets a NumPy array for each parameter, and gives one as long."""

    name: str
    parameters: tuple[str, ...]
    compute: Callable[..., Any]


@dataclass(frozen=True)
class Separator:
    """Called as `from NAME(GRAPH, VALUES)` to propose subsets. The rows stay the spec's own.

    `propose` gets a NetworkX graph of the user's ids, with the current `value` on each edge or arc,
    and gives sets of ids.
    """

    name: str
    propose: Callable[[Any], Iterable[Iterable[str]]]


@dataclass(frozen=True)
class Row:
    """`sum(factor * family[key] for key, factor in terms.items())  sense  side`."""

    terms: Mapping[Any, float]
    sense: Literal["<=", ">=", "=="]
    side: float


@dataclass(frozen=True)
class Constraint:
    """Called as `require RULE: NAME(FAMILY, numbers...)`.

    `rows` gets the family's keys (ids, or tuples of them) and then a float for each parameter.
    """

    name: str
    rows: Callable[..., Iterable[Row]]
    parameters: tuple[str, ...] = ()


@dataclass(frozen=True)
class Links:
    """The graph of one call of a `GraphConstraint`. Nodes are numbered from 0."""

    rule: str  # the name of the rule that made the call
    ids: list[str]  # for each node
    tails: Array  # for each link
    heads: Array
    directed: bool
    on: Linear  # for each link: 0 or 1 in every plan


@dataclass(frozen=True)
class GraphConstraint:
    """Called as `require RULE: NAME(GRAPH, LINKS, numbers...)`. It may bring its own cuts and heuristics.

    `handler` gets the `Links` and then a float for each parameter.
    """

    name: str
    handler: Callable[..., ConstraintHandler]
    parameters: tuple[str, ...] = ()
