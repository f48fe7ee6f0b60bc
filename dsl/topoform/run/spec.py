"""The Python API: load a spec, then solve or compile it with data."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from topoform.errors import SpecError
from topoform.plugin.registry import Registry
from topoform.result import Result
from topoform.run.checked_spec import CheckedSpec
from topoform.run.sources import Finder, Sources
from topoform.solve.options import Options

if TYPE_CHECKING:
    from topoform.run.compiled import Compiled
    from topoform.run.tradeoff import Tradeoff


def load(spec: str | os.PathLike[str], plugins: Sequence[object] = ()) -> Spec:
    """Read and check a `.topo` file or a bundled spec. A plugin is a module, an object or a .py file."""
    registry = Registry(plugins)
    finder = Finder(spec, registry)
    loaded = Spec(finder.sources, finder.resolve, registry, finder.path)
    if not loaded._checked.program.statements:
        fix = "write one, or start from a bundled spec with `topoform new SPEC FILE`"
        raise SpecError("this spec has no statements", finder.sources.main.name, fix)
    loaded._files = [*finder._paths.values(), *(Path(p) for p in plugins if isinstance(p, str | os.PathLike))]
    return loaded


class Spec(CheckedSpec):
    """A checked spec. Get one from `topoform.load`."""

    @classmethod
    def from_sources(cls, sources: Sources, plugins: Sequence[object] = ()) -> Spec:
        """The spec whose `sources` these are, without reading a file."""
        return cls(sources, sources.resolve, Registry(plugins), None)

    def solve(self, options: Options | None = None, **inputs: object) -> Result:
        """Inputs may be numbers, words, paths, arrays, lists, mappings, data frames or NetworkX graphs."""
        from topoform.run.session import Session
        from topoform.run.solving import solve

        return solve(Session(self, inputs), self._options(options, takes_plans=True))

    def verify(self, plan: object, /, options: Options | None = None, **inputs: object) -> Result:
        """Judge a plan: a result, its JSON file, or a table for each variable. See `Result.violations`."""
        from topoform.run.plans.verifying import verify
        from topoform.run.session import Session

        return verify(Session(self, inputs), plan, self._options(options, takes_plans=True))

    def why(self, plan: object, rule: str, /, options: Options | None = None, **inputs: object) -> Result:
        """The best plan near the given one that also keeps `rule`, and its cost. See `Result.price`."""
        from topoform.run.plans.pricing import price_of
        from topoform.run.session import Session

        return price_of(Session(self, inputs), rule, replace(self._options(options), from_plan=plan))

    def compile(self, options: Options | None = None, **inputs: object) -> Compiled:
        """The model for these inputs, unsolved. Of the options, `without` and `shortcuts` shape it."""
        from topoform.run.session import Session

        return Session(self, inputs).compile(self._options(options))

    def tradeoff(
        self, one: str, other: str, points: int = 10, /, options: Options | None = None, **inputs: object
    ) -> Tradeoff:
        """Up to so many plans in which neither of two goals can gain without the other losing."""
        from topoform.run.session import Session
        from topoform.run.tradeoff import trace

        return trace(Session(self, inputs), [one, other], points, self._options(options))

    def _repr_html_(self) -> str:
        from topoform.report.export.notebook import spec_html

        return spec_html(self._checked, self.name, self.doc)

    def __repr__(self) -> str:
        return f"<Spec {self.name}({', '.join(declared.name for declared in self.inputs)})>"
