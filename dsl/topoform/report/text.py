"""The words and numbers of a result, the same in a terminal, a picture and a page."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from topoform.model.result import Cell, ResultData

# Controls, line separators, overrides of the writing direction, and what XML cannot hold.
_HIDDEN = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_PROVEN = 1e-6  # the gap up to which a goal counts as proven
_USEFUL_GAP = 0.5  # a wider one says little of a plan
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
    """Ten significant digits, which hide rounding noise, or every digit of a large integer part."""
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
    if result.violations is not None:
        verdict = f"broken: {counted(len(result.violations), 'violation')}"
        verdict = verdict if result.violations else "sound: the plan keeps every rule"
        name = plain(result.objective_name)
        return verdict if result.objective is None else f"{verdict}, with {name} = {number(result.objective)}"
    if result.objective is not None:
        name = plain(result.objective_name) or "objective"
        return f"{result.status}: {name} = {number(result.objective)}"
    if result.status in ("optimal", "feasible"):
        return f"{result.status}: a plan that meets every rule"
    return f"{result.status}: {_MEANINGS[result.status]}"


def standing(result: ResultData) -> list[str]:
    """How far the headline can be trusted."""
    facts: list[str] = []
    if result.violations is not None:
        return facts
    if result.status == "feasible" and result.objective is not None:
        facts.append("not proven best")
    unproven = [goal for goal in result.objectives if goal.get("gap") is None or goal["gap"] > _PROVEN]
    if result.status == "feasible" and unproven and unproven[0] is not result.objectives[0]:
        # The first goal's gap of 0 would say nothing of why the plan is not proven.
        goal = unproven[0]
        facts.append(f"{plain(str(goal.get('name')))} = {cell_text(goal.get('value'))}")
        if goal.get("gap") is not None:
            facts[-1] += f" with a gap of {percent(goal['gap'])}"
    elif result.status != "optimal" or (result.gap or 0) > _PROVEN:
        if (bound := finite(result.bound)) is not None:
            facts.append(f"bound {number(bound)}")
        if (gap := finite(result.gap)) is not None:
            facts.append(f"gap {percent(gap)}")
    if result.status in ("optimal", "feasible"):
        facts.append("plan verified" if result.verified else "plan NOT verified")
    return facts


def goals(result: ResultData) -> list[str]:
    """Where a plan has several goals, each with how far it can be trusted, such as `cost = 80 (bound 75)`."""
    found = []
    for goal in result.objectives if len(result.objectives) > 1 and result.objective is not None else ():
        bound = finite(goal.get("bound"))
        proof = "no bound" if bound is None else f"bound {bound:.7g}"
        proof = "proven" if goal.get("gap") is not None and goal["gap"] <= _PROVEN else proof
        value = "-" if goal.get("value") is None else f"{goal['value']:.7g}"
        found.append(
            f"{plain(goal['name'])} = {value}" + (f" ({proof})" if result.violations is None else "")
        )
    return found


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


def units(result: ResultData) -> dict[str, str]:
    """The unit of each column that has one, from a table named `units` with one row of text."""
    rows = result.outputs.get("units", [])
    if len(rows) != 1 or not all(isinstance(unit, str) for unit in rows[0].values()):
        return {}
    others = {
        column for name, columns in table_columns(result).items() if name != "units" for column in columns
    }
    return {column: plain(str(unit)) for column, unit in rows[0].items()} if others >= set(rows[0]) else {}


def _own_words(result: ResultData) -> str | None:
    cells = [cell for row in result.outputs.get("headline", []) for cell in row.values()]
    return plain(cells[0]) if len(cells) == 1 and isinstance(cells[0], str) else None


def own_headline(result: ResultData) -> str | None:
    """The spec's words for a sound plan, from a table `headline` of one text, and how good it is."""
    own = None if result.violations else _own_words(result)
    return own and "; ".join([own, *_nearness(result.objectives)])


def _nearness(goals: Sequence[Mapping[str, Any]]) -> list[str]:
    """Say how near the best a plan is, by its first goal that is not proven."""
    names = [plain(str(goal.get("name"))) for goal in goals]
    for at, goal in enumerate(goals):
        if (gap := finite(goal.get("gap"))) is not None and gap <= _PROVEN:
            continue
        if gap is not None and gap < _USEFUL_GAP:
            return [f"{names[at]} within {percent(gap)} of the best"]
        return [f"the best {' and '.join(names[:at])}"] if at else []
    return ["proven best"] * bool(goals)


def heading(column: str, units: Mapping[str, str]) -> str:
    return plain(column) + (f" ({units[column]})" if column in units else "")


def shown_tables(result: ResultData) -> dict[str, dict[str, str]]:
    """For people: each table's columns and their headings, which take the place of the table of units."""
    known = units(result)
    is_hidden = {"units": known, "headline": _own_words(result)}
    return {
        name: {column: heading(column, known) for column in columns}
        for name, columns in table_columns(result).items()
        if not is_hidden.get(name)
    }


def decimals(rows: Sequence[Mapping[str, Cell]], column: str) -> int:
    """How many to show of a measured column: about three digits of its largest value."""
    values = [abs(value) for row in rows if isinstance(value := row.get(column), int | float)]
    if all(value % 1 == 0 for value in values):
        return 0
    return 0 if max(values) >= 1000 else 1 if max(values) >= 10 else 2


def measure_text(value: Cell, digits: int | None) -> str:
    """A cell, with so many decimals if it is a number and they are given."""
    return f"{value:z.{digits}f}" if digits is not None and type(value) in (int, float) else cell_text(value)


def distinct_names(names: Sequence[str], most: int = 200, taken: Sequence[str] = ()) -> list[str]:
    """Names of at most so many letters that differ in more than case, as sheets and SQL tables need."""
    used, found = {name.lower() for name in taken}, []
    for name in names:
        new, count = name[:most] or "_", 1
        while new.lower() in used:
            count += 1
            new = f"{name[: most - len(str(count)) - 1]}_{count}"
        used.add(new.lower())
        found.append(new)
    return found
