"""Share between parts, and between threads, what follows from a problem alone."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from topoform.model.problem import Problem

T = TypeVar("T")


def once_per_problem(build: Callable[[Problem], T]) -> Callable[[Problem], T]:
    """Cache a function's result for as long as its problem lives.

    Callers must not change the result. It must not refer to the problem, which would then never be freed.
    """
    results: WeakKeyDictionary[Problem, T] = WeakKeyDictionary()

    @wraps(build, updated=())
    def cached(problem: Problem) -> T:
        if problem not in results:
            results[problem] = build(problem)
        return results[problem]

    return cached
