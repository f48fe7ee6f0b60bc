"""What the side files of a raster say of it, where GDAL does not read them for us."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from topoform.arrays import Array
from topoform.data.formats import markup
from topoform.data.geo.lengths import UNIT_TAG
from topoform.data.geo.rasters.datasets import TIFF, dataset, in_memory
from topoform.data.geo.rasters.stored import StoredFile
from topoform.data.tables.decimal_marks import read_number
from topoform.data.tables.opening import text_of
from topoform.data.tables.source import Source, clipped
from topoform.errors import DataError

_Z_UNITS = re.compile(r"^\s*Zunits\s+(?!no\b)(\w+)", re.IGNORECASE | re.MULTILINE)
_SCALING_TAGS = {
    "scale_factor": 1,
    "scale": 1,
    "add_offset": 0,
    "offset": 0,
}  # with the value that does nothing
_ONE_CELL = b"ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n0\n"


@dataclass
class Auxiliary:
    """What an .aux.xml file says of the first band."""

    crs: str = ""
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0
    no_data: float = math.nan


def refuse_unsafe(file: StoredFile) -> None:
    """GDAL opens a mask or an overview with any driver, also with those that fetch from a network."""
    for suffix, side in file.sides.items():
        place = side.source.name
        if suffix.endswith((".msk", ".ovr")) and not side.start.startswith(TIFF):
            raise DataError("this mask or overview is not a TIFF", place, "remove it, or make it again")
        if suffix == ".aux.xml" and b"overview_file" in side.content().lower():
            raise DataError("this file points to overviews elsewhere", place, "remove it")


def projection(file: StoredFile) -> str | None:
    """The coordinate system in the .prj file, unless an option replaces it."""
    text = _prj_text(file)
    if not text.lower().startswith("projection"):
        return text or None
    if file.source.option("crs"):
        return None
    contents = {
        "a.asc": _ONE_CELL,
        "a.prj": text.encode(),
    }  # GDAL knows ArcInfo's older form, and PROJ does not
    with dataset(file.source, lambda: in_memory(contents, "AAIGrid")) as grid:
        return str(grid.crs.to_string()) if grid.crs else None


def projection_unit(file: StoredFile) -> str:
    """The unit of height in a .prj file of ArcInfo's older form."""
    stated = _Z_UNITS.search(_prj_text(file))
    return stated[1] if stated else ""


def auxiliary(file: StoredFile) -> Auxiliary:
    side = file.sides.get(".aux.xml")
    if side is None or not side.start.strip():
        return Auxiliary()
    source = Source(side.source.name)
    root = markup.parse(side.content(), source)

    def number(tag: str, default: str) -> float:
        text = root.findtext(f"PAMRasterBand/{tag}") or default
        try:
            return float(text.replace(",", "."))
        except ValueError:
            raise DataError(
                f"its {tag} `{clipped(text)}` is not a number", source.name, "correct it"
            ) from None

    tags = {item.get("key", ""): item.text or "" for item in root.iter("MDI")}
    units = [text for key, text in tags.items() if UNIT_TAG.fullmatch(key)]
    unit = next(filter(None, [root.findtext(".//UnitType"), *units]), "")
    if root.find("PAMRasterBand/Scale") is None and root.find("PAMRasterBand/Offset") is None:
        note_scaling_tags(tags, file.source)
    crs = root.findtext("SRS") or root.findtext(".//SpatialReference/WKT") or ""
    return Auxiliary(
        crs.strip(), unit, number("Scale", "1"), number("Offset", "0"), number("NoDataValue", "nan")
    )


def note_scaling_tags(tags: Mapping[str, str], source: Source) -> None:
    """A tag such as NetCDF's `scale_factor` outlives a conversion, whether or not that applied it."""
    for key, text in tags.items():
        neutral = _SCALING_TAGS.get(key.rpartition("#")[2].lower())
        if neutral is not None and read_number(text, "point") != neutral:
            fix = "if the cells are not yet heights, state it with `gdal_edit -scale` or `-offset`"
            source.note(f"its tag `{key}={clipped(text)}` is not applied; {fix}")


def masked_cells(file: StoredFile, shape: tuple[int, int]) -> Array | None:
    """Which cells the .msk file marks as having no data. None if there is no such file."""
    if (side := file.sides.get(".msk")) is None:
        return None
    source = side.source
    with dataset(source, lambda: in_memory({"mask.tif": side.content()}, "GTiff")) as mask:
        if mask.shape != shape:
            raise DataError("this mask is not of the map's size", source.name, "remove it, or make it again")
        masked: Array = mask.read(1) == 0
    return masked


def _prj_text(file: StoredFile) -> str:
    side = file.sides.get(".prj")
    return text_of(side.content(), Source(side.source.name)).strip() if side else ""
