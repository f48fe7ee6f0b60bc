"""From a file or a Python object to tables: choosing a reader, and interpreting what it gives."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from topoform.data import objects
from topoform.data.formats import builtin, json_records
from topoform.data.formats.maps import geojson
from topoform.data.formats.maps.content import content_of
from topoform.data.formats.maps.features import Features
from topoform.data.tables.input_file import OpenFile
from topoform.data.tables.sheet import Expected, headed
from topoform.data.tables.source import Source
from topoform.data.tables.table import Content, Table
from topoform.data.values import Domain
from topoform.errors import DataError, PluginError, TopoformError
from topoform.language.declared import Declared
from topoform.plugin.reader import ContentReader, Reader


def load(
    source: Source,
    declared: Declared,
    expected: Expected,
    readers: Sequence[Reader],
    domains: Sequence[Domain],
) -> Table | Content:
    """Read a file for one input. `readers` are the plugins', which come before the built-in ones."""
    file = OpenFile(
        source, declared.name, wide=declared.kind not in ("set", "subset", "element"), kind=declared.kind
    )
    reader = _reader_for(file, readers)
    try:
        found = _read(reader, file)
        if isinstance(found, Table):
            return headed(found, expected)
        if isinstance(found, Content):
            return found
        return interpreted(found, declared, source, domains, nested=isinstance(reader, builtin.Format))
    except RecursionError:
        raise DataError("this file nests too deeply", source.name, "give a flat list of records") from None


def parsed(source: Source, name: str) -> Any:
    """What a built-in reader gives: a `Table` of bare cells, `Content`, `Features` or a JSON document."""
    file = OpenFile(source, name)
    return _read(_reader_for(file, ()), file)


def interpreted(
    value: Any, declared: Declared, source: Source, domains: Sequence[Domain], nested: bool = False
) -> Table | Content:
    """The tables in a Python object. `nested` marks a JSON document, whose records may sit anywhere in it.

    `domains` are the sets whose ids the input uses.
    """
    if hasattr(value, "__geo_interface__") and not hasattr(value, "to_numpy"):
        value = value.__geo_interface__
    if geojson.is_geojson(value):
        value = geojson.read(value, source)
    if isinstance(value, Features):
        return content_of(value, declared, domains)
    if nested:
        value = json_records.part_of(value, declared.name, source)
    if json_records.is_graph(value):
        return json_records.graph(value, source)
    if nested and isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        return json_records.records(value, source, "record")
    return objects.content_of(value, declared, source)


def _reader_for(file: OpenFile, plugins: Sequence[Reader]) -> Reader:
    """The reader that claims the longest suffix, or else the first that recognises the content."""
    readers = [*plugins, *builtin.topoform_readers()]
    name = file.source.name.lower()
    claims = [(len(s), reader) for reader in readers for s in reader.suffixes if name.endswith(s.lower())]
    longest = max((length for length, _ in claims), default=0)
    best = list({id(reader): reader for length, reader in claims if length == longest}.values())
    if len(best) > 1:
        names = " and ".join(f"`{_title(reader)}`" for reader in best)
        raise PluginError(f"the readers {names} both claim this file", file.source.name, "remove one plugin")
    return best[0] if best else next(reader for reader in readers if _recognises(reader, file))


def _recognises(reader: Reader, file: OpenFile) -> bool:
    with _blaming(reader, file):
        return isinstance(reader, ContentReader) and reader.recognises(file)


def _read(reader: Reader, file: OpenFile) -> Any:
    value: Any
    with _blaming(reader, file):
        if isinstance(reader, ContentReader):
            value = reader.parse(file)
        else:
            options = {key: file.option(key) for key in getattr(reader, "options", ())}
            value = reader.read(file.path, **{key: text for key, text in options.items() if text is not None})
        if isinstance(reader, builtin.Format):
            return value
        if not hasattr(value, "__iter__") or isinstance(value, str | bytes):
            raise TypeError(f"it gave {value!r:.40}, not records, columns, an array or a graph")
        return list(value) if hasattr(value, "__next__") else value


@contextmanager
def _blaming(reader: Reader, file: OpenFile) -> Iterator[None]:
    """Report an unexpected exception in a plugin's reader as that plugin's fault."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, TopoformError) or isinstance(reader, builtin.Format):
            raise
        message = f"the reader `{_title(reader)}` failed: {type(error).__name__}: {error}"
        raise PluginError(message, file.source.name, "report this to the plugin's author") from error


def _title(reader: Reader) -> str:
    return f"{type(reader).__module__}.{type(reader).__name__}"
