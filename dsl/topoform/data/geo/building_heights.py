"""The height of each building, from whichever of its properties state it, in whatever unit."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from topoform.arrays import Array
from topoform.data.formats.maps.building_fields import HEIGHT, ROOF_HEIGHT, STOREYS, TOTAL_HEIGHT
from topoform.data.formats.maps.features import Z_COLUMN
from topoform.data.generators import number
from topoform.data.geo.lengths import FOOT, metres_in, stated_unit
from topoform.data.tables.cells import holds_numbers, numbers
from topoform.data.tables.source import counted, listing
from topoform.data.tables.spellings import plain, words
from topoform.data.tables.table import Table
from topoform.errors import DataError

_NOT_THE_TOP = {
    "min",
    "minimum",
    "source",
    "ground",
    "base",
    "floor",
    "level",
    "storey",
    "eave",
    "eaves",
    "roof",
}
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d]+)\.?")
_FEET_AND_INCHES = re.compile(r"""(\d+(?:\.\d+)?)\s*['\u2032]\s*(?:(\d+(?:\.\d+)?)\s*["\u2033]?)?""")
_STOREY = 3.0  # metres


def building_heights(table: Table, has_z: bool) -> Array:
    """Metres: the stated height or, failing that, the storeys and the roof on top of them.

    `has_z` says that the outlines have a third coordinate, which is read only if an option names it.
    """
    source = table.source
    storey = number(source.option("storey") or str(_STOREY), "`storey`", source)
    fallback, chosen = source.option("missing"), table.chosen("height")
    names = [_name_and_unit(header)[0] for header in table.headers]
    storeys = [at for at, name in enumerate(names) if STOREYS.fullmatch(name)]
    roofs = [at for at, name in enumerate(names) if ROOF_HEIGHT.fullmatch(name)]
    columns = _height_columns(table, names, storeys, roofs) if chosen is None else [chosen]
    from_z = [f"height={Z_COLUMN}"] * has_z
    if has_z and fallback and not (columns or storeys):
        source.note(f"the z of the outlines is not read; if it is their height, {source.adding(*from_z)}")
    if not (columns or storeys or fallback):
        message = f"no property could be the height: {table.titles()}"
        if roofs:
            message = f"`{table.title(roofs[0])}` is the height of the roof alone, and there is no other"
        raise DataError(message, table.place(), source.adding("height=PROPERTY", *from_z, "missing=METRES"))
    heights = _first_known([_metres(table, at) for at in columns], len(table))
    if storeys and np.isnan(heights).any():
        attics = [numbers(table, at) * storey for at, name in enumerate(names) if name == "rooflevels"]
        on_top = _first_known([*(_metres(table, at) for at in roofs), *attics], len(table))
        estimate = _first_known([_counts(table, at) for at in storeys], len(table)) * storey
        if (estimated := np.isnan(heights) & ~np.isnan(estimate)).any():
            heights[estimated] = (estimate + np.nan_to_num(on_top))[estimated]
            source.note(
                f"{counted(estimated.sum(), 'building')} with no height taken as `{table.title(storeys[0])}` "
                f"times {storey:g} m, and any roof on top; `,storey=METRES` sets that"
            )
    unknown = np.isnan(heights)
    if unknown.any() and fallback is None:
        message = f"{counted(unknown.sum(), 'building')} with no height, and this is the first"
        place = table.place(int(unknown.argmax()), [*columns, *storeys][0])
        raise DataError(message, place, source.adding("missing=METRES"))
    if fallback is not None:
        heights[unknown] = number(fallback, "`missing`", source)
        source.note(f"{counted(unknown.sum(), 'building')} with no height taken as {fallback} m")
    return heights


def _height_columns(table: Table, names: list[str], storeys: list[int], roofs: list[int]) -> list[int]:
    """Several are fine where no building has two that differ, as with `height` and `height_ft`."""
    exact = [at for at, name in enumerate(names) if TOTAL_HEIGHT.fullmatch(name)]
    worded = [at for at, name in enumerate(names) if re.search(HEIGHT, name) and name != "maxheight"]
    worded += [at for at, header in enumerate(table.headers) if words(header) == ["max", "height"]]
    likely = [at for at in worded if _NOT_THE_TOP.isdisjoint(words(table.headers[at])) and at not in roofs]
    # Outside OpenStreetMap's `roof:height`, a lone roof height is how high the roof is.
    of_roofs = [at for at in worded if "roof" in names[at] and ":" not in table.headers[at]]
    columns = exact or likely or [at for at in of_roofs if not (storeys and at in roofs)]
    if len(columns) > 1:
        each = np.array([_metres(table, at) for at in columns])
        if (np.fmax.reduce(each) - np.fmin.reduce(each) > 0.5).any():
            message = f"several properties could be the height: {listing(map(table.title, columns))}"
            raise DataError(message, table.place(), table.source.adding("height=PROPERTY"))
    if columns and not exact:
        table.source.note(f"heights are from `{table.title(columns[0])}`; `,height=PROPERTY` picks another")
    return columns


def _name_and_unit(header: str) -> tuple[str, float | None]:
    """As in `Height (ft)`, `height_in_feet` and `HEIGHTFT`."""
    bracketed = re.search(r"[(\[]\s*(?:in )?(.*?)[)\]]", header)
    parts = words(header)
    for size in (2, 1):
        if len(parts) > size and (unit := metres_in("".join(parts[-size:]))):
            return "".join(parts[:-size]).removesuffix("in"), unit
    if joined := re.fullmatch(rf"(.*{HEIGHT})(ft|feet|m)", plain(header)):
        return joined[1], metres_in(joined[3])
    inner = next((metres_in(word) for word in parts if word in ("ft", "feet")), None)
    return plain(header), metres_in(bracketed[1]) if bracketed else inner


def _metres(table: Table, at: int) -> Array:
    """A cell's own unit, as in `30 ft` or `7'4"`, comes before the option's, and that before the name's."""
    units = np.full(len(table), stated_unit(table.source) or _name_and_unit(table.headers[at])[1] or 1.0)
    cells = list(table.text(at))
    for row, cell in enumerate(cells):
        if (written := _WITH_UNIT.fullmatch(cell)) and (unit := metres_in(written[2])):
            cells[row], units[row] = written[1], unit
        elif written := _FEET_AND_INCHES.fullmatch(cell):
            cells[row], units[row] = f"{float(written[1]) + float(written[2] or 0) / 12:.4f}", FOOT
    columns = [cells if column == at else others for column, others in enumerate(table.columns)]
    values = numbers(replace(table, columns=columns), at) * units
    return np.where(np.isfinite(values) & (values >= 0), values, np.nan)


def _counts(table: Table, at: int) -> Array:
    values = numbers(table, at) if holds_numbers(table, at) else np.full(len(table), np.nan)
    return np.where(np.isfinite(values) & (values >= 0), values, np.nan)


def _first_known(columns: list[Array], count: int) -> Array:
    values = np.full(count, np.nan)
    for column in columns:
        values = np.where(np.isnan(values), column, values)
    return values
