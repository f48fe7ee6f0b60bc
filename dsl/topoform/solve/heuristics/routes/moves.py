"""The kernel of the search on routes. A plan is one *tour*, in which the depot begins and ends each route."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from topoform.algorithms.kernels import kernel
from topoform.arrays import Array
from topoform.solve.heuristics.routes.instance import Instance

_MOST_STRINGS, _LONGEST_STRING = 4, 10  # that one move removes
_NEAR_STOPS, _FAR_STOPS = 8, 2  # that are out of the tour, and that a move tries to insert
_FORCING_CHANCE = 0.3  # that a move inserts its first node whatever that costs, and makes room elsewhere
_SORTING_CHANCE = 0.4  # that stops are inserted by falling load, and not in a random order
_PENALTY_PERIOD, _PENALTY_STEP = 20, 1.1  # after so many moves, the penalty changes by this factor
_FEASIBLE_SHARE = 0.3  # of the moves that should end at a plan
_LEAST_PENALTY, _FIRST_PENALTY, _MOST_PENALTY = 0.01, 20.0, 1e4


class State(NamedTuple):
    """What lasts from turn to turn. A tour's first entry is the position of its last."""

    tour: Array
    best: Array
    best_cost: Array  # one entry
    penalty: Array  # one entry: the price of a unit of violation


class _Scratch(NamedTuple):
    """The tour that a move works on, with its activities and the loads of its routes."""

    tour: Array
    activities: Array
    loads: Array
    positions: Array  # of each node in the present tour, or 0
    is_pending: Array  # for each node: it waits to be inserted
    pending: Array
    draws: Array  # random numbers, which are used again and again
    counts: Array  # of the pending nodes, and of the draws used


def new_state(instance: Instance) -> State:
    """Return a state whose routes are all empty."""
    tour = np.full(len(instance.loads) + instance.most_routes + 1, instance.depot)
    tour[0] = instance.most_routes + 1
    return State(tour, tour.copy(), np.array([np.inf]), np.array([_FIRST_PENALTY]))


@kernel
def anneal(instance: Instance, state: State, moves: int, temperature: float, draws: Array) -> None:
    """Make some moves at one temperature, and keep the cheapest tour that breaks no row in `state.best`."""
    count = len(instance.loads)
    scratch = _Scratch(
        state.tour.copy(),
        np.zeros(len(instance.sides)),
        np.zeros(instance.most_routes),
        np.zeros(count, np.int64),
        np.zeros(count, np.bool_),
        np.zeros(count, np.int64),
        draws,
        np.zeros(2, np.int64),
    )
    guide, cost, violation = _evaluate(instance, scratch)
    feasible_moves = 0
    for move in range(moves):
        forced = _ruin(instance, state.tour, scratch)
        _evaluate(instance, scratch)
        is_incomplete = state.tour[0] == instance.most_routes + 1
        for index in range(scratch.counts[0]):
            node = scratch.pending[index]
            scratch.is_pending[node] = False
            _insert(instance, scratch, node, state.penalty[0], node == forced)
        new_guide, cost, new_violation = _evaluate(instance, scratch)
        if new_violation == 0 and cost < state.best_cost[0]:
            state.best[:], state.best_cost[0] = scratch.tour, cost
        change = new_guide - guide + state.penalty[0] * (new_violation - violation)
        if is_incomplete or change < -temperature * np.log(1 - _draw(scratch)):
            state.tour[:], guide, violation = scratch.tour, new_guide, new_violation
        feasible_moves += violation == 0
        if (move + 1) % _PENALTY_PERIOD == 0:
            factor = (
                _PENALTY_STEP if feasible_moves < _FEASIBLE_SHARE * _PENALTY_PERIOD else 1 / _PENALTY_STEP
            )
            state.penalty[0], feasible_moves = (
                min(max(state.penalty[0] * factor, _LEAST_PENALTY), _MOST_PENALTY),
                0,
            )


def _draw(scratch: _Scratch) -> float:
    scratch.counts[1] += 1
    return float(scratch.draws[scratch.counts[1] % len(scratch.draws)])


def _below(scratch: _Scratch, limit: int) -> int:
    return int(_draw(scratch) * limit)


def _evaluate(instance: Instance, scratch: _Scratch) -> tuple[float, float, float]:
    """Compute a tour's activities and loads. Returns its guiding cost, its true cost and its violation."""
    tour, depot = scratch.tour, instance.depot
    scratch.activities[:], scratch.loads[:] = 0, 0
    _add_stop(instance, scratch, depot)
    guide = cost = violation = 0.0
    route = stops = used_routes = 0
    for position in range(2, tour[0] + 1):
        before, node = tour[position - 1], tour[position]
        guide, cost = guide + instance.guide[before, node], cost + instance.costs[before, node]
        for row in range(instance.uses.shape[2]):
            scratch.activities[row] += instance.uses[before, node, row]
        if node == depot:
            violation += max(scratch.loads[route] - instance.capacity, 0) + (
                0 < stops < instance.fewest_stops
            )
            route, used_routes, stops = route + 1, used_routes + (stops > 0), 0
        else:
            _add_stop(instance, scratch, node)
            scratch.loads[route] += instance.loads[node]
            guide, cost, stops = (
                guide + instance.stop_costs[node],
                cost + instance.stop_costs[node],
                stops + 1,
            )
    for row in range(len(instance.sides)):
        violation += max(scratch.activities[row] - instance.sides[row], 0)
    return guide, cost, violation + max(instance.fewest_routes - used_routes, 0)


