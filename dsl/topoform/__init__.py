"""Topoform, a language for designing networks. Start with `topoform.load`."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from topoform.errors import DataError, PluginError, SpecError, TopoformError, UsageError

if TYPE_CHECKING:
    from topoform.result import Result
    from topoform.run.spec import Spec, load
    from topoform.solve.options import Options

__all__ = [
    "DataError",
    "Options",
    "PluginError",
    "Result",
    "Spec",
    "SpecError",
    "TopoformError",
    "UsageError",
    "load",
]

_HOMES = {"Options": "solve.options", "Result": "result", "Spec": "run.spec", "load": "run.spec"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"topoform.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
