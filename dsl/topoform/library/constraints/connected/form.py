"""What the formulations of `connected` have in common."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from topoform.arrays import Array
from topoform.model.facts import Connectivity
from topoform.model.linear import Linear
from topoform.model.problem import Problem
from topoform.model.rows import Sense
from topoform.plugin.parts import Formulation, Part


class Form:
    """One formulation of a `connected`, or of only its `paths` or `hops`.

    The class method `add` of a subclass adds the form's columns and rows to the model, and returns the form.
    """

    lazy = False  # some of its rows are left to a cut generator
    wants_trees = True  # a spanning or Steiner tree may well satisfy it, so the tree heuristic is offered

    def complete(self, x: Array) -> None:
        """Fill in the form's columns, if the plan's links and nodes are known."""

    def needed_columns(self) -> Array:
        """Return the columns, other than the nodes', whose fall can violate one of the form's lazy rows."""
        return np.zeros(0, dtype=np.int64)

    def parts(self, problem: Problem) -> Iterable[Part]:
        """Return new cut generators and heuristics for the form."""
        return ()


def uses_cuts(model: Formulation, method: str) -> bool:
    """Tell whether a `connected` with this `method` may leave rows to cut generators."""
    return method in ("auto", "cuts") and not model.compact


def node_columns(fact: Connectivity) -> Array:
    """Return the columns that say which nodes are usable or wanted."""
    return np.union1d(fact.usable.columns, fact.wanted.columns)


def locked_columns(fact: Connectivity, forms: Sequence[Form]) -> tuple[Array, Array]:
    """Return the columns whose fall, and those whose rise, can violate a lazy row of these forms.

    A node is locked both ways: it may carry paths, and it needs a path itself once it is on. So is a column
    that switches a link off.
    """
    both_ways = np.append(node_columns(fact), fact.links.columns[fact.links.coefficients < 0])
    if not any(form.lazy for form in forms):
        both_ways = both_ways[:0]
    return np.concatenate([both_ways, *(form.needed_columns() for form in forms)]), both_ways


@dataclass(frozen=True)
class _Prefixed:
    """A `Formulation` that puts a prefix before the names of new columns and rows."""

    model: Formulation
    prefix: str

    def __getattr__(self, name: str) -> Any:
        return getattr(self.model, name)

    def add_columns(self, name: str, *arguments: Any, **keywords: Any) -> Linear:
        return self.model.add_columns(f"{self.prefix}.{name}", *arguments, **keywords)

    def add_rows(self, name: str, keys: Sequence[Any], excess: Linear, sense: Sense) -> None:
        self.model.add_rows(f"{self.prefix}.{name}" if name else self.prefix, keys, excess, sense)


def prefixed(model: Formulation, prefix: str) -> Formulation:
    """Return a view of the model in which new columns and rows get names that start with `prefix`."""
    return _Prefixed(model, prefix)
