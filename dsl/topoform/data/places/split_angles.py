"""Angles whose degrees, minutes and seconds have a column each, as in `LatD,LatM,LatS`."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from topoform.data.places.angles import WORDS, degrees
from topoform.data.tables.cells import BLANKS
from topoform.data.tables.source import clipped, listing
from topoform.data.tables.spellings import AXES, plain, words
from topoform.data.tables.table import Table
from topoform.errors import DataError

_PARTS = {
    "degrees": r"d|dd|dg|g|deg(r[a-z]*)?|gr(a[a-z]*)?|[°º˚]|град[а-я]*|度|도",  # noqa: RUF001
    "minutes": r"m|mm|mn|mins?|minut[a-z]*|['\u2032\u2019\u00b4]|мин[а-я]*|分|분",  # noqa: RUF001
    "seconds": r"s|ss|sc|se[ckg]s?|se[ckg][ou]nd[a-z]*|[\"\u2033\u201d]|['\u2032\u2019]{2}|сек[а-я]*|秒|초",  # noqa: RUF001
}
_MARK = re.compile(r"[°º˚\"\u2033\u201d]|['\u2032\u2019\u00b4]+")
_WHOLE_DEGREES = re.compile(r"[NSEW]?\s*[-+\u2212]?\d{1,3}([.,]0*)?\s*[°º˚]?\s*[NSEW]?", re.IGNORECASE)
_SUBDIVISION = re.compile(
    r"(-?)(\d+(?:[.,]\d*)?)\s*['\"\u2032\u2033\u2019\u201d]*\s*([NSEW]?)", re.IGNORECASE
)
_ROLES = ("minutes", "seconds")


def with_joined_angles(table: Table, declared: Collection[str]) -> Table:
    """Add the minutes and seconds to the columns of degrees. `declared` are the spec's names for columns."""
    if not table.named or table.roles.keys() & AXES.keys() or table.source.options.keys() & {"x", "y"}:
        return table
    bases = {axis: at for axis in WORDS if (at := _degree_column(table, axis)) is not None}
    if len(set(bases.values())) < len(WORDS):
        return table
    stated = table.source.option("minutes", ("yes", "no"))
    free = {at for at, header in enumerate(table.headers) if plain(header) not in map(plain, declared)}
    free -= set(bases.values())
    parts = {axis: _named_parts(table, axis, base, free) for axis, base in bases.items()}
    if stated == "no":
        return table
    if not all(parts.values()):
        parts = _parts_by_order(table, bases, free, parts, is_stated=stated == "yes")
    if not all(parts.values()):
        return table
    columns, roles = list(table.columns), table.roles | bases
    for axis, base in bases.items():
        columns[base] = _joined(table, axis, base, parts[axis])
        roles |= {f"{axis} {role}": at for role, at in zip(_ROLES, parts[axis], strict=False)}
    what = " and ".join(_ROLES[: len(parts["lat"])])
    titles = listing(table.title(at) for axis in WORDS for at in parts[axis])
    table.source.note(f"columns {titles} are read as the {what} of the latitude and longitude")
    return replace(table, columns=columns, roles=roles)


def last_part(table: Table, axis: str, base: int) -> int:
    """Find the last column of the angle whose degrees are in the column `base`."""
    return max(table.roles.get(f"{axis} {role}", base) for role in _ROLES)


def _meaning(header: str) -> tuple[str | None, str | None]:
    """Give the axis and the part of an angle that a heading names. Each may be None."""
    tokens = words(re.sub(r"[(\[]", " ", header)) + _MARK.findall(header)
    for axis in WORDS:
        if not AXES[axis].isdisjoint(tokens):
            return axis, _part(tokens)
    whole = plain(header)
    for axis in WORDS:  # `latmin` and `DLAT` are one word
        rests = {whole.removeprefix(spelling).removesuffix(spelling) for spelling in AXES[axis]} - {whole}
        if part := _part(sorted(rests)):
            return axis, part
    tokens = [token for token in tokens if not token.isdecimal()]  # pandas calls a second `Min` `Min.1`
    return None, _part(tokens) if all(_part([token]) for token in tokens) else None


def _part(tokens: list[str]) -> str | None:
    return next((part for part, pattern in _PARTS.items() for t in tokens if re.fullmatch(pattern, t)), None)


