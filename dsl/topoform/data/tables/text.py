"""Bytes to text, however an editor or a spreadsheet saved them."""

from __future__ import annotations

import codecs
import re
import unicodedata

from topoform.data.tables.spellings import AXES
from topoform.errors import DataError

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19]")
_UNDECODED = re.compile("[\udc80-\udcff]")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_SAMPLE = 100_000
_STRAY_CONTROLS = 0.05  # the share of control characters that text may have


def decode(raw: bytes, name: str, encoding: str | None = None) -> str:
    """The text, with every line end as `\\n`. For bytes that are no Unicode, the code page is guessed."""
    chosen = encoding or detect(raw)
    try:
        text = raw.decode(chosen) if chosen else _leniently(raw)
    except LookupError:
        fix = "use a name such as utf-8, cp1252, cp1251 or shift_jis"
        raise DataError(f"`{encoding}` is no known encoding", name, fix) from None
    except ValueError as error:
        raise DataError(f"this is not {chosen} text ({error})", name, "save it as UTF-8") from None
    if (chosen is None and _CONTROLS.search(raw)) or _is_mostly_controls(text[:_SAMPLE]):
        raise DataError("this is not a text file", name, "save it as text, in UTF-8")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DataError(
            "this is not a text file: it holds a NUL", f"{name}, line {line}", "save it as UTF-8 text"
        )
    return text


def _is_mostly_controls(text: str) -> bool:
    """Whether bytes that happen to be valid Unicode have too many control characters to be text."""
    return len(_CONTROLS.findall(text.encode(errors="ignore"))) > 1 + _STRAY_CONTROLS * len(text)


def tidy(text: str) -> str:
    """One spelling for what looks the same, so that an id in one file matches it in another."""
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ").replace("\u200b", "")


def detect(raw: bytes) -> str | None:
    """The Unicode encoding that the bytes are in, or None for a legacy code page."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:4096:2], raw[1:4096:2]
    if odd.count(0) > len(odd) / 8 + 4 * even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 8 + 4 * odd.count(0):
        return "utf-16-be"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def code_page(raw: bytes) -> str:
    """The likeliest encoding of bytes that are not valid Unicode. `utf-8` means it has a few stray bytes."""
    sample = raw[:_SAMPLE]
    text = sample.decode("utf-8", "surrogateescape")
    stray = len(_UNDECODED.findall(text))
    if sum(not letter.isascii() for letter in text) - stray > 2 * stray:
        return "utf-8"
    for page in ("cp1251", "cp949", "gbk", "cp932"):
        top = sample[:2000].decode(page, "replace").casefold()
        if any(word in top for word in AXES["lat"] if not word.isascii()):
            return page
    high = re.findall(rb"[\x80-\xff]", sample)
    cyrillic = re.findall(
        rb"(?<![\x80-\xffA-Za-z])[\xc0-\xff][\xe0-\xff\xb8]{2,}(?![\x80-\xffA-Za-z])", sample
    )
    return "cp1251" if 2 * sum(map(len, cyrillic)) > len(high) else "cp1252"


def _leniently(raw: bytes) -> str:
    page = code_page(raw)
    return raw.decode(page, "surrogateescape").translate(_WESTERN)
