"""Numbers, truths and words that are given one at a time."""

from __future__ import annotations

import math
import re
from typing import Any

from topoform.data.tables.cells import TRUTHS
from topoform.data.tables.source import clipped, listing
from topoform.data.tables.table import as_text
from topoform.errors import DataError, suggestion
from topoform.language.declared import Declared

KINDS = ("real", "int", "bool", "text", "choice")


def read_scalar(declared: Declared, value: Any) -> float | bool | str:
    simple = isinstance(value, str) or not hasattr(value, "__len__") or getattr(value, "ndim", 1) == 0
    text = as_text(value) if simple else ""

    def wrong(wanted: str, fix: str) -> DataError:
        shown = f"`{clipped(str(value))}`" if simple else f"a {type(value).__name__}"
        shown = "nothing" if shown == "``" else shown
        return DataError(f"`{declared.name}` must be {wanted}, but {shown} is given", declared.span, fix)

    if declared.kind == "text":
        if not simple:
            raise wrong("text", "give one string")
        return value if isinstance(value, str) else text
    if declared.kind == "choice":
        for choice in sorted(declared.choices, key=lambda choice: choice != text):
            if choice.casefold() == text.casefold():
                return choice
        fix = suggestion(text, declared.choices) or f"write `{declared.name}={declared.choices[0]}`"
        raise wrong(f"one of {listing(declared.choices)}", fix)
    if declared.kind == "bool":
        if text.lower() not in TRUTHS:
            raise wrong("true or false", f"write `{declared.name}=true` or `{declared.name}=false`")
        return TRUTHS[text.lower()]
    try:
        number = float(text.replace("\u2212", "-") if isinstance(value, str) or text.isalpha() else value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if math.isnan(number) or not simple:
        fix = f"write a number alone, as in `{declared.name}=3`"
        if re.fullmatch(r"-?\d+,\d+", text):
            fix = f"write `{text.replace(',', '.')}` or `{text.replace(',', '')}`, with no comma"
        raise wrong("a number", fix)
    if declared.kind == "int" and math.isfinite(number) and not number.is_integer():
        raise wrong("a whole number", f"write `{declared.name}={round(number)}`")
    return number
