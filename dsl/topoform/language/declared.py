"""What a spec declares of its inputs: all that reading data needs to know of it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from topoform.errors import Span

Kind = Literal[
    "real", "int", "bool", "text", "choice", "file",
    "points", "set", "subset", "element", "table", "graph", "digraph",
]  # fmt: skip


@dataclass(frozen=True)
class Column:
    """A value that each point, row or edge carries."""

    name: str
    kind: Literal["real", "int", "bool", "text", "choice"]
    required: bool
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Key:
    """A column of ids. They belong to the input `within`, or else make a domain of their own."""

    name: str
    within: str | None


@dataclass(frozen=True)
class Declared:
    name: str
    kind: Kind
    span: Span
    doc: str = ""
    required: bool = True  # False where it has a default or is `optional`
    choices: tuple[str, ...] = ()
    within: str | None = None  # the input whose ids a subset, an element or a graph uses
    keys: tuple[Key, ...] = ()  # of a table; `pairs` is a table with two keys
    columns: tuple[Column, ...] = ()

    @property
    def headings(self) -> list[str]:
        return [key.name for key in self.keys] + [column.name for column in self.columns]
