"""Reading a file's bytes, within a limit on what an archive or XML file may expand to."""

from __future__ import annotations

import gzip
import io
import zipfile
import zlib

from topoform.data.tables.source import Source
from topoform.data.tables.text import code_page, decode, detect, tidy
from topoform.errors import DataError

MAX_EXPANDED_BYTES = 256 * 2**20
ARCHIVE_FAULTS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    NotImplementedError,
    ValueError,
)


def read_bytes(source: Source) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    assert source.path is not None
    try:
        raw = source.path.read_bytes()
    except OSError as error:
        raise DataError(
            f"the file cannot be read: {error.strerror}", source.name, "check its permissions"
        ) from None
    if not raw.startswith(b"\x1f\x8b"):
        return raw
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(raw)) as packed:
            size = 0
            while piece := packed.read(2**20):  # count first, so that a refusal costs no memory
                size += len(piece)
                refuse_expanded(size, source)
        return gzip.decompress(raw)
    except ARCHIVE_FAULTS as error:
        raise damaged(source, error) from None


def first_bytes(source: Source) -> bytes:
    """Enough of the content to tell its format, without reading a large file whole."""
    assert source.path is not None
    try:
        with source.path.open("rb") as file:
            if not file.peek(2).startswith(b"\x1f\x8b"):
                return file.read(4096)
            return gzip.GzipFile(fileobj=file).read(4096)
    except ARCHIVE_FAULTS:
        return read_bytes(source)[:4096]  # which says what is wrong


def open_archive(raw: bytes, source: Source) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
    except ARCHIVE_FAULTS as error:
        raise damaged(source, error) from None
    refuse_expanded(sum(member.file_size for member in archive.infolist()), source)
    return archive


def read_member(archive: zipfile.ZipFile, name: str, source: Source) -> bytes:
    try:
        with archive.open(name) as member:
            return member.read(archive.getinfo(name).file_size + 1)  # a bare read would trust no size
    except ARCHIVE_FAULTS as error:
        raise damaged(source, error) from None


def refuse_expanded(size: int, source: Source) -> None:
    if size > MAX_EXPANDED_BYTES:
        message = f"this file expands past the limit of {MAX_EXPANDED_BYTES // 2**20} MiB"
        raise DataError(message, source.name, "save the part that you need as CSV")


def damaged(source: Source, error: Exception) -> DataError:
    return DataError(f"this file is damaged or locked: {error}", source.name, "save or download it again")


def text_of(raw: bytes, source: Source, declared: str | None = None) -> str:
    encoding = source.option("encoding") or declared
    text = decode(raw, source.name, encoding)
    if encoding is None and not raw.isascii() and detect(raw) is None:
        source.note(
            f"this is not valid UTF-8, and is read as {code_page(raw)}; `,encoding=NAME` picks another"
        )
    return text if text.isascii() else tidy(text)
