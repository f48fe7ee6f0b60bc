"""The words and tables for what was asked about a plan: its violations, changes, alternatives and price."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from topoform.model.result import Cell, ResultData
from topoform.report.text import counted, number, plain, shown_tables

R = TypeVar("R", bound=ResultData)
Rows = list[dict[str, Cell]]

ANSWER_TABLES = ("violations", "alternatives", "changes")
_NAME = " "  # the heading over the names of what is set side by side


def answer_tables(result: ResultData) -> dict[str, Rows]:
    """Return a table for each of the violations, alternatives and changes that a result has."""
    tables: dict[str, Rows] = {}
    if result.violations:
        tables["violations"] = [
            {key: _cell(value) for key, value in row.items()} for row in result.violations
        ]
    if result.alternatives:
        tables["alternatives"] = _side_by_side(result, result.alternatives)
    if result.changes is not None and result.verified:
        tables["changes"] = [{key: _cell(value) for key, value in row.items()} for row in result.changes]
    return tables


def with_answers(result: R, first: bool = True) -> R:
    """Return the result with those tables before its own, or after them. The spec keeps its names."""
    own = {*result.outputs, *result._columns}
    added = {
        f"{name}_" if name in own else name: rows for name, rows in answer_tables(result).items() if rows
    }
    if not added:
        return result
    return replace(result, outputs=added | result.outputs if first else result.outputs | added)


def _cell(value: Any) -> Cell:
    return ", ".join(map(str, value)) if isinstance(value, list) else value


def _side_by_side(result: ResultData, alternatives: Sequence[Mapping[str, Any]]) -> Rows:
    """Give each plan a column: its goals, its distance, its one-row tables, and the sizes of the others."""

    def facts(plan: Mapping[str, Any]) -> dict[str, Cell]:
        found = {goal["name"]: goal["value"] for goal in plan["objectives"]}
        found["differences from the nearest plan"] = plan["distance"]
        for name in shown_tables(result):
            rows = plan["outputs"].get(name, [])
            is_summary = all(len(each["outputs"].get(name, [])) == 1 for each in alternatives)
            found |= (rows[0] | found) if is_summary else {f"rows of {name}": len(rows)}
        return found

    columns = [facts(plan) for plan in alternatives]
    return [
        {_NAME: name, **{f"plan {at}": column.get(name) for at, column in enumerate(columns, 1)}}
        for name in columns[0]
    ]


def change_words(changes: Sequence[Mapping[str, Any]]) -> str:
    """Sum changes up by variable, as in `3 entries of the plan differ: link (2 on, 1 off)`."""
    kinds: dict[str, Counter[str]] = {}
    for change in changes:
        kind = "off" if not change["after"] else "on" if not change["before"] else "changed"
        kinds.setdefault(change["variable"], Counter())[kind] += 1
    parts = []
    for name, own in kinds.items():
        counts = (f"{own[kind]:,} {kind}" for kind in ("on", "off", "changed") if own[kind])
        parts.append(f"{plain(name)} ({', '.join(counts)})")
    return (
        f"{counted(len(changes), 'change')} to the plan: {', '.join(parts)}"
        if changes
        else "no change to the plan"
    )


def price_words(result: ResultData) -> list[str]:
    """Say what a rule costs and what is proven of that, if the result answers a `why`."""
    if result.price_goal is None:
        return []
    if result.price is None:
        return ["price: no plan keeps this rule" if result.status == "infeasible" else "price: unknown"]
    low, high = result.price_low, result.price_high
    if low is None:
        proof = "no range is proven, as an earlier goal is not"
    elif high is None:
        proof = f"the true price is at least {number(low)}"
    else:
        proof = (
            "proven"
            if number(low) == number(high)
            else f"the true price is from {number(low)} to {number(high)}"
        )
    goal = f" in {plain(result.price_goal)}" if result.price_goal else ""
    return [f"price: {number(result.price)}{goal} ({proof})"]
