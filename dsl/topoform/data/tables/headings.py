"""Headings that take two rows, where the upper one names a group of columns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise

from topoform.data.tables.cells import BLANKS, is_number
from topoform.data.tables.spellings import AXES, HEADINGS, plain
from topoform.data.tables.units import is_unit


def continues(upper: Sequence[str], lower: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether `lower`, the row under the headings, is a second row of them and not the first of the data."""
    spanned = _spanned(upper)
    # A heading that takes both rows is blank in the lower one or, if its cells were merged, repeated.
    tall = [at for at, cell in enumerate(upper) if cell and lower[at] in ("", cell) and at not in spanned]
    filled = [at for at, cell in enumerate(lower) if cell and cell != upper[at]]
    if any(is_number(lower[at]) for at in filled):
        return 0 in tall and len(spanned) > 1 and set(filled) <= spanned and not _repeats(lower, filled)
    if not (any(lower[at] for at in spanned) or any(lower[at] for at in tall)):
        return False
    above_numbers = any(
        cell.lower() not in BLANKS and _all_numbers([row[at] for row in below])
        for at, cell in enumerate(lower)
    )
    return above_numbers or (0 in tall and bool(filled) and set(filled) <= spanned)


def completes(upper: Sequence[str]) -> bool:
    """Whether `upper`, the row over the headings, is a first row of them and not a title."""
    return (
        any(upper[1:])
        and not any(map(is_number, upper))
        and (len(set(filter(None, upper))) > 1 or not upper[0])
    )


def joined(upper: Sequence[str], lower: Sequence[str], names: Collection[str]) -> list[str]:
    """One heading for each column. `names` are the spec's for columns, as `plain` spells them."""
    groups = list(upper)
    for at in range(1, len(groups)):
        if not groups[at] and lower[at]:
            groups[at] = groups[at - 1]
    uppers, lowers = Counter(groups), Counter(lower)

    def heading(group: str, own: str) -> str:
        if not group or not own or group == own:
            return own or group
        if (is_unit(own) or not plain(own)) and uppers[group] == 1:
            return f"{group} ({own.strip('()[] ')})"
        for both in (f"{group} {own}", f"{own} {group}"):
            if plain(both) in names:
                return both
        if lowers[own] > 1:
            return f"{group} {own}"
        if _is_known(group, names) and not _is_known(own, names) and uppers[group] == 1:
            return f"{group} ({own.strip('()[] ')})" if plain(group) in AXES["lat"] | AXES["lon"] else group
        return own

    return [heading(group, own) for group, own in zip(groups, lower, strict=True)]


def _spanned(row: Sequence[str]) -> set[int]:
    """The columns under a heading that covers several: it is repeated, or followed by blanks."""
    first = next((at for at, cell in enumerate(row) if cell), len(row))
    joins = [at for at, (left, right) in enumerate(pairwise(row)) if at >= first and right in ("", left)]
    return {at + step for at in joins for step in (0, 1)}


def _repeats(row: Sequence[str], columns: list[int]) -> bool:
    return len({row[at] for at in columns}) < len(columns)


def _all_numbers(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.lower() not in BLANKS]
    return bool(filled) and all(map(is_number, filled))


def _is_known(cell: str, names: Collection[str]) -> bool:
    spelling = plain(cell)
    return spelling in names or spelling in HEADINGS or spelling in AXES
