"""A result as JSON, and its tables as CSV."""

from __future__ import annotations

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from topoform.errors import DataError
from topoform.model.result import FORMAT, Cell, ResultData, Status
from topoform.report.answers import with_answers
from topoform.report.stored_map import stored_drawing
from topoform.report.text import plain, table_columns

_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_SIGNED_NUMBER = re.compile(r"[+-][0-9]+(\.[0-9]+)?")
_REQUIRED = ("spec", "backend", "status")
_VERDICT = (*_REQUIRED, "objective", "bound", "gap", "verified")
_NUMBER = int | float | None
_FIELD_TYPES: dict[str, Any] = {
    "spec": str, "backend": str, "status": str, "objective": _NUMBER, "bound": _NUMBER, "gap": _NUMBER,
    "verified": bool, "size": dict, "seconds": dict, "outputs": dict, "objective_name": str, "notes": list,
    "explanation": dict | None, "objectives": list, "stats": list, "unused_parts": list, "inputs": list,
    "plan": dict | None, "violations": list, "changes": list, "alternatives": list, "price_goal": str,
    "price": _NUMBER, "price_low": _NUMBER, "price_high": _NUMBER,
}  # fmt: skip
_ANSWER_KEYS = {
    "violations": {"rule", "index", "amount", "message"},
    "changes": {"variable", "index", "before", "after"},
    "alternatives": {"objective", "objectives", "distance", "plan", "outputs"},
}


def strict_json(value: object, indent: int | None = None) -> str:
    """JSON in ASCII, with null for each number that is not finite. A list of plain values takes one line."""
    return (
        json.dumps(_strict(value), allow_nan=False)
        if indent is None
        else _laid_out(_strict(value), indent, "")
    )


def _laid_out(value: Any, indent: int, margin: str) -> str:
    inner = margin + " " * indent
    if isinstance(value, dict) and value:
        items = (f"{json.dumps(str(key))}: {_laid_out(item, indent, inner)}" for key, item in value.items())
        return f"{{\n{inner}" + f",\n{inner}".join(items) + f"\n{margin}}}"
    if isinstance(value, list) and any(isinstance(item, list | dict) for item in value):
        lines = (_laid_out(item, indent, inner) for item in value)
        return f"[\n{inner}" + f",\n{inner}".join(lines) + f"\n{margin}]"
    return json.dumps(value, allow_nan=False)


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return _strict(value.tolist()) if hasattr(value, "tolist") else value


def read_result_fields(path: Path) -> dict[str, Any]:
    """The fields of a result that was saved as JSON, each checked."""

    def refuse(cause: str, help: str = "save one with `--out FILE.json`") -> DataError:
        return DataError(f"cannot read this as a result: {cause}", str(path), help)

    try:
        saved = json.loads(path.read_bytes())
    except OSError as error:
        raise refuse(error.strerror or str(error), "check the file's name") from None
    except (ValueError, RecursionError) as error:
        raise refuse(f"it is not JSON ({error})") from None
    if not isinstance(saved, dict) or type(saved.get("format")) is not int:
        raise refuse("it has no `format` number")
    if saved["format"] > FORMAT:
        raise refuse(
            f"it is in format {saved['format']}, and this version reads {FORMAT}", "upgrade Topoform"
        )
    for name, kind in _FIELD_TYPES.items():
        if (name in saved or name in _REQUIRED) and not isinstance(saved.get(name), kind):
            raise refuse(f"`{name}` is missing or of the wrong type")
    if saved["status"] not in get_args(Status):
        raise refuse(f"`{plain(saved['status'])}` is not a status")
    for name, rows in saved.get("outputs", {}).items():
        if not isinstance(rows, list) or not all(map(_is_row, rows)):
            raise refuse(f"the output `{plain(name)}` is not a list of rows")
    for name in ("objectives", "stats", "unused_parts", "inputs"):
        if not all(map(_is_row, saved.get(name, []))):
            raise refuse(f"`{name}` is not a list of rows")
    for name in ("size", "seconds"):
        if not all(isinstance(value, int | float) for value in saved.get(name, {}).values()):
            raise refuse(f"`{name}` holds something other than numbers")
    for part in ("reasons", "relaxations"):
        items = (saved.get("explanation") or {}).get(part, [])
        if not isinstance(items, list) or not all(map(_has_message, items)):
            raise refuse(f"the explanation's `{part}` is not a list of messages")
    for name, entries in (saved.get("plan") or {}).items():
        if not isinstance(entries, list) or not all(map(_is_entry, entries)):
            raise refuse(f"the plan's `{plain(name)}` is not a list of entries")
    for name, keys in _ANSWER_KEYS.items():
        if not all(isinstance(item, dict) and keys <= item.keys() for item in saved.get(name, [])):
            raise refuse(f"each of its `{name}` must have {', '.join(sorted(keys))}")
    try:
        drawing = stored_drawing(saved.get("map"))
    except (AttributeError, LookupError, TypeError, ValueError):
        raise refuse("its `map` is damaged", "remove that key, or save the result again") from None
    return {name: saved[name] for name in _FIELD_TYPES if name in saved} | {"_drawing": drawing}


def _is_entry(entry: object) -> bool:
    return (
        isinstance(entry, list)
        and bool(entry)
        and not any(isinstance(key, list | dict) for key in entry[:-1])
    )


def _is_row(row: object) -> bool:
    return isinstance(row, dict) and not any(isinstance(cell, list | dict) for cell in row.values())


def _has_message(item: object) -> bool:
    return isinstance(item, dict) and isinstance(item.get("message"), str)


def result_csv(result: ResultData, path: Path) -> dict[Path, bytes]:
    """The result's tables; or else its verdict, and no rows where an earlier plan's other tables may lie."""
    result = with_answers(result, first=False)
    if columns := table_columns(result):
        return csv_files(result.outputs, columns, path)
    emptied = csv_files({}, result._tables, path) if result._tables else {}
    return emptied | {path: csv_bytes([result.to_dict()], _VERDICT)}


def csv_files(
    tables: Mapping[str, Sequence[Mapping[str, Cell]]], columns: Mapping[str, Sequence[str]], path: Path
) -> dict[Path, bytes]:
    """The table that `path` names; or else the first table there, and the others beside it."""
    named = path.stem.rpartition(".")[2]
    if named in columns:
        places = {named: path}
    else:
        first, *others = columns
        places = {first: path}
        for name in others:
            places[name] = path.with_suffix("." + re.sub(r"\W", "_", name) + path.suffix)
    return {place: csv_bytes(tables.get(name, []), columns[name]) for name, place in places.items()}


def csv_bytes(rows: Iterable[Mapping[str, Cell]], columns: Sequence[str]) -> bytes:
    buffer = io.StringIO(newline="")
    writer = csv.writer(buffer)
    writer.writerow(map(_csv_cell, columns))
    writer.writerows([_csv_cell(row.get(column)) for column in columns] for row in rows)
    text = buffer.getvalue()
    # Without the mark, Excel reads any other letters in a legacy code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _csv_cell(value: Cell) -> str:
    if isinstance(value, str):
        text = plain(value)
        return f"'{text}" if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text
    if value is None or not math.isfinite(value):
        return ""
    return str(value).lower().removesuffix(".0")
