"""Greedy rounds and swaps. Like `flow`, these run either as plain Python or compiled."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from topoform.plugin import kernel
from topoform_backends.greedy.flow import TINY, Flow, grant, reduced_cost

MODULUS = 2**31 - 1  # of the Lehmer generator, which gives the same numbers in Python and in Numba
_MOST_SAMPLES = 48


class Choices(NamedTuple):
    first: Any  # choice c has the gates from first[c] to first[c + 1]; a station's way out is the last
    # by gate
    arc: Any
    amount: Any
    carries: Any
    # by choice
    has_station: Any
    left: Any
    gain: Any  # where the profit is submodular, no less than what the choice would now add
    heap: Any  # the choices, greatest `gain` first
    # by node: the choices that draw on it
    first_rival: Any
    rivals: Any


@kernel
def choose(flow: Flow, choices: Choices, choice: int, times: int) -> None:
    """Make a choice, or with negative `times` take it back."""
    first, last = choices.first[choice], choices.first[choice + 1]
    choices.left[choice] -= times
    for step in range(last - first):
        gate = first + step if times > 0 else last - 1 - step
        grant(flow, choices.arc[gate], times * choices.amount[gate])


def estimate(flow: Flow, choices: Choices, choice: int) -> float:
    """No less than what a choice would add, by weak duality at the present potentials."""
    first, last = choices.first[choice], choices.first[choice + 1]
    if choices.left[choice] <= 0:
        return -1.0
    total = best = 0.0
    if choices.has_station[choice]:
        way_out = reduced_cost(flow, 2 * choices.arc[last - 1])
        for gate in range(first, last - 1):
            worth = -way_out - reduced_cost(flow, 2 * choices.arc[gate])
            if worth > 0:
                total, best = total + worth * choices.carries[gate], max(best, worth)
        return float(min(total, best * choices.amount[last - 1]))
    for gate in range(first, last):
        arc = choices.arc[gate]
        wider = min(choices.amount[gate], flow.upper[arc] - flow.granted[arc])
        if wider > 0:
            total += wider * max(-reduced_cost(flow, 2 * arc), 0.0)
    return total


def sink_top(choices: Choices, gain: float) -> None:
    """Lower the gain of the choice at the top of the heap."""
    heap, place = choices.heap, 0
    choice = heap[0]
    choices.gain[choice] = gain
    while 2 * place + 1 < len(heap):
        child = 2 * place + 1
        if child + 1 < len(heap) and choices.gain[heap[child + 1]] > choices.gain[heap[child]]:
            child += 1
        if choices.gain[heap[child]] <= gain:
            break
        heap[place], place = heap[child], child
    heap[place] = choice


@kernel
def choose_best(flow: Flow, choices: Choices, looks: int) -> int:
    """Make the choice that adds most, and return it; or -1, if `looks` were too few to find it."""
    for _ in range(looks):
        choice: int = choices.heap[0]
        gain = estimate(flow, choices, choice)
        if gain >= choices.gain[choice] - TINY:
            profit = flow.profit[0]
            choose(flow, choices, choice, 1)
            gain = max(flow.profit[0] - profit, 0.0)
            if gain >= choices.gain[choice] - TINY:
                return choice
            choose(flow, choices, choice, -1)
        sink_top(choices, gain)
    return -1


def draw(seed: Any, count: int) -> int:
    seed[0] = seed[0] * 48271 % MODULUS
    return int(seed[0] % count)


def rival(flow: Flow, choices: Choices, choice: int, seed: Any) -> int:
    """A random choice that draws on one of the same nodes."""
    gates = choices.first[choice + 1] - choices.first[choice]
    if gates == 0:
        return choice
    node = flow.end[2 * choices.arc[choices.first[choice] + draw(seed, gates)] + 1]
    first = choices.first_rival[node]
    return int(choices.rivals[first + draw(seed, choices.first_rival[node + 1] - first)])


@kernel
def swap(flow: Flow, choices: Choices, made: Any, seed: Any, heat: float, tries: int, record: float) -> int:
    """Anneal the choices `made`, until the profit passes `record`. Returns the number of tries used."""
    for used in range(tries):
        place = draw(seed, len(made))
        old = new = made[place]
        least = flow.profit[0] + heat * math.log((1 + draw(seed, MODULUS)) / MODULUS) - TINY
        choose(flow, choices, old, -1)
        promise = max(least - flow.profit[0], 0.0) - TINY
        nearby = draw(seed, 4) > 0
        for _ in range(1 + draw(seed, _MOST_SAMPLES)):
            other = rival(flow, choices, old, seed) if nearby else draw(seed, len(choices.left))
            gain = estimate(flow, choices, other)
            if other != old and gain > promise:
                new, promise = other, gain + TINY
        choose(flow, choices, new, 1)
        if new != old and flow.profit[0] < least:
            choose(flow, choices, new, -1)
            choose(flow, choices, old, 1)
        else:
            made[place] = new
        if flow.profit[0] > record:
            return used + 1
    return tries


@kernel
def open_arcs(flow: Flow, capacities: Any, first: int, last: int) -> None:
    for arc in range(first, last):
        grant(flow, arc, capacities[arc])
