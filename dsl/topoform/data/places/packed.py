"""A whole position in one cell: `POINT (-2.92 43.26)` or `43.26, -2.92`."""

from __future__ import annotations

import re
from dataclasses import replace

from topoform.data.systems import in_degrees, spelled_crs
from topoform.data.tables.cells import BLANKS
from topoform.data.tables.source import clipped
from topoform.data.tables.spellings import AXES, matching, plain
from topoform.data.tables.table import Table
from topoform.errors import DataError

_NUMBER = r"([-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)"
_WKT = re.compile(
    rf"(?:SRID=(?P<srid>\d+);)?\s*POINT\s*Z?M?\s*\(\s*{_NUMBER}\s+{_NUMBER}(?P<more>\s+[-+\d.eE\s]+)?\s*\)",
    re.IGNORECASE,
)
# A bare comma between whole numbers is a decimal mark.
_PAIR = re.compile(rf"(?!-?\d+,\d+$)[(\[]?\s*{_NUMBER}(?:\s*[,;]\s*|\s+){_NUMBER}\s*[)\]]?")
_HINT = re.compile(r"lat|lon|lng|coord|position|location|gps|geo|point|^xy$")
_LON_FIRST = re.compile(r"(lon|lng).*lat")


def packed_column(table: Table) -> int | None:
    """The column that holds positions, where no two columns do."""
    stated = [name for axis, name in table.source.options.items() if axis in AXES and axis != "z"]
    if table.roles.keys() & AXES.keys() or not all(name.endswith((".1", ".2")) for name in stated):
        return None
    for pair in (("lon", "lat"), ("x", "y")):
        first, second = (matching(table.headers, AXES[axis]) for axis in pair)
        if first and second and first != second:
            return None
    for at, cells in enumerate(table.columns):
        cell = next((c for c in cells if c.lower() not in BLANKS), "") if isinstance(cells, list) else ""
        if _WKT.fullmatch(cell) or (_PAIR.fullmatch(cell) and _HINT.search(plain(table.headers[at]))):
            return at
    return None


def unpacked(table: Table) -> Table:
    """With that column as two, `NAME.1` and `NAME.2`, which options can name."""
    at = packed_column(table)
    if at is None:
        return table
    source, title, cells = table.source, table.title(at), table.text(at)
    wkt = [match for match in map(_WKT.fullmatch, cells) if match]
    halves = [_parts(table, row, at, cell, bool(wkt)) for row, cell in enumerate(cells)]
    first, second = ([pair[half] for pair in halves] for half in (0, 1))
    codes = {match["srid"] for match in wkt} - {None}
    if len(codes) > 1:
        raise DataError("these points have several SRIDs", table.place(column=at), "convert them to one")
    if any(match["more"] for match in wkt):
        source.note(f"only the first two numbers of each point in `{title}` are read")
    names, last = [f"{title}.1", f"{title}.2"], len(table.columns)
    headers, columns = [*table.headers, names[1]], [*table.columns, second]
    headers[at], columns[at] = names[0], first
    table = replace(table, headers=headers, columns=columns, crs=next(iter(codes), table.crs))
    if source.options.keys() & {"lat", "lon", "x", "y"}:
        return table
    crs, heading = spelled_crs(source.option("crs") or table.crs), plain(title)
    small = all(abs(float(cell)) <= 360 for cell in first + second if cell)
    axes = ("lon", "lat") if wkt or _LON_FIRST.search(heading) else ("lat", "lon")
    if not (in_degrees(crs, table.place()) if crs else "lat" in heading or (small and heading != "xy")):
        axes = ("x", "y")
    others = [order for order in (("lat", "lon"), ("lon", "lat"), ("x", "y")) if order != axes]
    fix = source.adding(*(f"{a}={names[0]},{b}={names[1]}" for a, b in others))
    source.note(f"column `{title}` is read as {', '.join(axes)}" + f"; if not, {fix}" * ("," not in title))
    return replace(table, roles=table.roles | dict(zip(axes, (at, last), strict=True)))


def _parts(table: Table, row: int, at: int, cell: str, wkt: bool) -> tuple[str, str]:
    if cell.lower() in BLANKS or cell.upper() == "POINT EMPTY":
        return "", ""
    match = (_WKT if wkt else _PAIR).fullmatch(cell)
    if match is None:
        fix = f"write it as the others, such as `{'POINT (-2.92 43.26)' if wkt else '43.26, -2.92'}`"
        raise DataError(f"`{clipped(cell)}` is not a position", table.place(row, at), fix)
    return match[1 + wkt], match[2 + wkt]
