"""Read a plan from a stored result or from tables, and check each entry against the spec's variables."""

from __future__ import annotations

import json
import math
import os
import unicodedata
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from topoform.data.plans.tables import entries_of_table
from topoform.data.tables.source import clipped, listing, open_source
from topoform.data.values import Inputs
from topoform.errors import DataError, UsageError, suggestion
from topoform.language.check import types as ty
from topoform.language.check.plan_shapes import Shape, Slots
from topoform.model.plans import Entry, Plan, entry_name, in_id_order
from topoform.model.result import FORMAT, ResultData
from topoform.plugin.reader import Reader

_NEARLY_INTEGER = 1e-6  # as other solvers write their integers
_QUOTED = 40  # characters before the place at which a file stops being JSON
_FORM = 'a plan reads `{"plan": {"link": [["a", "b", 1]]}}`'


class PlanReader:
    """Reads plans for one spec. `notes` gathers what the user should know of how they were read."""

    def __init__(self, shapes: Mapping[str, Shape], inputs: Inputs, readers: Sequence[Reader]) -> None:
        self._shapes, self._inputs, self._readers = shapes, inputs, readers
        self.notes: list[str] = []

    def read(self, given: object, allows_others: bool = False) -> Plan:
        """Read a result, its JSON file, or a mapping from variables to their entries or tables.

        Of a list of these, each later one replaces variables of those before it. With `allows_others`, a
        stored variable that the spec lacks is left out with a note, as long as some other is the spec's.
        """
        plan: dict[str, list[Entry]] = {}
        for part in given if isinstance(given, list | tuple) else [given]:
            place, variables, is_stored = _opened(part)
            others = [name for name in variables if name not in self._shapes]
            if others and not (allows_others and is_stored and len(others) < len(variables)):
                fix = suggestion(str(others[0]), self._shapes) or f"its variables are {listing(self._shapes)}"
                message = f"the plan has `{clipped(str(others[0]))}`, which is no variable of this spec"
                raise DataError(message, place, fix)
            if others:
                self.notes.append(f"{place}: left out {listing(others)}, which this spec does not have")
            for name in (name for name in variables if name in self._shapes):
                plan[name] = self._variable(name, variables[name], place, is_stored)
        return plan

    def _variable(self, name: str, given: object, place: str, is_stored: bool) -> list[Entry]:
        """Read one variable's entries, each once, and without those that are 0."""
        shape = self._shapes[name]
        if not shape.keys and (isinstance(given, Real) or (isinstance(given, str) and not is_stored)):
            given = [[given]]
        elif not is_stored and not _lists_entries(given):
            place, given = entries_of_table(name, shape, given, self._inputs, self._readers, self.notes)
        if not isinstance(given, list):
            raise DataError(f"the plan's `{name}` is not a list of entries", place, _FORM)
        values: dict[tuple[Any, ...], Any] = {}
        for written in given:
            *keys, value = _entry(name, shape, written, place)
            if values.setdefault(tuple(keys), value) != value:
                message = f"`{entry_name(name, keys)}` is both {values[tuple(keys)]} and {value}"
                raise DataError(message, place, "keep one of the two entries")
        return [[*keys, value] for keys, value in values.items() if value != 0]


def _lists_entries(given: object) -> bool:
    return isinstance(given, list) and all(isinstance(entry, list) for entry in given)


def _opened(given: object) -> tuple[str, Mapping[str, object], bool]:
    """Return what to call a plan in messages, its variables, and whether it is a stored result."""
    if isinstance(given, ResultData):
        return "the plan", _plan_in({"status": given.status, "plan": given.plan}, "the plan"), True
    if isinstance(given, str | os.PathLike):
        return os.fspath(given), _plan_in(_loaded(given), os.fspath(given)), True
    if not isinstance(given, Mapping):
        fix = "give a result, its JSON file, or a mapping from variables to their tables"
        raise UsageError(f"a plan cannot be `{type(given).__name__}`", help=fix)
    is_stored = isinstance(given.get("plan"), Mapping) or {"format", "status"} <= given.keys()
    return "the plan", _plan_in(given, "the plan") if is_stored else given, is_stored


