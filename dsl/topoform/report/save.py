"""Choosing a writer by a file's extension, and writing so that a failure loses nothing."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from topoform.errors import PluginError, UsageError, suggestion
from topoform.files import replacing
from topoform.model.result import ResultData
from topoform.plugin.writer import Writer
from topoform.report.writers import BUILT_IN, MapWriter

SUFFIXES = tuple(suffix for writer in BUILT_IN for suffix in writer.suffixes)
_TELL = "tell the plugin's author, or write another kind of file"
_OTHER_PLACE = "choose a place that you may write to and that has room"


def check_target(path: Path, writers: Sequence[Writer] = ()) -> None:
    """Refuse a file that `save` could not write, whatever the result."""
    if _writer_for(path, writers):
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
    if isinstance(writer := _writer_for(path, writers), MapWriter):
        writer.check(path, geographic, crs, placed)


def save(result: ResultData, path: Path, writers: Sequence[Writer] = ()) -> list[Path]:
    """Write `result` in the form that the extension names, and give the files written."""
    check_target(path, writers)
    writer = _writer_for(path, writers)
    assert writer is not None
    with _blamed(writer, path):
        contents = writer.files(result, path) if hasattr(writer, "files") else None
    if contents is not None:
        return write_files(contents)
    with _explaining(path), replacing(path) as scratch:
        with _blamed(writer, path):
            writer.write(result, scratch)
        if not scratch.is_file():
            raise PluginError(f"{_named(writer)} wrote no file for `{path}`", help=_TELL)
    return [path]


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


def _writer_for(path: Path, writers: Sequence[Writer]) -> Writer | None:
    """The writer with the longest matching suffix. Among equals, a plugin's goes first."""
    name = path.name.lower()
    matches = [
        (len(s), writer)
        for writer in (*writers, *BUILT_IN)
        for s in writer.suffixes
        if name.endswith(s.lower())
    ]
    return max(matches, key=lambda match: match[0])[1] if matches else None


def _named(writer: Writer) -> str:
    return f"the writer `{type(writer).__name__}` of `{type(writer).__module__}`"


@contextmanager
def _blamed(writer: Writer, path: Path) -> Iterator[None]:
    """Turn a fault of a plugin's writer into an error that names it."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if writer in BUILT_IN:
            raise
        if isinstance(error, OSError):
            raise UsageError(f"{_named(writer)} cannot write `{path}`: {error}", help=_OTHER_PLACE) from error
        message = f"{_named(writer)} failed on `{path}`: {type(error).__name__}: {error}"
        raise PluginError(message, help=_TELL) from error


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UsageError(f"cannot write `{path}`: {error.strerror or error}", help=_OTHER_PLACE) from error
