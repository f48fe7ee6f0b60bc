"""Run a kernel as plain Python on lists, whose items cost a fraction of those of NumPy's arrays."""

from __future__ import annotations

from collections.abc import Callable
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np


def on_lists(function: Any, *arguments: Any) -> Any:
    """Call a function with a list in place of each vector that it is given or makes.

    The vectors that it changes or returns are arrays again afterwards.
    """
    arrays: dict[int, tuple[list[Any], Any]] = {}  # by the list's id

    def listed(value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return value
        items = value.tolist()
        arrays[id(items)] = items, value
        return items

    def restored(value: Any) -> Any:
        if id(value) not in arrays:
            return value
        items, array = arrays[id(value)]
        if array.flags.writeable:
            array[:] = items
        return array

    def making_a_list(make: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *shape: listed(make(*shape))

    zeros, full = making_a_list(np.zeros), making_a_list(np.full)
    numpy = SimpleNamespace(**{**vars(np), "zeros": zeros, "empty": zeros, "full": full})
    given = [listed(each) for each in arguments]
    result = FunctionType(function.__code__, {**function.__globals__, "np": numpy})(*given)
    for each in given:
        restored(each)
    return tuple(map(restored, result)) if isinstance(result, tuple) else restored(result)
