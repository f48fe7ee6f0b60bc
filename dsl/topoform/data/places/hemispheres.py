"""The sign of an angle, from a column, as in `lat,NS,lon,EW`, or from a heading, as in `Longitude (W)`."""

from __future__ import annotations

import re

import numpy as np

from topoform.arrays import Array
from topoform.data.places.split_angles import last_part
from topoform.data.tables.cells import BLANKS, filled_words, holds_numbers
from topoform.data.tables.source import clipped
from topoform.data.tables.spellings import AXES, plain, words
from topoform.data.tables.table import Table
from topoform.errors import DataError

# Each as `plain` spells it.
_NORTH = "n north northern nord norte noord nordlich nordliche с сш север 北 北纬 北緯 북 북위"  # noqa: RUF001
_SOUTH = "s south southern sud sur sul zuid sudlich sudliche ю юш юг 南 南纬 南緯 남 남위"
_EAST = "e east eastern est este leste l ost oost ostlich ostliche в вд восток 东 東 东经 東経 동 동경"
_WEST = "w west western ouest oeste ovest westlich westliche з зд запад 西 西经 西経 서 서경"
_EITHER = "o"  # Ost is east, but Ouest and Oeste are west
_SIGNS = {
    "lat": dict.fromkeys(_NORTH.split(), 1) | dict.fromkeys(_SOUTH.split(), -1),
    "lon": dict.fromkeys(_EAST.split(), 1) | dict.fromkeys(_WEST.split(), -1) | {_EITHER: 0},
}
_LETTERS = {"lat": ("N", "S"), "lon": ("E", "W")}
_NEGATIVE_SIDES = {"lat": "south", "lon": "west"}
_HEADINGS = {
    "lat": ("ns", "sn", "nors", "northsouth"),
    "lon": ("ew", "we", "eorw", "eastwest", "eo", "oe", "ow", "wo"),
}
_SIDE_HEADING = re.compile(r"hemi?(s[a-z]*)?|emisfero|halbkugel|quadrant")
_DIRECTION_HEADING = re.compile(r"(dir|direction|ref|sign)?\d*")
_QUADRANT = re.compile(r"([NS])\W*([EW])", re.IGNORECASE)
_CALLED_NEGATIVE = re.compile(
    r"\bneg|\bminus|-ve\b|<\s*0|[(\[,;/=]\s*-\s*[^\W\d]|-\s*([)\],;/]|$)", re.IGNORECASE
)
_CALLED_POSITIVE = re.compile(r"(?<![a-z])pos|\+|>\s*0", re.IGNORECASE)
_POSITIVE_SOUTH_OR_WEST = re.compile(
    r"(?<!\w)\+\s*(s|w|south|west)\b|\b(s|w|south|west)(\+|[\s=:]*(\+(?!\s*\w)|pos))", re.IGNORECASE
)
_NOT_A_SIDE = re.compile(r"['\u2019]s\b|\bw/(?!e\b)o?|(?<=[a-z])\(s\)")  # `Site's`, `w/ gps`, `site(s)`


def holds_sides(table: Table, at: int, axis: str | None = None) -> bool:
    """Whether a column holds nothing but hemispheres, of this axis or of either."""
    is_text = 0 <= at < len(table.columns) and isinstance(table.columns[at], list)
    filled = filled_words(table, at) if is_text else set()
    axes = [axis] if axis else list(_SIGNS)
    return bool(filled) and any(all(plain(cell) in _SIGNS[each] for cell in filled) for each in axes)


def signed(table: Table, columns: dict[str, int], values: Array) -> Array:
    """Give longitudes and latitudes the signs of their hemispheres."""
    for which, axis in enumerate(columns):
        at = _column(table, columns, axis)
        if at is None:
            values[:, which] = _signed_by_heading(table, columns, axis, values[:, which])
            continue
        signs = _signs(table, at, axis)
        for row in np.flatnonzero((signs > 0) & (values[:, which] < 0))[:1]:
            message = f"this is `{table.text(at)[row]}`, but `{table.title(columns[axis])}` is negative"
            raise DataError(message, table.place(row, at), f"write {_LETTERS[axis][1]}, or drop the sign")
        values[:, which] = np.where(signs < 0, -np.abs(values[:, which]), values[:, which])
        table.source.note(f"column `{table.title(at)}` gives the sign of `{table.title(columns[axis])}`")
    return values


