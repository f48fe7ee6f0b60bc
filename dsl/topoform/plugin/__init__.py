"""The public plugin API. Importing it loads neither NumPy nor CVXPY."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from topoform.errors import DataError, PluginError, SpecError, UsageError, suggestion
from topoform.interpreter import python_executable
from topoform.plugin.backend import (
    Backend,
    Capability,
    Cone,
    ConicForm,
    Matrices,
    Outcome,
    Relaxation,
    Rows,
    Stop,
    Task,
)
from topoform.plugin.hooks import hookimpl

if TYPE_CHECKING:
    from topoform.algorithms.kernels import kernel, precompile
    from topoform.arrays import Array, Sparse
    from topoform.model.facts import Connectivity, Coverage, Flow, LevelChain
    from topoform.model.linear import Linear
    from topoform.model.problem import Problem
    from topoform.model.routes import Routes
    from topoform.plugin.language import Constraint, Function, GraphConstraint, Links, Row, Separator
    from topoform.plugin.parts import (
        ConstraintHandler,
        CutGenerator,
        Formulation,
        Heuristic,
        Propagator,
        Search,
        Timing,
    )
    from topoform.plugin.reader import ContentReader, InputFile, Reader
    from topoform.plugin.writer import Writer
    from topoform.result import Result

__all__ = [
    "Array",
    "Backend",
    "Capability",
    "Cone",
    "ConicForm",
    "Connectivity",
    "Constraint",
    "ConstraintHandler",
    "ContentReader",
    "Coverage",
    "CutGenerator",
    "DataError",
    "Flow",
    "Formulation",
    "Function",
    "GraphConstraint",
    "Heuristic",
    "InputFile",
    "LevelChain",
    "Linear",
    "Links",
    "Matrices",
    "Outcome",
    "PluginError",
    "Problem",
    "Propagator",
    "Reader",
    "Relaxation",
    "Result",
    "Routes",
    "Row",
    "Rows",
    "Search",
    "Separator",
    "Sparse",
    "SpecError",
    "Stop",
    "Task",
    "Timing",
    "UsageError",
    "Writer",
    "hookimpl",
    "kernel",
    "precompile",
    "python_executable",
    "suggestion",
]

_HOMES = {
    "ConstraintHandler": "topoform.plugin.parts",
    "CutGenerator": "topoform.plugin.parts",
    "Formulation": "topoform.plugin.parts",
    "Heuristic": "topoform.plugin.parts",
    "Propagator": "topoform.plugin.parts",
    "Search": "topoform.plugin.parts",
    "Timing": "topoform.plugin.parts",
    "GraphConstraint": "topoform.plugin.language",
    "Links": "topoform.plugin.language",
    "Linear": "topoform.model.linear",
    "Problem": "topoform.model.problem",
    "Connectivity": "topoform.model.facts",
    "Coverage": "topoform.model.facts",
    "Flow": "topoform.model.facts",
    "LevelChain": "topoform.model.facts",
    "Routes": "topoform.model.routes",
    "Array": "topoform.arrays",
    "Constraint": "topoform.plugin.language",
    "ContentReader": "topoform.plugin.reader",
    "Function": "topoform.plugin.language",
    "InputFile": "topoform.plugin.reader",
    "Reader": "topoform.plugin.reader",
    "Result": "topoform.result",
    "Row": "topoform.plugin.language",
    "Separator": "topoform.plugin.language",
    "Sparse": "topoform.arrays",
    "Writer": "topoform.plugin.writer",
    "kernel": "topoform.algorithms.kernels",
    "precompile": "topoform.algorithms.kernels",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