def _add_stop(instance: Instance, scratch: _Scratch, node: int) -> None:
    for entry in range(instance.stop_starts[node], instance.stop_starts[node + 1]):
        scratch.activities[instance.stop_rows[entry]] += instance.stop_terms[entry]


def _ruin(instance: Instance, tour: Array, scratch: _Scratch) -> int:
    """Copy a tour without some strings of stops near one node, and list the nodes to insert.

    Returns an optional node that must be inserted, or -1.
    """
    count, positions = len(instance.loads), scratch.positions
    positions[:], scratch.counts[0] = 0, 0
    for position in range(1, tour[0]):
        positions[tour[position]] = position
    centre, strings, outside = _below(scratch, count), 1 + _below(scratch, _MOST_STRINGS), _NEAR_STOPS
    is_forced = positions[centre] == 0 and _draw(scratch) < _FORCING_CHANCE
    for node in instance.neighbours[centre]:
        if positions[node] == 0 and outside:
            _add_pending(instance, scratch, node)
            outside -= 1
        elif positions[node] and strings and node != instance.depot and not scratch.is_pending[node]:
            _remove_string(instance, tour, scratch, positions[node])
            strings -= 1
    if is_forced:
        _remove_string(instance, tour, scratch, 1 + _below(scratch, tour[0]))
    for _ in range(_FAR_STOPS):
        node = _below(scratch, count)
        if positions[node] == 0:
            _add_pending(instance, scratch, node)
    for node in range(count if tour[0] == instance.most_routes + 1 else 0):  # the tour is still empty
        _add_pending(instance, scratch, node)
    size = 0
    for position in range(1, tour[0] + 1):
        if not scratch.is_pending[tour[position]]:
            size += 1
            scratch.tour[size] = tour[position]
    scratch.tour[0] = size
    _order_pending(instance, scratch, is_forced)
    return centre if is_forced else -1


def _add_pending(instance: Instance, scratch: _Scratch, node: int) -> None:
    if node != instance.depot and not scratch.is_pending[node]:
        scratch.is_pending[node], scratch.pending[scratch.counts[0]] = True, node
        scratch.counts[0] += 1


def _remove_string(instance: Instance, tour: Array, scratch: _Scratch, position: int) -> None:
    """Mark some consecutive stops around a position as pending."""
    length = 1 + _below(scratch, _LONGEST_STRING)
    first = max(position - _below(scratch, length), 1)
    for each in range(first, min(first + length, tour[0])):
        _add_pending(instance, scratch, tour[each])


def _order_pending(instance: Instance, scratch: _Scratch, keeps_first: bool) -> None:
    """Shuffle the pending nodes, and sometimes sort them by falling load."""
    pending, first, size = scratch.pending, int(keeps_first), scratch.counts[0]
    is_sorted = _draw(scratch) < _SORTING_CHANCE
    for index in range(first, size):
        other = index + _below(scratch, size - index)
        pending[index], pending[other] = pending[other], pending[index]
        while (
            is_sorted
            and index > first
            and instance.loads[pending[index]] > instance.loads[pending[index - 1]]
        ):
            pending[index], pending[index - 1] = pending[index - 1], pending[index]
            index -= 1


def _insert(instance: Instance, scratch: _Scratch, node: int, penalty: float, is_forced: bool) -> None:
    """Insert a node where that costs the least. An optional one is left out if it would not gain."""
    tour, activities, sides, uses = scratch.tour, scratch.activities, instance.sides, instance.uses
    own = instance.stop_costs[node]
    for entry in range(instance.stop_starts[node], instance.stop_starts[node + 1]):
        row, term = instance.stop_rows[entry], instance.stop_terms[entry]
        own += penalty * (max(activities[row] + term - sides[row], 0) - max(activities[row] - sides[row], 0))
        activities[row] += term
    least, best, best_route, route, of_route = np.inf, 0, 0, -1, 0.0
    for position in range(1, tour[0]):
        before, after = tour[position], tour[position + 1]
        if before == instance.depot:
            route += 1
            room = max(instance.capacity - scratch.loads[route], 0)
            opens_route = after == instance.depot and route < instance.fewest_routes
            of_route = penalty * (max(instance.loads[node] - room, 0) - opens_route)
        change = (
            of_route
            + instance.guide[before, node]
            + instance.guide[node, after]
            - instance.guide[before, after]
        )
        for row in range(uses.shape[2]):
            excess = activities[row] - sides[row]
            detour = uses[before, node, row] + uses[node, after, row] - uses[before, after, row]
            change += penalty * (max(excess + detour, 0) - max(excess, 0))
        if change < least:
            least, best, best_route = change, position, route
    if instance.is_optional[node] and not is_forced and own + least >= 0:
        for entry in range(instance.stop_starts[node], instance.stop_starts[node + 1]):
            activities[instance.stop_rows[entry]] -= instance.stop_terms[entry]
        return
    before, after = tour[best], tour[best + 1]
    for row in range(uses.shape[2]):
        activities[row] += uses[before, node, row] + uses[node, after, row] - uses[before, after, row]
    for position in range(tour[0], best, -1):
        tour[position + 1] = tour[position]
    tour[best + 1], tour[0] = node, tour[0] + 1
    scratch.loads[best_route] += instance.loads[node]
