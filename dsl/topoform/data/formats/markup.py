"""XML, read so that it cannot expand or fetch anything."""

from __future__ import annotations

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from topoform.data.tables.opening import MAX_EXPANDED_BYTES, refuse_expanded, text_of
from topoform.data.tables.source import Source
from topoform.data.tables.text import detect
from topoform.errors import DataError

_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w.-]+)""", re.IGNORECASE)
_PROLOGUE = re.compile(r"\s*<\?xml[^>]*\?>")
_DEFINITIONS = re.compile(r"<!(ENTITY|ATTLIST)")


def parse(raw: bytes, source: Source) -> Element:
    """The root element. Tags lose their namespaces."""
    refuse_expanded(len(raw), source)
    declared = _ENCODING.match(raw) if detect(raw) is None else None
    text = text_of(raw, source, declared[1].decode() if declared else None)
    if _DEFINITIONS.search(text):
        raise defines_entities(source)
    if prologue := _PROLOGUE.match(text):
        text = "\n" * prologue[0].count("\n") + text[prologue.end() :]
    try:
        root = _root(text)
    except ElementTree.ParseError as error:
        cause, place = str(error).partition(": line")[0], f"{source.name}, line {error.position[0]}"
        raise DataError(f"this is not valid XML: {cause}", place, "export it again") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _root(text: str) -> Element:
    """Google Earth reads, and writes, prefixes that nothing declares. They are declared here."""
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        opening = re.search(r"<[^\W\d][\w.:-]*([^>]*)", text)
        if "unbound prefix" not in str(error) or opening is None:
            raise
    prefixes = set(re.findall(r"[<\s]([^\W\d][\w.-]{0,40}):[^\W\d]", text)) - {"xml", "xmlns"}
    declared = "".join(
        f' xmlns:{prefix}="urn:{prefix}"' for prefix in prefixes if f"xmlns:{prefix}" not in opening[1]
    )
    return ElementTree.fromstring(text[: opening.start(1)] + declared + text[opening.start(1) :])


def defines_entities(source: Source) -> DataError:
    limit = f"{MAX_EXPANDED_BYTES // 2**20} MiB"
    message = f"this XML defines entities or defaults, which could expand past the limit of {limit}"
    return DataError(message, source.name, "save it without its DOCTYPE")
