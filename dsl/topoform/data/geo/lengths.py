"""The units in which maps state heights."""

from __future__ import annotations

import re
from collections.abc import Sequence

from topoform.data.tables.source import Source, listing

FOOT = 0.3048
UNIT_TAG = re.compile(r"((vertical|z|height|elevation)[ _]?)?units?(type)?", re.IGNORECASE)  # in metadata
_UNITS = {
    r"m|met(re|er)s?": 1.0,
    r"dm|decimet(re|er)s?": 0.1,
    r"cm|centimet(re|er)s?": 0.01,
    r"mm|millimet(re|er)s?": 0.001,
    r"(int(l|ernational)?)?(ft|foot|feet)(int(l|ernational)?)?": FOOT,
    r"(us)?(survey)?(ft|foot|feet)(us)?(survey)?": 1200 / 3937,
}
_NO_UNIT = ("", "none", "unknown", "unspecified")


def metres_in(unit: str) -> float | None:
    """The length of a unit such as `ft`, `Foot_US` or `metres`. None if the words name none."""
    letters = re.sub(r"[^a-z]", "", unit.lower())
    return next((metres for pattern, metres in _UNITS.items() if re.fullmatch(pattern, letters)), None)


def declared_unit(names: Sequence[str], source: Source) -> float | None:
    """The first known unit among those that a raster names. If there are only others, a note says so."""
    unit = next(filter(None, map(metres_in, names)), None)
    others = [name for name in names if name.strip().lower() not in _NO_UNIT]
    if unit is None and others and "unit" not in source.options:
        fix = source.adding("unit=m", "unit=ft")
        source.note(
            f"its values are in {listing(others[:1])}, and are taken as metres; to settle that, {fix}"
        )
    return unit


def stated_unit(source: Source) -> float | None:
    """What the option `unit=` says, which overrides the file."""
    return metres_in(source.option("unit", ("m", "ft", "dm", "cm")) or "")
