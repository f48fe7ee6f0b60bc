"""Choosing a writer by a file's extension, and writing so that a failure loses nothing."""

from __future__ import annotations

import importlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from topoform.errors import PluginError, UsageError, suggestion
from topoform.files import replacing
from topoform.plugin.writer import Writer
from topoform.report.tables import result_csv

if TYPE_CHECKING:
    from topoform.result import Result

# A module and its function from a result to bytes. Most bring NumPy or Matplotlib, so they load on use.
_RENDERERS = {
    ".geojson": ("maps.geojson", "geojson"),
    ".kml": ("maps.kml", "kml"),
    ".graphml": ("maps.graphml", "graphml"),
    ".png": ("pictures.picture", "png"),
    ".svg": ("pictures.picture", "svg"),
    ".html": ("pictures.page", "page"),
    ".htm": ("pictures.page", "page"),
}
SUFFIXES = (".json", ".csv", *_RENDERERS)
_OTHER_PLACE = "choose a place that you may write to and that has room"


def check_target(path: Path, writers: Sequence[Writer] = ()) -> None:
    """Refuse a file that `save` could not write, whatever the result."""
    if _plugin_for(path, writers):
        check_writable(path)
    else:
        check_writable(path, [*SUFFIXES, *(suffix for writer in writers for suffix in writer.suffixes)])


def check_writable(path: Path, suffixes: Iterable[str] | None = None) -> None:
    """Refuse a path that cannot take a file, or whose extension is not among `suffixes`."""
    with _explaining(path):
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise UsageError(f"cannot write `{path}`: it is a folder", help="name a file inside it")
        if suffixes is not None:
            _check_suffix(path, list(dict.fromkeys(suffixes)))
        if not target.parent.is_dir():
            raise UsageError(
                f"cannot write `{path}`: there is no folder `{target.parent}`", help="make the folder first"
            )
        if os.path.lexists(target) and not (target.is_file() and os.access(target, os.W_OK)):
            raise UsageError(
                f"cannot write `{path}`: it is read-only, or no ordinary file", help="choose another name"
            )
        # Permission bits do not tell of read-only mounts and network shares, so try it.
        probe = target.with_name(f".{os.urandom(6).hex()}")
        probe.touch(exist_ok=False)
        probe.unlink()


def check_drawable(
    path: Path, geographic: bool, crs: str | None, placed: bool, writers: Sequence[Writer] = ()
) -> None:
    """Refuse a map file that this data cannot fill. `placed` says whether anything has a position."""
    suffix = path.suffix.lower()
    if suffix not in (".geojson", ".kml") or _plugin_for(path, writers):
        return
    if not placed:
        raise UsageError(
            f"cannot write `{path}`: a map needs positions, and the data has none",
            help="give the points coordinates, or write .html, .png, .svg or .graphml, which need none",
        )
    if geographic:
        return
    if crs is not None:
        from topoform.report.maps.earth import to_lonlat

        to_lonlat(crs)
    elif suffix == ".kml":
        raise UsageError(
            f"cannot write `{path}`: KML holds latitude and longitude, and the data has plane coordinates",
            help="name their system after the file, as in `sites.csv,crs=EPSG:32632`, "
            "or write .geojson, .html or .png",
        )


def save(result: Result, path: Path, writers: Sequence[Writer] = ()) -> list[Path]:
    """Write `result` in the form that the extension names, and give the files written."""
    check_target(path, writers)
    if writer := _plugin_for(path, writers):
        with _explaining(path), replacing(path) as scratch:
            _write_by_plugin(writer, result, scratch, path)
        return [path]
    suffix = path.suffix.lower()
    if suffix == ".csv":
        return write_files(result_csv(result, path))
    if suffix == ".json":
        return write_files({path: (result.to_json() + "\n").encode()})
    drawing = result._drawing
    if drawn := [layer for layer in drawing.layers if layer.ids]:
        placed = any(layer.positions is not None for layer in drawn)
        check_drawable(path, drawing.geographic, drawing.crs, placed)
    if suffix == ".png":
        from topoform.report.pictures.picture import font_note

        if (note := font_note(result)) and note not in result.notes:
            result.notes.append(note)
    module, function = _RENDERERS[suffix]
    render = getattr(importlib.import_module(f"topoform.report.{module}"), function)
    return write_files({path: render(result)})


def write_files(contents: Mapping[Path, bytes]) -> list[Path]:
    """Replace no file until all are written."""
    for path in contents:
        check_writable(path)
    with ExitStack() as stack:
        for path, content in contents.items():
            stack.enter_context(_explaining(path))
            stack.enter_context(replacing(path)).write_bytes(content)
    return list(contents)


def _check_suffix(path: Path, known: list[str]) -> None:
    suffix = path.suffix.lower()
    if suffix not in known:
        cause = f"`{path.suffix}` is not a known kind of file" if suffix else "it has no extension"
        hints = [suggestion(suffix, known), f"end the name in one of {', '.join(known)}"]
        raise UsageError(f"cannot write `{path}`: {cause}", help=" ".join(filter(None, hints)))


def _plugin_for(path: Path, writers: Sequence[Writer]) -> Writer | None:
    """The writer with the longest matching suffix."""
    name = path.name.lower()
    matches = [(len(s), writer) for writer in writers for s in writer.suffixes if name.endswith(s.lower())]
    return max(matches, key=lambda match: match[0])[1] if matches else None


def _write_by_plugin(writer: Writer, result: Result, scratch: Path, path: Path) -> None:
    name = f"the writer `{type(writer).__name__}` of `{type(writer).__module__}`"
    help = "tell the plugin's author, or write another kind of file"
    try:
        writer.write(result, scratch)
    except (Exception, SystemExit) as error:
        if isinstance(error, OSError):
            raise UsageError(f"{name} cannot write `{path}`: {error}", help=_OTHER_PLACE) from error
        raise PluginError(f"{name} failed on `{path}`: {type(error).__name__}: {error}", help=help) from error
    if not scratch.is_file():
        raise PluginError(f"{name} wrote no file for `{path}`", help=help)


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UsageError(f"cannot write `{path}`: {error.strerror or error}", help=_OTHER_PLACE) from error