def _degree_column(table: Table, axis: str) -> int | None:
    """Find the column that holds an angle's degrees, if they are all integers."""
    found = table.chosen(axis)
    if found is None:
        meanings = [_meaning(header) for header in table.headers]
        named = [at for at, (own, part) in enumerate(meanings) if own == axis and part not in _ROLES]
        named = named or [at for at, (own, _) in enumerate(meanings) if own == axis]  # `Latitude (S)`
        named = [at for at in named if any(letter.isdigit() for cell in table.text(at) for letter in cell)]
        alike = {table.headers[at] for at in named}
        found = named[0] if len(alike) == 1 else None
    if found is None:
        return None
    cells = (cell for cell in table.text(found) if cell.lower() not in BLANKS)
    return found if all(map(_WHOLE_DEGREES.fullmatch, cells)) else None


def _named_parts(table: Table, axis: str, base: int, free: set[int]) -> list[int]:
    """Find the minutes and then the seconds: next in line, or anywhere if their headings name the axis."""
    found: list[int] = []
    meanings = {at: _meaning(table.headers[at]) for at in sorted(free)}
    for role in _ROLES:
        beside = (found or [base])[-1] + 1
        fitting = [at for at, meaning in meanings.items() if meaning == (axis, role) and at not in found]
        if beside in free and meanings[beside] == (None, role):
            fitting.append(beside)
        # A heading that is merged over several columns is repeated or blank.
        if (
            beside in free
            and table.headers[beside] in ("", table.headers[base])
            and _subdivides(table, beside)
        ):
            fitting.append(beside)
        fitting = [
            at for at in fitting if any(cell[-1:].isdigit() or len(cell) > 1 for cell in table.text(at))
        ]
        if not fitting:
            break
        found.append(fitting[0])
    return found


def _parts_by_order(
    table: Table, bases: dict[str, int], free: set[int], named: dict[str, list[int]], is_stated: bool
) -> dict[str, list[int]]:
    """Find numbers below 60 after both columns of degrees. Unless the user says so, they only get a note."""
    parts = {}
    for axis, base in bases.items():
        fits = [at in free and _subdivides(table, at) for at in (base + 1, base + 2)]
        parts[axis] = named[axis] or [base + 1, base + 2][: [*fits, False].index(False)]
    count = min(map(len, parts.values()))
    if is_stated and not count:
        fix = "put the minutes and seconds right after each column of degrees, or drop `minutes=yes`"
        raise DataError("no columns of minutes follow both angles", table.place(), fix)
    if is_stated:
        return {axis: columns[:count] for axis, columns in parts.items()}
    if count:
        titles = listing(table.title(at) for columns in parts.values() for at in columns[:count])
        table.source.note(
            f"the angles are read as they stand; if {titles} are their minutes and seconds, "
            + table.source.adding("minutes=yes")
        )
    elif stray := [
        at for at in sorted(free) if _meaning(table.headers[at])[1] in _ROLES and _subdivides(table, at)
    ]:
        table.source.note(
            f"the angles are read as they stand; if {listing(map(table.title, stray))} are minutes or "
            "seconds, give both angles such columns, and call them `lat min`, `lon min` and so on"
        )
    return named


def _subdivides(table: Table, column: int) -> bool:
    matches = [_SUBDIVISION.fullmatch(cell) for cell in table.text(column) if cell.lower() not in BLANKS]
    return bool(matches) and all(match and float(match[2].replace(",", ".")) <= 60 for match in matches)


def _joined(table: Table, axis: str, base: int, parts: list[int]) -> list[str]:
    """Write each angle in one cell, with the hemisphere letter that any of its parts has."""
    signed, cells = degrees(table, base, axis), table.text(base)
    sizes, negative = np.abs(signed), np.signbit(signed)
    letters = ["".join(filter(str.isalpha, cell)) for cell in cells]
    for place, at in enumerate(parts, 1):
        for row, cell in enumerate(table.text(at)):
            if cell.lower() in BLANKS:
                continue
            match = _SUBDIVISION.fullmatch(cell)
            value = float(match[2].replace(",", ".")) if match else np.inf
            # A minus sign belongs to the first part that is not 0, as in 0° -7', or to every part.
            if match is None or value > 60 or (match[1] and sizes[row] > 0 and not negative[row]):
                message = f"`{clipped(cell)}` cannot be the {_ROLES[place - 1]} of a {WORDS[axis]}"
                fix = f"write a number from 0 to 60; if it is no angle, {table.source.adding('minutes=no')}"
                raise DataError(message, table.place(row, at), fix)
            sizes[row] += value / 60**place
            negative[row] |= bool(match[1])
            letters[row] = letters[row] or match[3]
    return [
        "" if np.isnan(size) else f"{'-' * int(is_negative)}{size:.13f}{letter}"
        for size, is_negative, letter in zip(sizes, negative, letters, strict=True)
    ]
