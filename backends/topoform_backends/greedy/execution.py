"""The two ways to run `moves`: as plain Python, which starts at once, or compiled, which is far quicker."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from topoform.plugin import precompile
from topoform_backends.greedy import moves
from topoform_backends.greedy.flow import Flow

_PLAIN_BATCH, _COMPILED_BATCH = 64, 2048  # see `Execution.batch`


class Execution(NamedTuple):
    """One form of the kernels. A search keeps to one, since each wants its data in its own way."""

    convert: Callable[[Any], Any]  # turns an array, or a named tuple of arrays, into what the kernels take
    batch: int  # how many steps a kernel takes between two checks of the clock
    open_arcs: Callable[..., None]
    choose: Callable[..., None]
    choose_best: Callable[..., int]
    swap: Callable[..., int]


def _as_lists(data: Any) -> Any:
    """Plain Python indexes lists several times faster than arrays."""
    return data.tolist() if isinstance(data, np.ndarray) else type(data)(*map(_as_lists, data))


_KERNELS: tuple[Any, ...] = (moves.open_arcs, moves.choose, moves.choose_best, moves.swap)
PLAIN = Execution(_as_lists, _PLAIN_BATCH, *(each.plain for each in _KERNELS))


def _sample_calls(flow: Flow, choices: moves.Choices) -> dict[Any, tuple[Any, ...]]:
    """Give each kernel arguments of the types that a search calls it with."""
    integers = np.zeros(1, dtype=int)
    return {
        moves.open_arcs: (flow, np.zeros(1), 0, 0),
        moves.choose: (flow, choices, 0, 0),
        moves.choose_best: (flow, choices, 0),
        moves.swap: (flow, choices, integers, integers, 0.0, 0, 0.0),
    }


def ask_for_kernels(flow: Flow, choices: moves.Choices) -> None:
    """Have the kernels loaded or compiled. A solve that must be repeatable waits for them here."""
    for each, samples in _sample_calls(flow, choices).items():
        each.is_ready(*samples)


def compiled(flow: Flow, choices: moves.Choices, give_up: Callable[[], bool]) -> Execution:
    """Return the compiled kernels, or the plain ones if `give_up()` comes true before they are ready."""
    if not precompile(_sample_calls(flow, choices), give_up):
        return PLAIN
    return Execution(lambda data: data, _COMPILED_BATCH, *(each.compiled for each in _KERNELS))
