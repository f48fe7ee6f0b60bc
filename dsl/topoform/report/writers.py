"""The built-in kinds of output file. They are `Writer`s like a plugin's, which go first."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

from topoform.errors import DataError, UsageError
from topoform.model.result import ResultData
from topoform.plugin.writer import Writer
from topoform.report.tables import result_csv, strict_json


class _Json(Writer):
    suffixes = (".json",)

    def files(self, result: ResultData, path: Path) -> Mapping[Path, bytes]:
        return {path: (strict_json(result.to_dict(), indent=2) + "\n").encode()}


class _Csv(Writer):
    suffixes = (".csv",)

    def files(self, result: ResultData, path: Path) -> Mapping[Path, bytes]:
        return result_csv(result, path)


class _Rendered(Writer):
    """One file, from a function of the result. Most bring NumPy or Matplotlib, so they load on use."""

    def __init__(self, module: str, function: str, *suffixes: str) -> None:
        self._module, self._function, self.suffixes = module, function, suffixes

    def files(self, result: ResultData, path: Path) -> Mapping[Path, bytes]:
        return {path: getattr(import_module(f"topoform.report.{self._module}"), self._function)(result)}


class _Png(_Rendered):
    def files(self, result: ResultData, path: Path) -> Mapping[Path, bytes]:
        from topoform.report.pictures.picture import font_note

        if (note := font_note(result)) and note not in result.notes:
            result.notes.append(note)
        return super().files(result, path)


class MapWriter(_Rendered):
    """A file of places on the earth."""

    def files(self, result: ResultData, path: Path) -> Mapping[Path, bytes]:
        drawing = result._drawing
        if drawn := [layer for layer in drawing.layers if layer.ids]:
            self.check(
                path, drawing.geographic, drawing.crs, any(layer.positions is not None for layer in drawn)
            )
        return super().files(result, path)

    def check(self, path: Path, geographic: bool, crs: str | None, placed: bool) -> None:
        """Refuse data that cannot fill the file. `placed` says whether anything has a position."""
        if not placed:
            raise UsageError(
                f"cannot write `{path}`: a map needs positions, and the data has none",
                help="give the points coordinates, or write .html, .png, .svg or .graphml, which need none",
            )
        if not geographic and crs is not None:
            from topoform.data.systems import WGS84, transformer

            try:
                transformer(crs, WGS84)
            except DataError:
                raise UsageError(
                    f"cannot turn the coordinate system `{crs}` into latitude and longitude",
                    help="name it by its code, such as EPSG:32632",
                ) from None
        elif not geographic and ".kml" in self.suffixes:
            raise UsageError(
                f"cannot write `{path}`: KML holds latitude and longitude, "
                "and the data has plane coordinates",
                help="name their system after the file, as in `sites.csv,crs=EPSG:32632`, "
                "or write .geojson, .html or .png",
            )


class _GeoPackage(MapWriter):
    def check(self, path: Path, geographic: bool, crs: str | None, placed: bool) -> None:
        from topoform.report.maps.geopackage import libraries

        super().check(path, geographic, crs, placed)
        libraries()


BUILT_IN: list[Writer] = [
    _Json(),
    _Csv(),
    MapWriter("maps.geojson", "geojson", ".geojson"),
    MapWriter("maps.kml", "kml", ".kml"),
    _GeoPackage("maps.geopackage", "geopackage", ".gpkg"),
    _Rendered("workbook", "workbook", ".xlsx"),
    _Rendered("maps.graphml", "graphml", ".graphml"),
    _Png("pictures.picture", "png", ".png"),
    _Rendered("pictures.picture", "svg", ".svg"),
    _Rendered("pictures.page", "page", ".html", ".htm"),
]
