"""The ways in which one id gets written differently: `2` and `2.0`, or `Mill` and `MILL`."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

# `1,000` may be a thousand, and `1e3` a hexadecimal id, so neither counts.
_WITH_ZEROS = re.compile(r"(-?(?:0|[1-9]\d*))(?:\.0+|,00?)")
_SCIENTIFIC = re.compile(r"-?\d\.\d+[eE]\+\d\d")  # as `numpy.savetxt` writes


def without_decimals(cell: str) -> str:
    """`2` for `2.0` or `2.000e+00`, as a program that stores ids as floats writes them. Other text stays."""
    if match := _WITH_ZEROS.fullmatch(cell):
        return match[1]
    if _SCIENTIFIC.fullmatch(cell) and (number := float(cell)).is_integer() and abs(number) < 2**53:
        return str(int(number))
    return cell


def loosely(cell: str) -> str:
    """What all the spellings of an id have in common."""
    return without_decimals(cell).casefold()


def grouped(ids: Iterable[str], key: Callable[[str], str] = loosely) -> dict[str, list[str]]:
    """The distinct ids, by `key`."""
    groups: dict[str, list[str]] = {}
    for cell in dict.fromkeys(ids):
        groups.setdefault(key(cell), []).append(cell)
    return groups


def lookalikes(ids: Iterable[str]) -> list[list[str]]:
    """The groups of two or more ids that differ only in spelling."""
    return [group for group in grouped(ids).values() if len(group) > 1]
