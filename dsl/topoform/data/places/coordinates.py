"""Which columns of a table say where its rows stand."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from topoform.arrays import Array
from topoform.data.places.angles import WORDS, degrees, in_stated_unit, is_angle
from topoform.data.places.hemispheres import holds_sides, signed
from topoform.data.places.outliers import note_outliers
from topoform.data.positions import Positions, near_longitude
from topoform.data.systems import WGS84, converted, crs_name, distortion, in_degrees, length_unit, spelled_crs
from topoform.data.tables.cells import holds_numbers, is_number, numbers
from topoform.data.tables.spellings import AXES, matching, plain, words
from topoform.data.tables.table import Table
from topoform.data.tables.units import unit_of, unit_of_axes
from topoform.errors import DataError, UsageError
from topoform.language.declared import Column

_SYSTEMS = (("lon", "lat"), ("x", "y"))
_ZONE_HEADING = re.compile(r"(utm|mga|grid)?(zon[ae]|huso|fuso|fuseau)(utm|number)?|epsg(code)?|srid|crs")
_ZONE = re.compile(r"(?:epsg:)?(\d+) ?[a-z]?", re.IGNORECASE)
_LEAST_EASTING = 100_000  # metres, in any zone


def axes_of(table: Table) -> dict[str, int]:
    """The column of each axis: `lon` and `lat`, or `x`, `y` and perhaps `z`. Empty where there are none."""
    source = table.source
    source.option("crs")
    flat = (source.option("z") or "").lower() in ("no", "none")
    stated = {a: at for a in AXES if not (a == "z" and flat) and (at := table.chosen(a)) is not None}
    systems = [system for system in _SYSTEMS if stated.keys() & system]
    if len(systems) > 1:
        raise UsageError("both kinds of position are named", table.place(), "give lat and lon, or x and y")
    fixed = {axis: at for axis, at in table.roles.items() if axis in AXES}
    found = {axis: matching(table.headers, spellings) for axis, spellings in AXES.items()}
    found = {axis: [at for at in columns if not holds_sides(table, at)] for axis, columns in found.items()}
    if not systems:
        systems = [s for s in _SYSTEMS if s[0] in fixed] or [
            s for s in _SYSTEMS if found[s[0]] and found[s[1]]
        ]
    if not systems:
        return {}
    found |= {axis: [at] for axis, at in (fixed | stated).items()}
    if len(systems) > 1 and not _same_cells(table, found):
        lon, lat, x, y = (table.title(found[axis][0]) for axis in ("lon", "lat", "x", "y"))
        message = f"there are two kinds of position: `{lat}` and `{lon}`, and `{x}` and `{y}`"
        raise DataError(message, table.place(), source.adding(f"lat={lat},lon={lon}", f"x={x},y={y}"))
    axes = {axis: _only(table, axis, found[axis]) for axis in systems[0]}
    if len(set(axes.values())) < 2:
        if stated:
            raise UsageError(
                "both axes are read from the same column", table.place(), "name a column for each"
            )
        return {}
    if "x" in axes and found["z"] and not flat:
        like_x = words(table.headers[axes["x"]])
        like_z = ["z" if word == "x" else word for word in like_x]
        height = table.headers[found["z"][0]]
        if "z" in stated or plain(height) in AXES["z"] or words(height) == like_z:
            axes["z"] = found["z"][0]
    if "z" in stated and "z" not in axes:
        fix = "drop `z=`, since distances are along the ground; for heights to count, give x and y in metres"
        raise UsageError("`z` goes with x and y, not with latitude and longitude", table.place(), fix)
    return axes


def _same_cells(table: Table, found: dict[str, list[int]]) -> bool:
    return all(table.text(found[a][0]) == table.text(found[b][0]) for a, b in (("lon", "x"), ("lat", "y")))


def _only(table: Table, axis: str, columns: list[int]) -> int:
    if len(columns) == 1:
        return columns[0]
    options = [f"{axis}={table.title(at)}" for at in columns] or [f"{axis}=COLUMN"]
    message = f"{'several columns' if columns else 'no column'} could be `{axis}`"
    raise DataError(message, table.place(), table.source.adding(*options))


def name_by_order(table: Table, columns: tuple[Column, ...]) -> None:
    """Give headings to a table of points that has none: `x y`, `id x y`, `id x y z`, or with `columns`."""
    if any(table.source.options.keys() & system for system in _SYSTEMS):
        return
    width = len(table.columns)
    if any(is_angle(cell) for at in range(width) for cell in table.text(at)[:1]):
        return
    has_ids = width > 2 and _could_be_ids(table)
    names = ["id", "x", "y"] if has_ids else ["x", "y"]
    spare = width - len(names)
    if spare < 0 or not all(holds_numbers(table, at) for at in range(has_ids, len(names))):
        return
    extra = [column.name for column in columns if column.required]
    names += extra[:spare] or ["z"] * (spare == 1 and holds_numbers(table, width - 1))
    if width > len(names) and (not table.source.path or (len(table) < 4 < width and holds_numbers(table, 0))):
        raise _too_wide(table)
    table.headers = names + [""] * (width - len(names))
    if table.source.path:
        fix = table.source.adding("lat=NUMBER,lon=NUMBER")
        table.source.note(f"with no headings, the columns are read as {', '.join(names)}; for degrees, {fix}")


def _too_wide(table: Table) -> DataError:
    message = f"this is {len(table)} by {len(table.columns)}, but points are rows of x, y and perhaps z"
    if table.source.path:
        fix = "write a row for each point, or " + table.source.adding("x=NUMBER,y=NUMBER")
    elif len(table) in (2, 3):
        fix = "if each column is a point, give the transpose: `array.T`"
    else:
        fix = 'name the columns, as in `{"x": array[:, 0], "y": array[:, 1]}`'
    return DataError(message, table.place(), fix)


def look_placed(table: Table, columns: tuple[Column, ...]) -> bool:
    """Whether a set with no headings holds more than an id and its `columns`, or starts with no id."""
    return len(table.columns) > 1 + len(columns) or (len(table.columns) > 1 and not _could_be_ids(table))


def _could_be_ids(table: Table) -> bool:
    if "id" in table.roles:
        return True
    if not isinstance(table.columns[0], list):
        return False
    return not holds_numbers(table, 0) or not any(
        is_number(cell) and not cell.isdecimal() for cell in table.text(0)
    )


def no_positions(table: Table) -> DataError:
    pair = [header for header in table.headers if header.endswith((".1", ".2"))]
    if len(pair) == 2:
        first, second = pair
        fix = table.source.adding(
            f"lon={first},lat={second}", f"lat={first},lon={second}", f"x={first},y={second}"
        )
    elif len(table.columns) < 2:
        fix = "points need columns x and y, or lat and lon; a graph needs neither"
    else:
        fix = table.source.adding("lat=COLUMN,lon=COLUMN", "x=COLUMN,y=COLUMN")
    return DataError(f"no positions were found; the columns are {table.titles()}", table.place(), fix)


def coordinates(table: Table, axes: dict[str, int]) -> tuple[Array, bool]:
    """One row for each place, with NaN where it is blank; and whether these are degrees."""
    crs = crs_of(table)
    if "lon" not in axes and not in_degrees(crs, table.place()):
        unit_of_axes(table, axes)
        values = np.column_stack([numbers(table, at) for at in axes.values()])
        for row, axis in np.argwhere(np.abs(values) > 1e100)[:1]:
            place = table.place(row, list(axes.values())[axis])
            raise DataError(f"{values[row, axis]} is not a position", place, "give a finite number")
        return values, False
    if "lon" in axes and crs and not in_degrees(crs, table.place()):
        fix = "drop `crs`, or name the columns with `x=` and `y=`"
        raise UsageError(f"`{crs}` is not in latitude and longitude", table.place(), fix)
    columns = dict(zip(("lon", "lat"), axes.values(), strict=False))
    angles = [in_stated_unit(table, at, degrees(table, at, axis)) for axis, at in columns.items()]
    values = signed(table, columns, np.column_stack(angles))
    for row, which in np.argwhere(np.abs(values) > (360, 90))[:1]:
        axis, lon, lat = ("lon", "lat")[which], table.title(columns["lon"]), table.title(columns["lat"])
        if np.nanmax(np.abs(values)) > 360:
            fix = f"if these are not degrees, {table.source.adding(f'x={lon},y={lat}')}"
        else:
            fix = f"if the columns are swapped, {table.source.adding(f'lat={lon},lon={lat}')}"
        message = f"{values[row, which]:.12g} is not a {WORDS[axis]}"
        raise DataError(message, table.place(row, columns[axis]), fix)
    return near_longitude(values, 0), True


def crs_of(table: Table) -> str | None:
    return spelled_crs(table.source.option("crs") or table.crs)


def positions(table: Table, axes: dict[str, int], values: Array, geographic: bool) -> Positions:
    """The places that `coordinates` gave, in a system in which distances are true."""
    found = _measurable(table, axes, values, geographic)
    found.written_at = replace(table, columns=[]).place
    return found


def _measurable(table: Table, axes: dict[str, int], values: Array, geographic: bool) -> Positions:
    source, crs = table.source, crs_of(table)
    if geographic:
        return _on_earth(table, values, crs, "z" in axes)
    stated = unit_of_axes(table, axes)
    if np.abs(values).max(initial=0) > _LEAST_EASTING:
        _note_zones(table)
    if crs is None:
        if stated not in (None, "m"):
            source.note(f"x and y are in {stated} and are not converted, so distances are in {stated} too")
        if source.path and not table.roles and "crs" not in source.options and _has_prj(source.path):
            fix = source.adding("crs=EPSG:CODE", "crs=none")
            source.note(
                f"the .prj file beside it is not read, and x and y are a plane; to settle that, {fix}"
            )
        elif (
            source.path
            and "crs" not in source.options
            and stated in (None, "deg")
            and _look_like_degrees(values)
        ):
            source.note(f"x and y are read as a plane; if they are degrees, {source.adding('crs=4326')}")
        return Positions(values)
    unit = length_unit(crs)
    if stated and stated != unit_of(f"({unit.split()[-1]})"):
        fix = "convert the columns, or name the system that they are in"
        raise DataError(
            f"the headings say {stated}, but {crs_name(crs)} is in the {unit}", table.place(), fix
        )
    if why := distortion(crs, values):
        source.note(f"{crs_name(crs)} {why}, so x and y become degrees, and distances are in metres")
        return _on_earth(table, values, crs, "z" in axes)
    if unit != "metre":
        source.note(f"distances in {crs_name(crs)} are in its own unit, the {unit}")
    return Positions(values, crs=crs)


def _has_prj(path: Path) -> bool:
    """A .prj file beside a table may be its own, or that of a map with the same name."""
    return any(os.path.isfile(path.with_suffix(suffix)) for suffix in (".prj", ".PRJ"))


def _note_zones(table: Table) -> None:
    """Each zone of a projection has its own origin, so its x and y cannot be compared with another's."""
    for at, header in enumerate(table.headers):
        if _ZONE_HEADING.fullmatch(plain(header)):
            zones = {match[1] for cell in set(table.text(at)) if (match := _ZONE.fullmatch(cell))}
            if len(zones) > 1:
                table.source.note(
                    f"`{table.title(at)}` is not read, and x and y are taken as one plane; if it gives "
                    "each point's own zone or system, convert them to one, or to latitude and longitude"
                )


def _on_earth(table: Table, values: Array, crs: str | None, had_z: bool) -> Positions:
    lonlat = converted(values[:, :2], crs, WGS84)
    for row in np.flatnonzero(~np.isfinite(lonlat).all(axis=1))[:1]:
        message = f"this lies outside {crs_name(crs or WGS84)}"
        raise DataError(message, table.place(row), "check `crs`, and the order of x and y")
    if had_z:
        table.source.note("z is not read; with latitude and longitude, distances are along the ground")
    found = Positions.on_earth(lonlat)
    note_outliers(table, found)
    return found


def _look_like_degrees(values: Array) -> bool:
    if len(values) < 2 or values.shape[1] > 2 or np.abs(values).max() > 180:
        return False
    return bool(0 < np.ptp(values, axis=0).max() < min(2, np.abs(values).max() / 20))
