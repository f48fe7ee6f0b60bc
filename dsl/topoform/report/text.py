"""The words and numbers of a result, the same in a terminal, a picture and a page."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from topoform.model.result import Cell, ResultData

# Controls, line separators, overrides of the writing direction, and what XML cannot hold.
_HIDDEN = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_MEANINGS = {
    "infeasible": "no plan exists",
    "unbounded": "the objective has no limit",
    "unknown": "stopped with no plan",
}


def plain(text: str) -> str:
    """One line of text, with each control character spelt out as Python would."""
    return _HIDDEN.sub(lambda found: ascii(found[0])[1:-1], text)


def plain_lines(text: str) -> str:
    """As `plain`, but line breaks stay."""
    return "\n".join(plain(line) for line in re.split("\r?\n", text))


def shortened(text: str, most: int) -> str:
    text = plain(text)
    return text if len(text) <= most else text[: most - 1] + "…"


def number(value: float) -> str:
    """Ten significant digits, which hide rounding noise, or every digit of a large whole part."""
    if isinstance(value, int) or 1e9 <= abs(value) < 1e17:
        return str(round(value))
    return f"{value + 0.0:.10g}"  # the sum turns -0.0 into 0.0


def cell_text(value: Cell) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return str(value).lower()
    return plain(value) if isinstance(value, str) else number(value)


def percent(share: float) -> str:
    return f"{100 * share:.3g}%" if share < 1 else f"{100 * share:.0f}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def is_numeric(rows: Sequence[Mapping[str, Cell]], column: str) -> bool:
    return not any(isinstance(row.get(column), str | bool) for row in rows)


def table_columns(result: ResultData) -> dict[str, list[str]]:
    """The columns of each table, also of those that have no rows."""
    return {
        name: result._columns.get(name)
        or list(dict.fromkeys(column for row in result.outputs.get(name, []) for column in row))
        for name in {**result.outputs, **result._columns}
    }


def headline(result: ResultData) -> str:
    """Such as `optimal: total_power = 983.5`."""
    if result.objective is not None:
        name = plain(result.objective_name) or "objective"
        return f"{result.status}: {name} = {number(result.objective)}"
    if result.status in ("optimal", "feasible"):
        return f"{result.status}: a plan that meets every rule"
    return f"{result.status}: {_MEANINGS[result.status]}"


def standing(result: ResultData) -> list[str]:
    """How far the headline can be trusted."""
    facts = []
    if result.status == "feasible" and result.objective is not None:
        facts.append("not proven best")
    if result.status != "optimal" or (result.gap or 0) > 1e-6:
        if (bound := finite(result.bound)) is not None:
            facts.append(f"bound {number(bound)}")
        if (gap := finite(result.gap)) is not None:
            facts.append(f"gap {percent(gap)}")
    if result.status in ("optimal", "feasible"):
        facts.append("plan verified" if result.verified else "plan NOT verified")
    return facts


def effort(result: ResultData) -> list[str]:
    """What solved it, how large it was and how long it took."""
    facts = [f"backend {plain(result.backend)}"] if result.backend else []
    facts += [counted(count, plain(name).removesuffix("s")) for name, count in result.size.items()]
    if result.seconds:
        facts.append(f"{sum(result.seconds.values()):.2f} s")
    return facts


def explained(result: ResultData) -> dict[str, list[dict[str, Any]]]:
    """The parts of the explanation that have something to say, by their headings."""
    explanation = result.explanation or {}
    lacking = "best plan" if result.status == "unbounded" else "plan"
    headings = {"reasons": f"Why there is no {lacking}", "relaxations": "What would allow a plan"}
    return {heading: explanation[key] for key, heading in headings.items() if explanation.get(key)}
