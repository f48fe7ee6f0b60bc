"""Units that headings state, as in `mast (ft)` and `x_km`."""

from __future__ import annotations

import re

from topoform.data.tables.spellings import words
from topoform.data.tables.table import Table
from topoform.errors import DataError

_SPELLINGS = {
    "m": "m|met(re|er)s?", "km": "km|kilomet(re|er)s?", "cm": "cm", "mm": "mm",
    "ft": "ft|feet|foot|us ?ft|ftus", "mi": "mi|miles?", "yd": "yd|yards?", "nmi": "nmi",
    "rad": "rad|radians?", "gon": "gons?|gradians?",
    "deg": "(deg|degrees?|°)([ _]?([nsew]|north|south|east|west))?|dd|dms",
}  # fmt: skip
_OTHER = re.compile(
    r"db[mwi]?|[gmk]?(wh?|va)|[kmg]?(hz|bps|b/s|bit/s)|m?s|sec|min|h|hours?|minutes|seconds|in|inch(es)?|kg"
    r"|[km]?(eur|usd|gbp|[$€£])|%|thousands|millions"
)
# These count only in brackets, as in `cost (k)`, `cost ('000)` and `x (100 m)`.
_MULTIPLE = re.compile(
    r"k|tsd\.?|mio\.?|mln|bn|[x\u00d7'\u2019]? ?(10|1?[,. ]?000)[0,. ]*( ?[^\W\d]+)?", re.IGNORECASE
)


def is_unit(text: str) -> bool:
    return _spelled(text.strip("()[] ")) is not None


def unit_of(header: str) -> str | None:
    """In brackets, or the last of several words."""
    parts = words(header)
    bracketed = re.findall(r"[(\[]\s*(?:in )?(.*?)\s*[)\]]", header)
    units = [*map(_spelled, bracketed + parts[1:][-1:]), *filter(_MULTIPLE.fullmatch, bracketed)]
    return next(filter(None, units), None)


def _spelled(text: str) -> str | None:
    lower = text.lower()
    known = next((unit for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, lower)), None)
    return known or (text if _OTHER.fullmatch(lower) else None)


def note_unit(table: Table, at: int, name: str) -> None:
    """A spec does not say what unit it wants, so nothing can be converted. Metres are taken as meant."""
    unit = unit_of(table.headers[at])
    if unit not in (None, "m", unit_of(name)):
        table.source.note(f"`{name}` takes the numbers of `{table.title(at)}` as they are, not converted")


def unit_of_axes(table: Table, axes: dict[str, int]) -> str | None:
    """The one unit that the headings of x, y and z state."""
    stated = {axis: unit for axis, at in axes.items() if (unit := unit_of(table.headers[at]))}
    if len(set(stated.values())) > 1:
        each = ", ".join(f"`{table.title(axes[axis])}` is in {unit}" for axis, unit in stated.items())
        flat = len({unit for axis, unit in stated.items() if axis != "z"}) == 1
        fix = "convert them to one unit" + f", or {table.source.adding('z=none')}" * flat
        raise DataError(f"the axes have different units: {each}", table.place(), fix)
    return next(iter(stated.values()), None)
