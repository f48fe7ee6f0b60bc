"""VRT files, which describe a raster as a mosaic or a warp of others.

A VRT can name a network address, a service or code to run. GDAL is therefore never given the user's file,
but a copy that holds only known elements, and whose sources are all files on this machine.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from topoform.data.formats import markup
from topoform.data.tables.opening import read_bytes
from topoform.data.tables.source import Source, clipped
from topoform.errors import DataError

_SOURCES = ("SourceFilename", "SourceDataset")
_KEPT = re.compile(
    r"VRTDataset|SRS|GeoTransform|Metadata|MDI|VRTRasterBand|MaskBand|NoDataValue|HideNoDataValue|UnitType"
    r"|Offset|Scale|(Simple|Complex|Averaged)Source|Source(Filename|Dataset|Band|Properties|SRS)|(Src|Dst)Rect"
    r"|NODATA|Scale(Offset|Ratio)|UseMaskBand|LUT|Block[XY]Size|GDALWarpOptions|WarpMemoryLimit|ResampleAlg"
    r"|WorkingDataType|Option|(Base|Approx|GenImgProj|Reproject|Reprojection)?Transformer|MaxError|TargetSRS"
    r"|(Src|Dst)(Inv)?GeoTransform|BandList|BandMapping|(Src|Dst)NoData(Real|Imag)|Cutline"
    r"|ColorInterp|(Src|Dst)AlphaBand|SrcOvrLevel|OpenOptions|OOI|Options"
)
_DROPPED = re.compile(r"Histograms|Overview(List)?|ColorTable|Description")
# Settings for opening a source, or for changing its system. The first kind has no bearing on the heights.
_DROPPED_SETTINGS = ("NUM_THREADS", "ROOT_PATH", "AREA_OF_INTEREST")
_KEPT_SETTINGS = ("OVERVIEW_LEVEL", "DATATYPE", "CENTER_LONG", "GEOREF_SOURCES")
_RESCALING = ("ScaleOffset", "ScaleRatio", "LUT")
_KINDS = (None, "VRTWarpedDataset", "VRTWarpedRasterBand", "VRTSourcedRasterBand")
_ATTRIBUTES = re.compile(
    r"raster[XY]Size|subClass|dataType|band|block[XY]Size|[xy](Off|Size)|relativeToVRT|resampling|shared"
    r"|dataAxisToSRSAxisMapping|key|name|src|dst",
    re.IGNORECASE,
)
_ADDRESS = re.compile(r"\s*(/vsi|[\\/]{2}|\w[\w+]+:)")  # one letter before a colon is a drive
_CONVERT = "convert it to a GeoTIFF, with `gdal_translate`"


def recognises(start: bytes) -> bool:
    return b"<VRTDataset" in start.partition(b"\0")[0]


def checked(source: Source) -> Element:
    """The document, with each source as the absolute path of a file that exists."""
    assert source.path is not None
    root = markup.parse(read_bytes(source), source)
    for element in root.iter():
        element[:] = [
            child for child in element if not _DROPPED.fullmatch(child.tag) and "domain" not in child.attrib
        ]
        if element.tag in ("OpenOptions", "Options"):
            _check_settings(element, source)
        if not _KEPT.fullmatch(element.tag) or element.get("subClass") not in _KINDS:
            used = clipped(element.get("subClass") or element.tag)
            raise DataError(f"this VRT uses `{used}`, which is not read", source.name, _CONVERT)
        element.attrib = {key: value for key, value in element.items() if _ATTRIBUTES.fullmatch(key)}
        if element.tag.endswith("SRS") and re.match(r"\s*(ESRI::)?([\\/]|\w+://)", element.text or ""):
            raise DataError("this VRT gives its coordinate system as an address", source.name, _CONVERT)
        if element.tag in _SOURCES:
            element.text = str(_local_file(element, source.path.parent, source))
            element.attrib = {"relativeToVRT": "0"}
    return root


def sources(root: Element) -> Iterator[Element]:
    return (element for element in list(root.iter()) if element.tag in _SOURCES)


def rescales(root: Element) -> bool:
    """Whether the VRT computes new values from those of its sources."""
    return any(element.tag in _RESCALING for element in root.iter())


def mark_gaps(root: Element) -> None:
    """Make the cells that no source covers NaN. Unless a VRT has a value for no data, GDAL makes them 0."""
    bands = [band for band in root.findall("VRTRasterBand") if band.findtext("ColorInterp") != "Alpha"]
    if any(band.find("NoDataValue") is not None for band in bands):
        return
    for band in root.findall("VRTRasterBand"):
        band.set("dataType", "Float32")
    for band in bands:
        SubElement(band, "NoDataValue").text = "nan"
    if (warp := root.find("GDALWarpOptions")) is not None and warp.find("DstAlphaBand") is None:
        warp[:] = [each for each in warp if each.tag != "WorkingDataType" and each.get("name") != "INIT_DEST"]
        SubElement(warp, "WorkingDataType").text = "Float32"
        SubElement(warp, "Option", name="INIT_DEST").text = "NO_DATA"
        for mapping in warp.iter("BandMapping"):
            mapping[:] = [each for each in mapping if not each.tag.startswith("DstNoData")]
            SubElement(mapping, "DstNoDataReal").text = "nan"


def _check_settings(settings: Element, source: Source) -> None:
    settings[:] = [each for each in settings if each.get("key", "").upper() not in _DROPPED_SETTINGS]
    for key in (each.get("key", "") for each in settings):
        if key.upper() not in _KEPT_SETTINGS:
            raise DataError(f"this VRT uses `{clipped(key)}`, which is not read", source.name, _CONVERT)


def _local_file(element: Element, folder: Path, source: Source) -> Path:
    name = (element.text or "").strip()
    if _ADDRESS.match(name):
        message = f"this VRT takes its heights from `{clipped(name)}`, which is not a file on this machine"
        raise DataError(
            message, source.name, "a map may not open an address; download the tiles, and give them"
        )
    beside = [folder / name, folder / name.replace("\\", "/")]
    for path in beside if element.get("relativeToVRT") == "1" else [Path(name), *beside]:
        if path.is_file():
            return path.absolute()
    fix = "put it back, or build the VRT again"
    raise DataError(f"this VRT needs `{clipped(name)}`, and there is no such file", source.name, fix)
