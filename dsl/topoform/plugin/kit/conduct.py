"""Checks of limits, options and manners."""

from __future__ import annotations

import contextlib
import ctypes
import io
import os
import tempfile
from collections.abc import Iterator

from topoform.errors import UsageError
from topoform.plugin.backend import Backend, Capability, Stop
from topoform.plugin.kit import models
from topoform.plugin.kit.judge import Checks, Failure, attempt, require, solve_and_judge

_HEURISTIC_SECONDS = 10.0


def _identity(backend: Backend) -> None:
    require(backend.name, "it has no name")
    require(
        all(isinstance(each, Capability) for each in backend.capabilities), "it has an unknown capability"
    )
    require(isinstance(backend.version(), str), "its version must be text")


def _options(backend: Backend) -> None:
    backend.check_options({})
    try:
        backend.check_options({"no_such_option": "1"})
    except UsageError:
        return
    raise Failure("it accepted the option `no_such_option`")


def _silence(backend: Backend) -> None:
    with _captured() as printed:
        attempt(backend, models.choose_then_flow())
    require(not printed[0], f"it printed {printed[0][:60]!r}, which would spoil the JSON and the display")


@contextlib.contextmanager
def _captured() -> Iterator[list[str]]:
    """Catches what Python or C writes to standard output or error."""
    printed: list[str] = []
    text, saved = io.StringIO(), {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    with tempfile.TemporaryFile() as file, contextlib.redirect_stdout(text), contextlib.redirect_stderr(text):
        _flush_c_streams()
        try:
            for descriptor in saved:
                os.dup2(file.fileno(), descriptor)
            yield printed
        finally:
            _flush_c_streams()
            for descriptor, copy in saved.items():
                os.dup2(copy, descriptor)
                os.close(copy)
        file.seek(0)
        printed.append(text.getvalue() + file.read().decode(errors="replace"))


def _flush_c_streams() -> None:
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)


def _threads_and_seed(backend: Backend) -> None:
    for threads, seed in ((1, 1), (2, 2**31 - 1), (None, 0)):
        solve_and_judge(backend, models.knapsack(0), threads=threads, seed=seed)


def _truthful_or_refusing(backend: Backend) -> None:
    cases = [case for family in models.FAMILIES.values() for case in family()]
    for case in cases:
        outcome = attempt(backend, case, time_limit=_HEURISTIC_SECONDS)
        require(
            not outcome or outcome.stop is not Stop.OPTIMAL, f"{case.title}: a heuristic proves no optimum"
        )


def _no_time(backend: Backend) -> None:
    attempt(backend, models.choose_then_flow(), time_limit=0.0)


FOR_ALL: Checks = {"name and version": _identity, "unknown option": _options, "silence": _silence}
FOR_EXACT: Checks = {"threads and seed": _threads_and_seed}
FOR_HEURISTICS: Checks = {"true answers or refusals": _truthful_or_refusing, "no time": _no_time}
