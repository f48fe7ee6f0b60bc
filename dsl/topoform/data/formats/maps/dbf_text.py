"""The text of a Shapefile's fields, where neither a .cpg file nor the .dbf file names its encoding."""

from __future__ import annotations

from pathlib import Path

from topoform.data.tables.companions import side_files
from topoform.data.tables.source import Source
from topoform.data.tables.text import code_page, decode

BYTEWISE = "ISO-8859-1"  # gives one character for each byte, so that the text can be decoded later
_LANGUAGE_BYTE = 29  # of a .dbf file, which names a code page
_NO_LANGUAGE = (0x00, 0x57)  # none, and "that of the machine that wrote it"


def names_encoding(shapefile: Path) -> bool:
    for file in side_files(shapefile):
        with file.open("rb") as opened:
            start = opened.read(_LANGUAGE_BYTE + 1)
        if file.suffix.lower() == ".cpg" and start.strip():
            return True
        if file.suffix.lower() == ".dbf" and len(start) > _LANGUAGE_BYTE and start[-1] not in _NO_LANGUAGE:
            return True
    return False


def decoded(columns: list[list[object]], source: Source) -> list[list[object]]:
    """Cells that were read as `BYTEWISE`, in the encoding that the option or their own bytes show."""
    texts = {cell: None for column in columns for cell in column if isinstance(cell, str)}
    raw = "\n".join(texts).encode(BYTEWISE)
    if encoding := source.option("encoding"):
        decode(b" " * 4, source.name, encoding)  # refuses a name that is not known
    elif raw.decode("utf-8", "ignore").encode() == raw:
        encoding = "utf-8"
    else:
        encoding = code_page(raw)
        source.note(f"with no .cpg file, its text is read as {encoding}; `,encoding=NAME` picks another")
    meant: dict[object, object] = {text: text.encode(BYTEWISE).decode(encoding, "replace") for text in texts}
    return [[meant[cell] if isinstance(cell, str) else cell for cell in column] for column in columns]
