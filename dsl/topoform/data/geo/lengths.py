"""The units in which maps state heights."""

from __future__ import annotations

import re

from topoform.data.tables.source import Source

FOOT = 0.3048
_UNITS = {
    r"m|met(re|er)s?": 1.0,
    r"dm|decimet(re|er)s?": 0.1,
    r"cm|centimet(re|er)s?": 0.01,
    r"mm|millimet(re|er)s?": 0.001,
    r"(int(l|ernational)?)?(ft|foot|feet)(int(l|ernational)?)?": FOOT,
    r"(us)?(survey)?(ft|foot|feet)(us)?(survey)?": 1200 / 3937,
}


def metres_in(unit: str) -> float | None:
    """The length of a unit such as `ft`, `Foot_US` or `metres`. None if the words name none."""
    letters = re.sub(r"[^a-z]", "", unit.lower())
    return next((metres for pattern, metres in _UNITS.items() if re.fullmatch(pattern, letters)), None)


def stated_unit(source: Source) -> float | None:
    """What the option `unit=` says, which overrides the file."""
    return metres_in(source.option("unit", ("m", "ft", "dm", "cm")) or "")
