"""The shorthands for several values: `2,4`, `10..40:5` and `uniform:{10,20}`."""

from __future__ import annotations

import re
from decimal import Decimal

from topoform.data.binding.bind import file_of
from topoform.data.generators import is_generator
from topoform.data.tables.scalars import read_scalar
from topoform.data.tables.source import means_file
from topoform.errors import UsageError
from topoform.language.declared import Declared

MAX_RUNS = 1_000_000

_NUMBER = r"\s*([+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*"
_RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}(?::{_NUMBER})?")
_BRACES = re.compile(r"\{([^{}]*(?:,|\.\.)[^{}]*)\}")
_LIST_WITHOUT_BRACES = re.compile(r"(?<=[:=])[\d.]+(?:,[\d.]+)+(?=,|$)")
_LISTED_KINDS = ("real", "int", "bool", "choice")  # in any other value, a comma has its own meaning


def values_of(declared: Declared, text: str) -> list[object]:
    """Expand the text of one `NAME=TEXT` into the values that it stands for."""
    texts = [text] if file_of(text) else _expand_braces(text)
    if declared.kind == "element":
        return [item for each in texts for item in _ids(each)]
    if declared.kind not in _LISTED_KINDS:
        if is_generator(text) and (braced := _LIST_WITHOUT_BRACES.sub(r"{\g<0>}", text)) != text:
            fix = f'put them in braces: `"{declared.name}={braced}"`'
            raise UsageError(f"`{text}` has several numbers where a generator takes one", help=fix)
        return list(texts)
    return [read_scalar(declared, item) for each in texts for item in _items(each)]


def seeds_of(text: str) -> list[int]:
    """Expand the text of `--seeds` into seeds. One number alone is a count, from seed 1."""
    items = _items(f"1..{text}" if text.isdecimal() and int(text) else text)
    if text.strip("0") == "" or not all(item.isdecimal() for item in items):
        fix = "give a count such as `50`, a range such as `11..20`, or a list such as `3,7`"
        raise UsageError(f"`--seeds` cannot be `{text}`", help=fix)
    return list(dict.fromkeys(map(int, items)))


def refuse_too_many(count: int) -> None:
    if count > MAX_RUNS:
        raise UsageError(f"a sweep may hold {MAX_RUNS:,} runs at most", help="give fewer values or seeds")


def _ids(text: str) -> list[str]:
    """Split `a,b` into ids. Text that names a file is not split, as its commas set off options."""
    return [text] if means_file(text) else [part.strip() for part in text.split(",")]


def _expand_braces(text: str) -> list[str]:
    """Expand braces as a shell does: `uniform:{10,20}` gives `uniform:10` and `uniform:20`."""
    texts = [""]
    for position, part in enumerate(_BRACES.split(text)):
        endings = _items(part) if position % 2 else [part]  # the odd parts stood in braces
        refuse_too_many(len(texts) * len(endings))
        texts = [start + ending for start in texts for ending in endings]
    return texts


def _items(text: str) -> list[str]:
    """Split a list at its commas, and expand each range in it."""
    return [item for part in text.split(",") for item in _expand_range(part.strip())]


def _expand_range(text: str) -> list[str]:
    """Expand a range such as `10..40:5`. Other text is returned as the only item.

    The arithmetic is decimal, so that `0.1..0.3:0.1` ends on 0.3.
    """
    found = _RANGE.fullmatch(text)
    if not found:
        return [text]
    first, last, step = (Decimal(number or 1) for number in found.groups())
    if step <= 0 or last < first:
        raise UsageError(f"the range `{text}` is empty", help="write LOW..HIGH:STEP, as in `10..40:5`")
    count = int((last - first) / step) + 1
    refuse_too_many(count)
    return [f"{first + position * step:f}" for position in range(count)]
