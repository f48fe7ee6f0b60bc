"""Greedy choice, then swaps, for models of the shape "choose at most K, then a flow".

The greedy rounds are Algorithms 1 and 2 of Craparo, How and Modiano (2011).

shape      finds the choices and their budget
arcs       reads the other rows as a circulation whose capacities the choices raise
network    proves that its profit is submodular, where it is, and lays it out for the kernels
flow       keeps the circulation optimal while capacities change
moves      greedy rounds and swaps
search     drives those within the limits, and derives the bound
run        joins the steps, and turns the flows back into a plan
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from importlib import metadata

from topoform.plugin import Backend, Capability, Outcome, Task
from topoform_backends.common import option_value, unknown_option, wrong_value


@cache
def _version() -> str:
    """Every solve asks for it, to know that the backend is installed."""
    return metadata.version("topoform")


class Greedy(Backend):
    name = "greedy"
    capabilities = frozenset({Capability.HEURISTIC, Capability.PROGRESS, Capability.INTERRUPT})
    note = 'only for models of the shape "choose at most K, then a flow"'
    warm_up = True

    def version(self) -> str:
        return _version()

    def check_options(self, options: Mapping[str, str]) -> None:
        self._swaps(options)

    def solve(self, task: Task) -> Outcome:
        from topoform_backends.greedy.run import solve

        return solve(task, self._swaps(task.options))

    def _swaps(self, options: Mapping[str, str]) -> int | None:
        for key in options.keys() - {"swaps"}:
            raise unknown_option(self.name, key, ["swaps"], "its one option is `swaps`")
        if not options:
            return None
        swaps = int(option_value(self.name, "swaps", options["swaps"], int))
        if swaps < 0:
            raise wrong_value(self.name, "swaps", options["swaps"], "give 0 or more")
        return swaps
