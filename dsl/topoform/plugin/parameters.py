"""The tuning numbers of a solver part, which `--set PART.PARAMETER=VALUE` changes.

A part keeps them in its attribute `parameters`, as a frozen dataclass with a default for every field.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import Field, field, fields, is_dataclass, replace
from typing import Any, TypeVar

from topoform.errors import UsageError, suggestion

Number = TypeVar("Number", int, float)
Parameters = TypeVar("Parameters")

_TRUTH_VALUES = {"true": True, "false": False}


def parameter(default: Number, meaning: str, least: float = 0, most: float = math.inf) -> Number:
    """Declare a field of a part's parameters, with its meaning and the range that a user may set it in."""
    return field(default=default, metadata={"meaning": meaning, "least": least, "most": most})


def declared_fields(parameters: object) -> dict[str, Field[Any]]:
    """Return the fields of a part's `parameters` by name. Anything but a dataclass has none."""
    return {each.name: each for each in fields(parameters)} if is_dataclass(parameters) else {}


def with_values(part: str, defaults: Parameters, values: Mapping[str, object]) -> Parameters:
    """Return a part's parameters with the user's values. Raises `UsageError` for a wrong name or value."""
    declared, changes = declared_fields(defaults), {}
    for name, value in values.items():
        if name not in declared:
            listed = f"it has {', '.join(declared)}" if declared else "it has none"
            message = f"the part `{part}` has no parameter `{name}`"
            raise UsageError(message, help=suggestion(name, declared) or listed)
        changes[name] = _converted(f"{part}.{name}", value, getattr(defaults, name), declared[name].metadata)
    return replace(defaults, **changes) if changes else defaults  # type: ignore[type-var]


def _converted(name: str, value: object, default: object, limits: Mapping[str, Any]) -> object:
    """Convert a value, which may be text from the command line, to the type of the parameter's default."""
    if isinstance(default, bool):
        if str(value).lower() not in _TRUTH_VALUES:
            raise UsageError(f"`{name}` cannot be {value!r}", help="give true or false")
        return _TRUTH_VALUES[str(value).lower()]
    if not isinstance(default, int | float):
        return value
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    least, most = limits.get("least", -math.inf), limits.get("most", math.inf)
    is_integer = isinstance(default, int)
    if not (math.isfinite(number) and least <= number <= most) or (is_integer and not number.is_integer()):
        kind = "an integer" if is_integer else "a number"
        lower = f" from {least:g}" if least > -math.inf else ""
        upper = f" up to {most:g}" if most < math.inf else ""
        raise UsageError(f"`{name}` cannot be {value!r}", help=f"give {kind}{lower}{upper}")
    return int(number) if is_integer else number
