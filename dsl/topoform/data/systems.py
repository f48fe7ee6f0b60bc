"""Coordinate systems: bringing the points of several inputs into one."""

from __future__ import annotations

import re
from functools import lru_cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from topoform.arrays import Array
from topoform.data.positions import Positions
from topoform.data.values import Domain
from topoform.errors import DataError, UsageError

WGS84 = "EPSG:4326"
WEB_MERCATOR = "EPSG:3857"
_MOST_STRETCH = 0.002  # a projection that changes lengths by more is not used to measure them
_MERCATOR_CODES = ("3857", "3785", "900913", "102100", "102113")
_CODE = re.compile(
    r"(?:(?:urn:(?:x-)?ogc:def:crs:|https?://www\.opengis\.net/def/crs/|\+init=)?"
    r"(EPSG|ESRI|OSGEO) ?[:/ ](?:[\d.]*[:/])? ?)?(\d+)",
    re.IGNORECASE,
)


def geo_package(name: str, purpose: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        message = f"{purpose} needs {name.partition('.')[0]}, which is not installed"
        raise UsageError(
            message, help='in the folder of Topoform\'s source, run `pip install ".[geo]"`'
        ) from None


@lru_cache(maxsize=64)
def parsed_crs(crs: str, place: str | None = None) -> Any:
    pyproj = geo_package("pyproj", "changing between coordinate systems")
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        fix = "give its EPSG code, as in `,crs=EPSG:25830`"
        raise DataError(f"`{crs:.60}` is no known coordinate system", place, fix) from None


def names_no_system(crs: str) -> bool:
    """Whether this says that x and y are a plane that lies nowhere on the Earth."""
    return crs.lower() == "none" or crs.startswith(("LOCAL_CS", "ENGCRS"))


def spelled_crs(crs: str | None) -> str | None:
    """One spelling for each of the usual ways to name a system."""
    if names_no_system(crs or "none"):
        return None
    if re.fullmatch(r".*CRS:?84|WGS ?84", crs or "", re.IGNORECASE):
        return WGS84
    if re.fullmatch(r"(web|pseudo|google)[ _-]?mercator", crs or "", re.IGNORECASE):
        return WEB_MERCATOR
    code = _CODE.fullmatch(crs or "")
    if code is None:
        return crs
    if code[2] in _MERCATOR_CODES:
        return WEB_MERCATOR
    is_esri = (code[1] or "").upper() == "ESRI" or int(code[2]) > 32767  # EPSG's codes end there
    return f"{'ESRI' if is_esri else 'EPSG'}:{code[2]}"


def crs_name(crs: str) -> str:
    """Short enough for a message, which the text of a .prj file is not."""
    return crs if len(crs) <= 40 or not _has_pyproj() else str(parsed_crs(crs).name)


def horizontal(crs: str | None, place: str) -> str | None:
    """The system without its vertical part, if it has one."""
    if crs is None or crs == WGS84 or not _has_pyproj() or not parsed_crs(crs, place).is_compound:
        return crs
    plane = parsed_crs(crs, place).sub_crs_list[0]
    code = plane.to_json_dict().get("id")
    return f"{code['authority']}:{code['code']}" if code else str(plane.to_wkt())


def height_unit(crs: str | None) -> float | None:
    """The metres in one unit of a system's vertical axis, if it has one."""
    if crs is None or crs == WGS84:
        return None
    if written := re.search(r'VERT_?CS\[.*?UNIT\["[^"]*",\s*([\d.]+)', crs, re.DOTALL):
        return float(written[1])
    try:
        axes = parsed_crs(crs).axis_info if _has_pyproj() else []
    except DataError:  # `crs=` may replace it; if not, it is refused where it is used
        return None
    return next((float(axis.unit_conversion_factor) for axis in axes if axis.direction == "up"), None)


def in_degrees(crs: str | None, place: str) -> bool:
    """Without pyproj, any system but WGS 84 is taken to be a plane."""
    if crs is None or crs == WGS84 or not _has_pyproj():
        return crs == WGS84
    return bool(parsed_crs(crs, place).is_geographic)


def length_unit(crs: str) -> str:
    return str(parsed_crs(crs).axis_info[0].unit_name) if _has_pyproj() else "metre"


def distortion(crs: str, places: Array) -> str | None:
    """Why distances in this projection are not metres on the ground at these places. None if they are."""
    if crs == WEB_MERCATOR or (
        not _has_pyproj() and re.search(r"(?<!transverse.)mercator|=merc", crs.lower())
    ):
        return "stretches lengths with latitude"
    if not _has_pyproj() or not parsed_crs(crs).is_projected or not len(places):
        return None
    if (unit := length_unit(crs)) != "metre":
        return f"is in the {unit}"
    extremes = places[np.r_[places[:, :2].argmin(axis=0), places[:, :2].argmax(axis=0)], :2]
    steps = 100 * np.array([[0, 0], [1, 0], [0, 1], [0.6, 0.8], [0.8, -0.6]])
    lonlat = converted((steps[:, None] + extremes).reshape(-1, 2), crs, WGS84)
    with np.errstate(invalid="ignore", divide="ignore"):
        ends = Positions.on_earth(lonlat).cartesian.reshape(len(steps), -1, 3)
        errors = np.abs(100 / np.linalg.norm(ends[1:] - ends[0], axis=2) - 1)
    worst = errors[np.isfinite(errors)].max(initial=0)
    return f"changes lengths here by {worst:.1%}" if worst > _MOST_STRETCH else None


def _has_pyproj() -> bool:
    return find_spec("pyproj") is not None


def converted(places: Array, source: str | None, target: str | None) -> Array:
    """Rows of x and y, or of longitude and latitude. A system that is not known is taken to be the other."""
    if source is None or target is None or source == target:
        return places
    change = transformer(source, target)
    x, y = places[:, 0].copy(), places[:, 1].copy()
    if len(places) == 1:  # pyproj takes an array of one for a scalar, which NumPy deprecates
        return np.array([change.transform(x[0], y[0])])
    return np.column_stack(change.transform(x, y))


@lru_cache(maxsize=64)
def transformer(source: str, target: str) -> Any:
    """Make pyproj's conversion from one system to another."""
    pyproj = geo_package("pyproj", "changing between coordinate systems")
    try:
        return pyproj.Transformer.from_crs(parsed_crs(source), parsed_crs(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        message = f"there is no way from `{parsed_crs(source).name}` to `{parsed_crs(target).name}`"
        fix = "name the right system with `,crs=EPSG:CODE` after the file's name"
        raise DataError(message, help=fix) from None


def crs_of(positions: Positions) -> str | None:
    return WGS84 if positions.geographic else positions.crs


def measurable(places: Array, crs: str | None) -> Positions:
    """Rows of x and y as positions between which distances are true: in metres, if the system is known."""
    known = places[np.isfinite(places).all(axis=1)]
    if crs and (in_degrees(crs, crs) or distortion(crs, known)):
        return Positions.on_earth(converted(places, crs, WGS84))
    return Positions(places, crs=crs)


def placed_like(others: Positions, places: Array, crs: str | None) -> Positions:
    """Rows of x and y as positions in the system of `others`."""
    own = converted(places, crs, crs_of(others))
    return Positions.on_earth(own) if others.geographic else Positions(own, crs=others.crs)


def align(domains: list[Domain]) -> list[str]:
    """Give all the points whose system is known the same one: latitude and longitude, if any have that."""
    known = [(d, d.positions) for d in domains if d.positions is not None and crs_of(d.positions)]
    systems = [crs_of(positions) for _, positions in known]
    target, notes = WGS84 if WGS84 in systems else next(iter(systems), None), []
    for domain, positions in known:
        if crs_of(positions) == target:
            continue
        places = converted(positions.flat, crs_of(positions), target)
        if not np.isfinite(places).all():
            message = f"`{domain.ids[np.isfinite(places).all(axis=1).argmin()]}` lies outside {positions.crs}"
            raise DataError(message, f"input `{domain.name}`", "check `crs`, and the order of x and y")
        solid = np.column_stack([places, positions.cartesian[:, 2:]])
        domain.positions = Positions.on_earth(places) if target == WGS84 else Positions(solid, crs=target)
        domain.positions.written_at = positions.written_at
        old, new = crs_name(positions.crs or ""), crs_name(target or "")
        loss = ", and loses its z" if target == WGS84 and solid.shape[1] > 2 else ""
        notes.append(f"`{domain.name}` is converted from {old} to {new}, as other points have that{loss}")
    return notes
