"""One place at which a plan breaks a rule."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from topoform.arrays import Array
from topoform.compile.values.base import Ids, Value, joined, unpacked
from topoform.compile.values.cells import key_cells
from topoform.model.plans import entry_name


@dataclass(frozen=True)
class Violation:
    """The rule or variable, the ids at which it is broken, by how much, and the same in words."""

    rule: str
    index: list[Any]
    amount: float
    message: str
    places: Sequence[Ids] = ()  # those of the ids that a map can mark

    @classmethod
    def at(cls, rule: str, keys: Sequence[Value], amount: float, words: str) -> Violation:
        """Make the violation at one row of keys. Its message is the entry's name, and then `words`."""
        index = key_cells(keys)[0] if keys else []
        return cls(rule, index, amount, f"`{entry_name(rule, index)}` {words}", ids_in(keys))

    def to_dict(self) -> dict[str, Any]:
        return {"rule": self.rule, "index": self.index, "amount": self.amount, "message": self.message}


def ids_in(keys: Sequence[Value]) -> list[Ids]:
    """Return the ids that one row of keys holds, apart from those that are `none`."""
    slots = joined([unpacked(key) for key in keys]).slots
    return [slot for slot in slots if isinstance(slot, Ids) and slot.index[0] >= 0]


class ListsFaults(ABC):
    """A handler that can list all that is wrong with a plan, where `check` stops at the first."""

    @abstractmethod
    def faults(self, x: Array) -> Iterator[tuple[Ids, float, str]]:
        """Yield each node at fault, by how much it misses, and why."""
