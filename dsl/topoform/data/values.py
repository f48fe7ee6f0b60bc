"""Data as the compiler sees it: ids are text, and everything else refers to them by position."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from topoform.arrays import Array
from topoform.data.positions import Positions


@dataclass(eq=False)
class Domain:
    """One kind of thing, such as the sites.

    A column is float for real, int and bool, with NaN where an optional value is absent.
    It is an object array of str for text and choices, with None where absent.
    """

    name: str
    ids: Array  # object array of distinct str
    columns: dict[str, Array] = field(default_factory=dict)
    positions: Positions | None = None

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(eq=False)
class Relation:
    """Distinct rows of ids: a subset, one element, a table, or the edges of a graph.

    Edges have no loops, and an undirected edge appears once, with `keys[0] < keys[1]`.
    """

    domains: tuple[Domain, ...]
    keys: tuple[Array, ...]  # int64 positions in each domain
    columns: dict[str, Array] = field(default_factory=dict)
    unreachable: Relation | None = None  # of a table: the pairs of infinite length, which no loop meets

    def take(self, rows: Array) -> Relation:
        columns = {name: values[rows] for name, values in self.columns.items()}
        return Relation(self.domains, tuple(key[rows] for key in self.keys), columns)


Bound: TypeAlias = float | bool | str | Path | Domain | Relation


@dataclass
class Inputs:
    """The values bound to a spec. An input that was not given has no entry in `values`.

    The exception is an optional set or points that other inputs refer to:
    it holds the ids that they mention, and is not in `given`.
    """

    values: dict[str, Bound]
    given: set[str]
    notes: list[str] = field(default_factory=list)  # what the user should know of how data was read

    @property
    def domains(self) -> list[Domain]:
        """Also the nodes that a graph brings."""
        own = [value for value in self.values.values() if isinstance(value, Domain)]
        brought = [d for value in self.values.values() if isinstance(value, Relation) for d in value.domains]
        return list(dict.fromkeys(own + brought))

    @property
    def files(self) -> list[Path]:
        return [value for value in self.values.values() if isinstance(value, Path)]
