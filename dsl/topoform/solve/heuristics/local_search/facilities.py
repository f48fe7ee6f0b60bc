"""Facilities: integer columns that many others imply, as the clients of a sector imply that sector.

One client never pays for a facility, so a move opens it with all the clients that gain by it.
"""

from __future__ import annotations

from typing import Any

from topoform.solve.heuristics.local_search.state import NONE, TINY, State, random_below
from topoform.solve.heuristics.local_search.values import assign, price

FEWEST_CLIENTS = 4  # that must imply a column for it to count as a facility
_TRIES = 30  # random draws in search of a client of an open facility


def _is_client(column: Any) -> bool:
    """Tell whether a column is integer, switches on no arc or node, and implies another column."""
    return bool(column.integer and column.arcs == column.end and column.implies < column.supports)


def _is_facility(column: Any) -> bool:
    """Tell whether a column is integer and implied by many others."""
    return bool(column.integer and column.arcs - column.supports >= FEWEST_CLIENTS)


def facility_of(s: State, at: int, is_open: bool) -> int:
    """Return a facility that column `at` is a client of, and that is open or closed as asked; or `NONE`."""
    column = s.columns[at]
    if _is_client(column):
        for entry in range(column.implies, column.supports):
            head = s.columns[s.entries[entry].at]
            if _is_facility(head) and (head.value > 0) == is_open:
                return int(s.entries[entry].at)
    return NONE


def is_shut_out(s: State, at: int) -> bool:
    """Tell whether column `at` is a client that another excludes, or whose open facility is full."""
    column = s.columns[at]
    if not _is_client(column):
        return False
    is_open = facility_of(s, at, False) == NONE
    s.totals[0].work += 2
    for entry in range(column.rows, column.implies):
        row, amount = s.rows[s.entries[entry].at], s.entries[entry].amount
        if row.activity + amount > row.upper + TINY and (is_open or row.upper == amount):
            return bool(amount > 0 and row.follower == NONE)
    return False


def fill(s: State, facility: int) -> None:
    """Switch on each client of an open facility that gains more than it costs, and breaks no row."""
    totals, head = s.totals[0], s.columns[facility]
    size = head.arcs - head.supports if head.value > 0 else 0
    start = random_below(s, size)
    for step in range(size):
        at = s.entries[head.supports + (start + step) % size].at
        client = s.columns[at]
        if client.value <= 0 < client.upper and client.tabu != totals.move and _is_client(client):
            loss, gain = price(s, at, 1.0)
            if loss < gain and loss <= max(client.cost, 0.0) + TINY:
                assign(s, at, 1.0)


def close_some(s: State, most: int) -> bool:
    """Close a random facility and up to `most - 1` of its rivals. Returns whether it found one."""
    totals, first = s.totals[0], NONE
    for _ in range(_TRIES):
        if totals.on and first == NONE:
            first = facility_of(s, s.on[random_below(s, totals.on)], True)
    if first == NONE:
        return False
    head = s.columns[first]
    for _ in range(most - 1):
        rival = _rival(s, s.entries[head.supports + random_below(s, head.arcs - head.supports)].at)
        if rival != NONE:
            assign(s, rival, 0.0)
    assign(s, first, 0.0)
    return True


def _rival(s: State, at: int) -> int:
    """Return the open facility of a client that excludes client `at` through a shared row; or `NONE`."""
    column = s.columns[at]
    for entry in range(column.rows, column.implies):
        row = s.rows[s.entries[entry].at]
        if row.upper != s.entries[entry].amount:  # it allows more than one client
            continue
        for other in range(row.first, row.end):
            s.totals[0].work += 1
            if s.columns[s.entries[other].at].value > 0:
                return facility_of(s, s.entries[other].at, True)
    return NONE
