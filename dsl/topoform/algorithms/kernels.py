"""Inner loops that Numba compiles when they are first needed, and keeps on disk."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar, cast

P = ParamSpec("P")
R = TypeVar("R")

# Loading Numba takes longer than a small model does in plain Python.
_SMALL_ARRAY = 1000
_PLAIN_SECONDS = 0.1


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A kernel cannot call another: it is compiled alone."""
    spent = 0.0

    @cache
    def compiled() -> Any:
        import numba

        try:
            return numba.njit(cache=True, nogil=True)(function)
        except RuntimeError:  # no folder can be written
            return numba.njit(nogil=True)(function)

    @wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> R:
        nonlocal spent
        if spent < _PLAIN_SECONDS and all(getattr(each, "size", 0) < _SMALL_ARRAY for each in arguments):
            began = time.perf_counter()
            result = function(*arguments, **keywords)
            spent += time.perf_counter() - began
            return result
        spent = _PLAIN_SECONDS
        return cast(R, compiled()(*arguments, **keywords))

    return call
