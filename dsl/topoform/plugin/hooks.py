"""The hooks that a plugin can implement. Each returns a list."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import pluggy

if TYPE_CHECKING:
    from topoform.model.problem import Problem
    from topoform.plugin.backend import Backend
    from topoform.plugin.language import Constraint, Function, GraphConstraint, Separator
    from topoform.plugin.parts import Part
    from topoform.plugin.reader import Reader
    from topoform.plugin.writer import Writer

PROJECT = "topoform"  # also the entry-point group

hookimpl = pluggy.HookimplMarker(PROJECT)
_hookspec = pluggy.HookspecMarker(PROJECT)


class Hooks(Protocol):
    @_hookspec
    def topoform_backends(self) -> list[Backend]:
        """Solvers, for `--backend`."""

    @_hookspec
    def topoform_functions(self) -> list[Function | Separator]:
        """Functions and separators that a spec can call."""

    @_hookspec
    def topoform_constraints(self) -> list[Constraint | GraphConstraint]:
        """Constraints that a spec can require."""

    @_hookspec
    def topoform_parts(self, problem: Problem) -> list[Part]:
        """New heuristics, cut generators and propagators for a problem. Each thread asks for its own."""

    @_hookspec
    def topoform_readers(self) -> list[Reader]:
        """Kinds of input file."""

    @_hookspec
    def topoform_writers(self) -> list[Writer]:
        """Kinds of output file, for `--out`."""

    @_hookspec
    def topoform_problems(self) -> list[Path]:
        """Folders of specs. `FOLDER/a/b.topo` gets the name `a/b`."""
