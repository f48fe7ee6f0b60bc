"""Facilities: integer columns that many others imply, as the clients of a sector imply that sector.

One client never pays for a facility, so a move opens it with all the clients that gain by it.
"""

from __future__ import annotations

from typing import Any

from topoform.solve.heuristics.local_search.state import NONE, TINY, State, random_below
from topoform.solve.heuristics.local_search.values import assign, price

FEWEST_CLIENTS = 4  # that must imply a column for it to count as a facility
OPEN, CLOSED = True, False  # the values of `is_open`
_TRIES = 30  # random draws in search of a client of an open facility


def _is_client(column: Any) -> bool:
    """Tell whether a column is integer, switches on no arc or node, and implies another column."""
    return bool(column.integer and column.arcs == column.end and column.implies < column.supports)


def _is_facility(column: Any) -> bool:
    """Tell whether a column is integer and implied by many others."""
    return bool(column.integer and column.arcs - column.supports >= FEWEST_CLIENTS)


def facility_of(s: State, column_index: int, is_open: bool) -> int:
    """Return a facility, open or closed as asked, that a column is a client of; or `NONE`."""
    column = s.columns[column_index]
    if _is_client(column):
        for entry in range(column.implies, column.supports):
            implied = s.columns[s.entries[entry].index]
            if _is_facility(implied) and (implied.value > 0) == is_open:
                return int(s.entries[entry].index)
    return NONE


def is_shut_out(s: State, column_index: int) -> bool:
    """Tell whether a column is a client that another excludes, or whose open facility is full."""
    column = s.columns[column_index]
    if not _is_client(column):
        return False
    is_open = facility_of(s, column_index, CLOSED) == NONE
    s.totals[0].work += 2
    for entry in range(column.rows, column.implies):
        row, amount = s.rows[s.entries[entry].index], s.entries[entry].amount
        # A row whose side equals the entry has room for just one of its clients.
        if row.activity + amount > row.upper + TINY and (is_open or row.upper == amount):
            return bool(amount > 0 and row.follower == NONE)
    return False


def add_clients(s: State, facility: int) -> None:
    """Switch on each client of an open facility that gains more than it costs, and breaks no row."""
    totals, facility_column = s.totals[0], s.columns[facility]
    client_count = facility_column.arcs - facility_column.supports if facility_column.value > 0 else 0
    start = random_below(s, client_count)
    for step in range(client_count):
        client_index = s.entries[facility_column.supports + (start + step) % client_count].index
        client = s.columns[client_index]
        if client.value <= 0 < client.upper and client.tabu != totals.move and _is_client(client):
            loss, gain = price(s, client_index, 1.0)
            if loss < gain and loss <= max(client.cost, 0.0) + TINY:
                assign(s, client_index, 1.0)


def close_some(s: State, most: int) -> bool:
    """Close a random facility and up to `most - 1` that compete for its clients. Tell if there was one."""
    totals, first = s.totals[0], NONE
    for _ in range(_TRIES):
        if totals.on and first == NONE:
            first = facility_of(s, s.on[random_below(s, totals.on)], OPEN)
    if first == NONE:
        return False
    facility_column = s.columns[first]
    for _ in range(most - 1):
        entry = facility_column.supports + random_below(s, facility_column.arcs - facility_column.supports)
        rival = _rival(s, s.entries[entry].index)
        if rival != NONE:
            assign(s, rival, 0.0)
    assign(s, first, 0.0)
    return True


def _rival(s: State, client_index: int) -> int:
    """Return the open facility of a client that excludes this client through a shared row; or `NONE`."""
    column = s.columns[client_index]
    for entry in range(column.rows, column.implies):
        row = s.rows[s.entries[entry].index]
        if row.upper != s.entries[entry].amount:  # it allows more than one client
            continue
        for other in range(row.first, row.end):
            s.totals[0].work += 1
            if s.columns[s.entries[other].index].value > 0:
                return facility_of(s, s.entries[other].index, OPEN)
    return NONE
