"""Change columns, with all that follows from a change, and keep the cost and the rows' violations current."""

from __future__ import annotations

import math
from typing import Any

from topoform.solve.heuristics.local_search.state import NONE, ROW_TOLERANCE, TINY, UNBOUNDED, State


def score(s: State) -> float:
    """Return the cost plus the weighted violation of the rows, which the search minimises."""
    return float(s.totals[0].cost + s.totals[0].penalty)


def violation(row: Any, activity: float) -> float:
    """Return by how much a row would be violated at this activity."""
    missed = max(row.lower - activity, activity - row.upper)
    return float(missed) if missed > ROW_TOLERANCE else 0.0


def _write(s: State, at: int, value: float) -> None:
    """Set column `at`, and update the cost, the rows and the lists. Sets no other column."""
    totals, column = s.totals[0], s.columns[at]
    change = value - column.value
    if value > 0 >= column.value:
        column.place, s.on[totals.on] = totals.on, at
        totals.on += 1
    elif column.value > 0 >= value:
        totals.on -= 1
        last = s.on[totals.on]
        s.on[column.place], s.columns[last].place = last, column.place
    column.value = value
    if not column.changed:
        column.changed, s.changed[totals.changed] = True, at
        totals.changed += 1
    totals.cost += column.cost * change
    totals.work += 2 + column.implies - column.rows
    for entry in range(column.rows, column.implies):
        number = s.entries[entry].at
        row = s.rows[number]
        before = violation(row, row.activity)
        row.activity += s.entries[entry].amount * change
        after = violation(row, row.activity)
        totals.penalty += row.weight * (after - before)
        if after > 0 and row.place == NONE:
            row.place, s.violated[totals.violated] = totals.violated, number
            totals.violated += 1
        elif after == 0 and row.place != NONE:
            totals.violated -= 1
            last = s.violated[totals.violated]
            s.violated[row.place], s.rows[last].place = last, row.place
            row.place = NONE


def write(s: State, at: int, value: float) -> None:
    """Set one column within its bounds, and note its old value in the journal."""
    totals, column = s.totals[0], s.columns[at]
    value = min(max(value, column.lower), column.upper)
    if totals.journal == len(s.journal):
        totals.overflowed = True
    elif value != column.value:
        s.journal[totals.journal].at, s.journal[totals.journal].amount = at, column.value
        totals.journal += 1
        _write(s, at, value)


def undo(s: State, mark: int) -> None:
    """Undo all changes since the journal had the length `mark`."""
    totals = s.totals[0]
    while totals.journal > mark:
        totals.journal -= 1
        _write(s, s.journal[totals.journal].at, s.journal[totals.journal].amount)


def assign(s: State, at: int, value: float) -> None:
    """Set column `at` and propagate the change.

    The columns that it implies rise, those that it no longer allows fall to 0, and the followers of its rows
    take their best values. Each of those changes is propagated in turn.
    """
    totals = s.totals[0]
    step = totals.journal
    write(s, at, value)
    while step < totals.journal:
        changed, old = s.journal[step].at, s.journal[step].amount
        column = s.columns[changed]
        step += 1
        for entry in range(column.implies, column.supports):
            other, least = s.entries[entry].at, s.entries[entry].amount
            if column.value > 0 and s.columns[other].value < least:
                write(s, other, least)
                if s.columns[other].value < least:
                    write(s, changed, 0.0)
            elif column.value <= 0 and s.columns[other].passive and s.columns[other].value <= least:
                write(s, other, supported(s, other))
        if column.value < old and not column.passive:
            for entry in range(column.supports, column.arcs):
                if s.entries[entry].amount <= column.value:
                    break
                write(s, s.entries[entry].at, 0.0)
        for entry in range(column.rows, column.implies):
            row = s.rows[s.entries[entry].at]
            if row.follower != NONE and row.follower != changed:
                write(s, row.follower, _following(s, row, row.activity))


def supported(s: State, at: int) -> float:
    """Return the least value of column `at` that the columns which imply it allow."""
    column = s.columns[at]
    for entry in range(column.supports, column.arcs):
        if s.columns[s.entries[entry].at].value > 0:
            s.totals[0].work += entry - column.supports
            return float(max(s.entries[entry].amount, column.lower))
    return float(column.lower)


def _following(s: State, row: Any, activity: float) -> float:
    """Return the best value of a row's follower, given the row's activity with the follower as it is."""
    column = s.columns[row.follower]
    side = row.upper if (row.follower_entry > 0) == row.follower_rises else row.lower
    value = column.value + (side - activity) / row.follower_entry
    if column.integer:
        value = float(
            math.floor(value + ROW_TOLERANCE) if row.follower_rises else math.ceil(value - ROW_TOLERANCE)
        )
    return float(min(max(value, column.lower), column.upper))


def _own_price(s: State, at: int, value: float) -> tuple[float, float]:
    """Return the loss and the gain in score from setting one column, with its rows' followers."""
    column = s.columns[at]
    change = value - column.value
    loss, gain = max(column.cost * change, 0.0), max(-column.cost * change, 0.0)
    s.totals[0].work += 1 + column.implies - column.rows
    for entry in range(column.rows, column.implies):
        row = s.rows[s.entries[entry].at]
        activity, effect = row.activity + s.entries[entry].amount * change, 0.0
        if row.follower != NONE and row.follower != at:
            follower = s.columns[row.follower]
            moved = _following(s, row, activity) - follower.value
            activity, effect = activity + moved * row.follower_entry, moved * follower.cost
            if moved != 0:
                for its in range(follower.rows, follower.implies):
                    other = s.rows[s.entries[its].at]
                    if other.follower != row.follower:
                        after = violation(other, other.activity + moved * s.entries[its].amount)
                        effect += other.weight * (after - violation(other, other.activity))
        effect += row.weight * (violation(row, activity) - violation(row, row.activity))
        loss, gain = loss + max(effect, 0.0), gain + max(-effect, 0.0)
    return loss, gain


def price(s: State, at: int, value: float) -> tuple[float, float]:
    """Estimate the loss and the gain in score that `assign` would bring, from its direct effects."""
    column = s.columns[at]
    loss, gain = _own_price(s, at, value)
    if value <= 0:
        return loss, gain
    for entry in range(column.implies, column.supports):
        other, least = s.entries[entry].at, s.entries[entry].amount
        if s.columns[other].value < least:
            more_loss, more_gain = _own_price(s, other, least)
            loss, gain = loss + (more_loss if least <= s.columns[other].upper else math.inf), gain + more_gain
    return loss, gain


def lowest(s: State, at: int) -> float:
    """Return the least value that column `at` can take with no row violated by more than it is now."""
    column = s.columns[at]
    value = supported(s, at)
    for entry in range(column.rows, column.implies):
        row, amount = s.rows[s.entries[entry].at], s.entries[entry].amount
        slack = row.activity - row.lower if amount > 0 else row.upper - row.activity
        value = max(value, column.value - max(slack, 0.0) / abs(amount))
    return float(math.ceil(value - TINY)) if column.integer and value > -UNBOUNDED else value


def reweigh(s: State, number: int, weight: float) -> None:
    """Give a row another weight."""
    row = s.rows[number]
    s.totals[0].penalty += (weight - row.weight) * violation(row, row.activity)
    row.weight = weight