def _loaded(file: str | os.PathLike[str]) -> object:
    source = open_source(file)
    source.refuse_unused()
    assert source.path is not None
    try:
        return json.loads(source.path.read_bytes())
    except OSError as error:
        raise DataError(f"cannot read the plan: {error.strerror}", source.name, "check the file") from None
    except json.JSONDecodeError as error:
        if not error.doc.lstrip().startswith("{"):
            raise _not_json(source.name) from None
        is_cut = not error.doc.rstrip().endswith("}") or error.pos >= len(error.doc.rstrip())
        before = " ".join(error.doc[: len(error.doc) if is_cut else error.pos].split())[-_QUOTED:]
        message = f"the plan {'is cut short' if is_cut else 'stops being JSON'} after `{before}`"
        fix = "save or copy the file again" if is_cut else "mend the text there"
        raise DataError(message, f"{source.name}, line {error.lineno}", fix) from None
    except (ValueError, RecursionError):
        raise _not_json(source.name) from None


def _not_json(name: str) -> DataError:
    fix = f"save one with `--out FILE.json`; for a table, name its variable, as in `link={name}`"
    return DataError("this is no stored plan", name, fix)


def _plan_in(stored: object, place: str) -> Mapping[str, object]:
    """Return the key `plan` of a stored result."""
    if not isinstance(stored, Mapping):
        raise DataError("this has no key `plan`", place, _FORM)
    if type(stored.get("format")) is int and stored["format"] > FORMAT:
        message = f"this is in format {stored['format']}, and this version reads {FORMAT}"
        raise DataError(message, place, "upgrade Topoform")
    if isinstance(plan := stored.get("plan"), Mapping):
        return plan
    if plan is None and stored.get("status") in ("optimal", "feasible"):
        fix = "run the spec again with `--out FILE.json`, or give its variables as tables: `link=links.csv`"
        raise DataError("an earlier release stored this result, without its `plan`", place, fix)
    if plan is None and isinstance(stored.get("status"), str):
        message = f"this run ended as {clipped(stored['status'])}, so it has no plan"
        raise DataError(message, place, "give the result of a run that found one")
    raise DataError("this has no key `plan` that holds variables", place, _FORM)


def _entry(name: str, shape: Shape, written: object, place: str) -> Entry:
    """Check one entry, and give its ids as text and its whole numbers as integers."""
    if not isinstance(written, list) or len(written) != len(shape.keys) + 1:
        wanted = f"{len(shape.keys)} key{'s' * (len(shape.keys) != 1)} and then its value"
        shown = clipped(json.dumps(written, default=str, ensure_ascii=False))
        raise DataError(f"the entry {shown} of `{name}` does not have {wanted}", place, f"list {wanted}")
    entry = clipped(entry_name(name, written[:-1]))
    if (keys := _cells(shape.keys, written[:-1])) is None:
        wanted = ", ".join(map(str, shape.keys.kinds))
        raise DataError(f"the keys of `{entry}` are not of the right kind", place, f"give {wanted}")
    shown = clipped(str(written[-1]))
    if shape.choice is not None:
        if (chosen := _cells(shape.choice, written[-1] if len(shape.choice) > 1 else written[-1:])) is None:
            fix = f"give {', '.join(map(str, shape.choice.kinds))}"
            raise DataError(f"`{entry}` is a choice, so it cannot be `{shown}`", place, fix)
        return [*keys, chosen if len(chosen) > 1 else chosen[0]]
    if (value := _number(written[-1])) is None:
        raise DataError(f"`{entry}` is `{shown}`, which is no finite number", place, "give a number")
    if shape.is_integer and abs(value - round(value)) > _NEARLY_INTEGER:
        kind, fix = ("binary", "give 0 or 1") if shape.is_binary else ("an integer", "give a whole number")
        raise DataError(f"`{entry}` is {kind}, so it cannot be {shown}", place, fix)
    return [*keys, round(value) if shape.is_integer else value]


def _cells(slots: Slots, written: object) -> list[Any] | None:
    """Convert a key to the kinds of its slots, or return None if it does not fit them."""
    if not isinstance(written, list) or len(written) != len(slots):
        return None
    cells = [
        _number(cell) if ty.is_numeric(kind) else _text(cell)
        for kind, cell in zip(slots.kinds, written, strict=True)
    ]
    return None if None in cells else in_id_order(cells, slots.pairs)


def _number(cell: Any) -> float | None:
    try:
        value = float(cell)
    except (TypeError, ValueError, OverflowError):
        return None
    return None if not math.isfinite(value) else int(value) if value.is_integer() else value


def _text(cell: object) -> str | None:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell)  # as the ids of all data are
    is_number = isinstance(cell, Real) and not isinstance(cell, bool) and _number(cell) is not None
    return str(cell).removesuffix(".0") if is_number else None
