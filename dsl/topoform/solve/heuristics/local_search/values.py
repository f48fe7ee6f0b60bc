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


def _write(s: State, column_index: int, value: float) -> None:
    """Set one column and no other, and update the cost, the rows and the lists `on` and `violated`."""
    totals, column = s.totals[0], s.columns[column_index]
    change = value - column.value
    if value > 0 >= column.value:
        column.place, s.on[totals.on] = totals.on, column_index
        totals.on += 1
    elif column.value > 0 >= value:
        totals.on -= 1
        last = s.on[totals.on]
        s.on[column.place], s.columns[last].place = last, column.place
    column.value = value
    if not column.changed:
        column.changed, s.changed[totals.changed] = True, column_index
        totals.changed += 1
    totals.cost += column.cost * change
    totals.work += 2 + column.implies - column.rows
    for entry in range(column.rows, column.implies):
        row_index = s.entries[entry].index
        row = s.rows[row_index]
        before = violation(row, row.activity)
        row.activity += s.entries[entry].amount * change
        after = violation(row, row.activity)
        totals.penalty += row.weight * (after - before)
        if after > 0 and row.place == NONE:
            row.place, s.violated[totals.violated] = totals.violated, row_index
            totals.violated += 1
        elif after == 0 and row.place != NONE:
            totals.violated -= 1
            last = s.violated[totals.violated]
            s.violated[row.place], s.rows[last].place = last, row.place
            row.place = NONE


def write(s: State, column_index: int, value: float) -> None:
    """Set one column within its bounds, and note its old value in the journal."""
    totals, column = s.totals[0], s.columns[column_index]
    value = min(max(value, column.lower), column.upper)
    if totals.journal == len(s.journal):
        totals.overflowed = True
    elif value != column.value:
        s.journal[totals.journal].index, s.journal[totals.journal].amount = column_index, column.value
        totals.journal += 1
        _write(s, column_index, value)


def undo(s: State, mark: int) -> None:
    """Undo all changes since the journal had the length `mark`."""
    totals = s.totals[0]
    while totals.journal > mark:
        totals.journal -= 1
        _write(s, s.journal[totals.journal].index, s.journal[totals.journal].amount)


def assign(s: State, column_index: int, value: float) -> None:
    """Set a column and propagate the change.

    The columns that it implies rise, those that it no longer allows fall to 0, and the followers of its rows
    take their best values. Each of those changes is propagated in turn.
    """
    totals = s.totals[0]
    step = totals.journal
    write(s, column_index, value)
    while step < totals.journal:
        changed, old_value = s.journal[step].index, s.journal[step].amount
        column = s.columns[changed]
        step += 1
        for entry in range(column.implies, column.supports):
            other, least = s.entries[entry].index, s.entries[entry].amount
            if column.value > 0 and s.columns[other].value < least:
                write(s, other, least)
                if s.columns[other].value < least:  # its upper bound forbids that
                    write(s, changed, 0.0)
            elif column.value <= 0 and s.columns[other].passive and s.columns[other].value <= least:
                write(s, other, least_supported(s, other))
        if column.value < old_value and not column.passive:
            for entry in range(column.supports, column.arcs):
                if s.entries[entry].amount <= column.value:
                    break
                write(s, s.entries[entry].index, 0.0)
        for entry in range(column.rows, column.implies):
            row = s.rows[s.entries[entry].index]
            if row.follower != NONE and row.follower != changed:
                write(s, row.follower, _follower_value(s, row, row.activity))


def least_supported(s: State, column_index: int) -> float:
    """Return the least value that a column may take, given the columns that are on and imply it."""
    column = s.columns[column_index]
    for entry in range(column.supports, column.arcs):
        if s.columns[s.entries[entry].index].value > 0:
            s.totals[0].work += entry - column.supports
            return float(max(s.entries[entry].amount, column.lower))
    return float(column.lower)


def _follower_value(s: State, row: Any, activity: float) -> float:
    """Return the best value of a row's follower, given the row's activity with the follower as it is."""
    column = s.columns[row.follower]
    side = row.upper if (row.follower_entry > 0) == row.follower_rises else row.lower
    value = column.value + (side - activity) / row.follower_entry
    if column.integer:
        value = float(
            math.floor(value + ROW_TOLERANCE) if row.follower_rises else math.ceil(value - ROW_TOLERANCE)
        )
    return float(min(max(value, column.lower), column.upper))


def _own_price(s: State, column_index: int, value: float) -> tuple[float, float]:
    """Return the loss and the gain in `score` from setting one column, and moving its rows' followers."""
    column = s.columns[column_index]
    change = value - column.value
    loss, gain = max(column.cost * change, 0.0), max(-column.cost * change, 0.0)
    s.totals[0].work += 1 + column.implies - column.rows
    for entry in range(column.rows, column.implies):
        row = s.rows[s.entries[entry].index]
        activity, effect = row.activity + s.entries[entry].amount * change, 0.0
        if row.follower != NONE and row.follower != column_index:
            follower = s.columns[row.follower]
            moved = _follower_value(s, row, activity) - follower.value
            activity, effect = activity + moved * row.follower_entry, moved * follower.cost
            # The follower's move changes its other rows too.
            if moved != 0:
                for follower_entry in range(follower.rows, follower.implies):
                    other = s.rows[s.entries[follower_entry].index]
                    if other.follower != row.follower:
                        after = violation(other, other.activity + moved * s.entries[follower_entry].amount)
                        effect += other.weight * (after - violation(other, other.activity))
        effect += row.weight * (violation(row, activity) - violation(row, row.activity))
        loss, gain = loss + max(effect, 0.0), gain + max(-effect, 0.0)
    return loss, gain


def price(s: State, column_index: int, value: float) -> tuple[float, float]:
    """Estimate the loss and the gain in score that `assign` would bring, from its direct effects."""
    column = s.columns[column_index]
    loss, gain = _own_price(s, column_index, value)
    if value <= 0:
        return loss, gain
    for entry in range(column.implies, column.supports):
        other, least = s.entries[entry].index, s.entries[entry].amount
        if s.columns[other].value < least:
            more_loss, more_gain = _own_price(s, other, least)
            loss, gain = loss + (more_loss if least <= s.columns[other].upper else math.inf), gain + more_gain
    return loss, gain


def lowest_allowed(s: State, column_index: int) -> float:
    """Return the least value that a column can take with no row violated by more than it is now."""
    column = s.columns[column_index]
    value = least_supported(s, column_index)
    for entry in range(column.rows, column.implies):
        row, amount = s.rows[s.entries[entry].index], s.entries[entry].amount
        slack = row.activity - row.lower if amount > 0 else row.upper - row.activity
        value = max(value, column.value - max(slack, 0.0) / abs(amount))
    return float(math.ceil(value - TINY)) if column.integer and value > -UNBOUNDED else value


def reweigh(s: State, row_index: int, weight: float) -> None:
    """Give a row another weight."""
    row = s.rows[row_index]
    s.totals[0].penalty += (weight - row.weight) * violation(row, row.activity)
    row.weight = weight