def _signs(table: Table, at: int, axis: str) -> Array:
    """Read a column of hemispheres as 1, -1, or 0 for a blank."""
    cells, signs = table.text(at), dict[str, int]()
    for cell in dict.fromkeys(cells):
        quadrant = _QUADRANT.fullmatch(cell)
        signs[cell] = _SIGNS[axis].get(plain(quadrant[1 + (axis == "lon")] if quadrant else cell), 0)
    sides = set(signs.values()) - {0}
    for cell in (cell for cell, sign in signs.items() if not sign and cell.lower() not in BLANKS):
        if axis != "lon" or cell.lower() != _EITHER or len(sides) != 1:
            fix = "write " + " or ".join(_LETTERS[axis])
            raise DataError(f"`{clipped(cell)}` is not a hemisphere", table.place(cells.index(cell), at), fix)
        signs[cell] = -min(sides)  # O is the side that the other letter is not
    return np.array([signs[cell] for cell in cells])


def _column(table: Table, columns: dict[str, int], axis: str) -> int | None:
    """Find the column of an angle's hemispheres. Letters alone do not do, since a mast may face S."""
    for at, header in enumerate(table.headers):
        if at in columns.values():
            continue
        if plain(header) in _HEADINGS[axis] and not holds_numbers(table, at):
            return at
        is_named = any(map(_SIDE_HEADING.fullmatch, words(header)))
        names_axis = plain(header).startswith(tuple(AXES[axis])) or not AXES[axis].isdisjoint(words(header))
        if (is_named or names_axis) and holds_sides(table, at, axis):
            return at
        if is_named and (cells := filled_words(table, at)) and all(map(_QUADRANT.fullmatch, cells)):
            return at
    after = {each: last_part(table, each, at) + 1 for each, at in columns.items()}
    before = {each: at - 1 for each, at in columns.items()}
    for beside in (after, before):
        if all(holds_sides(table, at, each) for each, at in beside.items()):
            return beside[axis]
    at = after[axis]
    if holds_sides(table, at, axis) and _DIRECTION_HEADING.fullmatch(plain(table.headers[at])):
        table.source.note(
            f"column `{table.title(at)}` is not read; if it is the hemisphere of "
            f"`{table.title(columns[axis])}`, call it `{''.join(_LETTERS[axis])}`"
        )
    return None


def _signed_by_heading(table: Table, columns: dict[str, int], axis: str, values: Array) -> Array:
    """Negate the angles under a heading that counts them to the south or west."""
    at, side, source = columns[axis], _NEGATIVE_SIDES[axis], table.source
    header, other = table.headers[at], table.headers[columns["lat" if axis == "lon" else "lon"]]
    sign, stated = _heading_sign(header, other, axis), source.option(side, ("positive", "negative"))
    if stated == "negative" or (stated is None and sign > 0):
        return values
    has_letter = np.array(
        [any(map(str.isalpha, cell[:1] + cell[-1:])) for cell in table.text(at)], dtype=bool
    )
    bare = values[~has_letter]
    if stated is None and not (sign < 0 and _CALLED_POSITIVE.search(header)):
        if not (bare > 0).any():
            return values  # they have their signs already
        if sign == 0 or (bare < 0).any():
            cause = (
                "`O` may be east or west" if sign == 0 else f"it says {side}, but its numbers have both signs"
            )
            message = f"the heading `{header}` has two readings: {cause}"
            fix = source.adding(f"{side}=positive", f"{side}=negative")
            raise DataError(message, table.place(), f"{fix}, for the sign that {side} has in the file")
    if stated is None:
        source.note(f"`{header}` is read as degrees {side}; if not, {source.adding(f'{side}=negative')}")
    return np.where(has_letter, values, -values)


def _heading_sign(header: str, other_header: str, axis: str) -> int:
    """Give -1 if a heading counts degrees to the south or west, 0 if that is in doubt, and otherwise 1."""
    own = _heading_words(header)
    are_halves = header[:-1] == other_header[:-1]  # of one column, as `Position (S, W).1` is
    if not are_halves and (AXES["lat"].isdisjoint(own) or AXES["lon"].isdisjoint(own)):
        own -= _heading_words(other_header)  # the letter in both `lat_s` and `lon_s` is no hemisphere
    signs = {_SIGNS[axis][word] for word in own if word in _SIGNS[axis]}
    if signs == {0}:  # the language of the heading tells what O means
        return 1 if "langengrad" in own else -1 if any(word.startswith("longitud") for word in own) else 0
    if signs == {1, -1}:
        return -1 if _POSITIVE_SOUTH_OR_WEST.search(header) else 1
    return -1 if signs == {-1} and not _CALLED_NEGATIVE.search(header) else 1


def _heading_words(header: str) -> set[str]:
    """Split a heading into words, with those in brackets. An abbreviation such as `з.д.` is one word."""
    text = re.sub(r"(?<=\b[^\W\d_])\. ?(?=[^\W\d_]\b)", "", _NOT_A_SIDE.sub(" ", header))
    return set(words(re.sub(r"[(\[º]", " ", text)))
