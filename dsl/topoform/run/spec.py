"""The Python API: load a spec, then solve or compile it with data."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from topoform.errors import SpecError, UsageError
from topoform.language.check.statements import check
from topoform.language.declared import Declared
from topoform.language.syntax import tree as t
from topoform.language.syntax.program import Resolver, assemble
from topoform.library.catalog import with_plugins
from topoform.plugin.registry import Registry
from topoform.result import Result
from topoform.run.sources import Finder, Sources
from topoform.solve.options import Options

if TYPE_CHECKING:
    from topoform.run.compiled import Compiled
    from topoform.run.tradeoff import Tradeoff

_DATA_KINDS = ("points", "set", "table", "graph", "digraph")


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


class Spec:
    """A checked spec. Get one from `topoform.load`."""

    def __init__(self, sources: Sources, resolve: Resolver, registry: Registry, path: Path | None) -> None:
        self.sources, self._registry, self._path = sources, registry, path
        self._files: list[Path] = []  # that it was read from
        self._library = with_plugins(registry)
        signatures = {name: entry.signature for name, entry in self._library.items()}
        self._checked = check(assemble(sources.main, resolve), signatures)

    @classmethod
    def from_sources(cls, sources: Sources, plugins: Sequence[object] = ()) -> Spec:
        """The spec whose `sources` these are, without reading a file."""
        return cls(sources, sources.resolve, Registry(plugins), None)

    @property
    def name(self) -> str:
        return self.sources.name

    @property
    def doc(self) -> str:
        return self._checked.program.doc

    @property
    def fingerprint(self) -> str:
        """Changes whenever the text of the spec, or of one that it uses, does."""
        return self.sources.fingerprint

    @property
    def inputs(self) -> list[Declared]:
        """Those that a user can give: all but one that a `search` finds."""
        search = self._checked.only(t.Search)
        return [d for d in self._checked.inputs.values() if search is None or d.name != search.name]

    @property
    def _example_path(self) -> Path | None:
        path = self._path and self._path.with_name(f"{self._path.stem}.example.toml")
        return path if path and path.is_file() else None

    @property
    def example(self) -> dict[str, object] | None:
        """The inputs in `NAME.example.toml`, if that stands beside the spec."""
        from topoform.data.binding.manifest import read_manifest

        return read_manifest(self._example_path) if self._example_path else None

    def _or_example(self, given: Mapping[str, object]) -> tuple[dict[str, object], bool]:
        """Given no data, the example, with any settings that were given. Also says whether it was used."""
        has_data = any(d.kind in _DATA_KINDS and d.name in given for d in self.inputs)
        example = None if has_data else self.example
        return {**(example or {}), **given}, example is not None

    def _example_note(self, given: Mapping[str, object], name: str | None = None) -> str:
        """Says that the example is used, and what lies over it."""
        example = f"the example of {name or self.name}"
        if not given:
            return f"no data was given, so this is {example}"
        kept = ", ".join(f"`{key}`" for key in self.example or () if key not in given)
        yours = ", ".join(f"`{key}`" for key in given)
        return f"this is {example}, with your {yours}" + f"; the example gives {kept}" * bool(kept)

    @property
    def _tables(self) -> dict[str, list[str]]:
        """The names of a plan's tables, and their headings as far as the text tells them."""
        checked, tables = self._checked, {}
        for output in checked.all(t.Output):
            row = output.table.element if isinstance(output.table, t.Comprehension) else output.table
            tables[output.name] = [field.name for field in row.fields] if isinstance(row, t.Record) else []
        return tables or {var.name: [] for var in (*checked.all(t.Var), *checked.all(t.Built))}

    def _options(self, options: object) -> Options:
        if options is None or isinstance(options, Options):
            return options or Options()
        name = next((d.name for d in self.inputs if d.kind in _DATA_KINDS), "NAME")
        fix = f"give inputs by name, as in `{name}=...`, and options as `options=topoform.Options(...)`"
        raise UsageError(f"`options` must be a `topoform.Options`, not `{type(options).__name__}`", help=fix)

    def solve(self, options: Options | None = None, **inputs: object) -> Result:
        """Inputs may be numbers, words, paths, arrays, lists, mappings, data frames or NetworkX graphs."""
        from topoform.run.session import Session

        return Session(self, inputs).solve(self._options(options))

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
