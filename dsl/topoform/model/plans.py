"""A plan as it is stored: for each variable, the entries that are not 0, by the user's ids."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

# An entry is its keys and then its value. A choice's value is an id, or a list if it chooses among tuples.
Entry: TypeAlias = list[Any]
Plan: TypeAlias = Mapping[str, list[Entry]]

_SAME_VALUE = 1e-6  # relative. Real values that are so close have not changed


def natural_order(text: str) -> list[str]:
    """Return a key that sorts `n2` before `n10`."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", text)]


def in_id_order(cells: Sequence[Any], pairs: Iterable[int]) -> list[Any]:
    """Order the ends of each undirected pair by their ids, so that the order of the data leaves no trace.

    `pairs` holds the position of each pair's first end.
    """
    ordered = list(cells)
    for first in pairs:
        ordered[first : first + 2] = sorted(
            ordered[first : first + 2], key=lambda end: (natural_order(str(end)), str(end))
        )
    return ordered


def entry_name(variable: str, keys: Sequence[object]) -> str:
    """Write an entry as a spec would, such as `link[a, b]`."""
    return f"{variable}[{', '.join(map(str, keys))}]" if keys else variable


def changes_between(before: Plan, after: Plan, only: Collection[str] | None = None) -> list[dict[str, Any]]:
    """List the entries that differ, in the variables that both plans have and that `only` names."""
    changes = []
    for name in (name for name in after if name in before and (only is None or name in only)):
        old, new = ({tuple(entry[:-1]): entry[-1] for entry in plan[name]} for plan in (before, after))
        is_choice = any(isinstance(value, str | list) for value in (*old.values(), *new.values()))
        for keys in {**old, **new}:
            was, now = (side.get(keys, None if is_choice else 0) for side in (old, new))
            if not is_same(was, now):
                changes.append({"variable": name, "index": list(keys), "before": was, "after": now})
    return changes


def is_same(one: object, other: object) -> bool:
    """Tell whether two values are equal, or are real numbers that differ only by a solver's tolerance."""
    if isinstance(one, int | float) and isinstance(other, int | float) and (one % 1 or other % 1):
        return math.isclose(one, other, rel_tol=_SAME_VALUE)
    return one == other
