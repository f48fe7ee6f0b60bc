"""Greedy rounds, then annealed swaps, within the task's limits.

Where the profit f is submodular, no K choices beat f(S) + K * (the greatest gain at S), for any S.
The least of these over the K rounds is at most f(greedy) / (1 - (1 - 1/K)^K), the classic guarantee,
and it holds even if the rounds are cut short. Making every choice at once gives a bound in any network.
"""

from __future__ import annotations

import math
import time
from collections import Counter
from typing import Any

import numpy as np

from topoform.plugin import Array, Task
from topoform_backends.greedy import execution
from topoform_backends.greedy.flow import TINY
from topoform_backends.greedy.moves import MODULUS
from topoform_backends.greedy.network import Network
from topoform_backends.greedy.shape import refusal

COMPILE_FROM = 3000  # arcs; below this, plain Python is done before Numba has loaded
_PLAIN_SWAPS, _COMPILED_SWAPS = 12, 600  # tries for each choice made
_USUAL_GATES = 20  # a choice that widens more arcs than this gets fewer tries
_HOT, _COLD = 0.1, 0.02  # as shares of the last greedy gain


class Search:
    def __init__(self, network: Network, task: Task, deadline: float, step: float) -> None:
        self._network, self._task, self._deadline, self._step = network, task, deadline, step
        self._made: list[int] = []
        self._last_gain = 0.0
        self.bound = math.inf  # on the profit
        flow, choices = network.empty_flow(), network.no_choices()
        self._run = execution.PLAIN
        if len(network.arcs.tail) >= COMPILE_FROM:
            if task.threads == 1:  # the search gets the same time whether the cache is cold or warm
                began = time.monotonic()
                execution.ask_for_kernels(flow, choices)
                self._deadline += time.monotonic() - began
            patience = (time.monotonic() + self._deadline) / 2
            self._run = execution.compiled(flow, choices, lambda: time.monotonic() > patience or self._over())
        self._flow, self._choices = self._run.convert(flow), self._run.convert(choices)
        self._open(self._flow, network.arcs.base)

    @property
    def profit(self) -> float:
        return float(self._flow.profit[0])

    def flows(self) -> Array:
        return np.array(self._flow.room[1::2])

    def times_made(self) -> Array:
        return np.bincount(np.array(self._made, dtype=int), minlength=len(self._network.most))

    def greedy(self, count: int, enough: float) -> None:
        self._bound_by_every_choice()
        while len(self._made) < count and not self._done(self.profit, enough):
            before = self.profit
            choice = self._run.choose_best(self._flow, self._choices, self._run.batch)
            if choice >= 0:
                self._made.append(choice)
                gain = self.profit - before
                self._last_gain = gain if gain > TINY else self._last_gain
                if self._network.submodular:
                    self._limit(before + count * gain)

    def improve(self, swaps: int | None, enough: float) -> None:
        if swaps is None:
            gates = self._network.arcs.gates.nnz / len(self._network.most)
            usual = _PLAIN_SWAPS if self._run is execution.PLAIN else _COMPILED_SWAPS
            swaps = math.ceil(usual * (_USUAL_GATES / max(gates, _USUAL_GATES)) ** 2)
        tries, used = swaps * len(self._made), 0
        hottest = self._last_gain * _HOT * min(swaps / _COMPILED_SWAPS, 1)  # a short search cannot recover
        best, record = self._made, self.profit
        made = self._run.convert(np.array(best, dtype=int))
        seed = self._run.convert(np.random.default_rng(self._task.seed % 2**63).integers(1, MODULUS, 1))
        while used < tries and not self._done(record, enough):
            heat = hottest * (_COLD / _HOT) ** (used / tries)
            stride = min(tries - used, self._run.batch // 8)
            to_beat = record + TINY * max(1, abs(record))
            used += self._run.swap(self._flow, self._choices, made, seed, heat, stride, to_beat)
            if self.profit > to_beat:
                best, record = np.array(made).tolist(), self.profit
        changes = Counter(best)
        changes.subtract(np.array(made).tolist())
        for choice, times in changes.items():
            self._run.choose(self._flow, self._choices, choice, times)
        self._made = best

    def drop_idle(self) -> None:
        """Take back the choices that add nothing."""
        needed, least = [], self.profit - TINY
        for choice in self._made:
            if not self._over():
                self._run.choose(self._flow, self._choices, choice, -1)
                if self.profit >= least:
                    continue
                self._run.choose(self._flow, self._choices, choice, 1)
            needed.append(choice)
        self._made = needed

    def _over(self) -> bool:
        return time.monotonic() >= self._deadline or self._task.should_stop()

    def _done(self, profit: float, enough: float) -> bool:
        return profit >= min(self.bound, enough) - TINY or self._over()

    def _limit(self, bound: float) -> None:
        if self._step:
            bound = math.floor(bound / self._step + 1e-6 + TINY * abs(bound / self._step)) * self._step
        self.bound = min(self.bound, bound)

    def _open(self, flow: Any, capacities: Array) -> bool:
        """False if the run had to stop first."""
        count, stride = len(capacities), 8 * self._run.batch
        capacities = self._run.convert(np.minimum(capacities, self._network.arcs.upper))
        for first in range(0, count, stride):
            if self._over():
                return False
            self._run.open_arcs(flow, capacities, first, min(first + stride, count))
        return True

    def _bound_by_every_choice(self) -> None:
        flow, arcs = self._run.convert(self._network.empty_flow()), self._network.arcs
        if self._open(flow, arcs.upper):
            if max(flow.room[1::2], default=0) >= self._network.endless - TINY:
                raise refusal("nothing limits its flow")
            self._limit(flow.profit[0])
