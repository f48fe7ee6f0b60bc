"""A spec that has been read and checked, with its plugins and its example."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from topoform.errors import UsageError
from topoform.language.check.statements import check
from topoform.language.declared import Declared
from topoform.language.syntax import tree as t
from topoform.language.syntax.program import Resolver, assemble
from topoform.library.catalog import with_plugins
from topoform.plugin.registry import Registry
from topoform.run.sources import Sources
from topoform.solve.options import Options

_DATA_KINDS = ("points", "set", "table", "graph", "digraph")


class CheckedSpec:
    """What is known of a spec before it has data. The public `Spec` adds the ways to run it."""

    def __init__(self, sources: Sources, resolve: Resolver, registry: Registry, path: Path | None) -> None:
        self.sources, self._registry, self._path = sources, registry, path
        self._files: list[Path] = []  # that it was read from
        self._library = with_plugins(registry)
        signatures = {name: entry.signature for name, entry in self._library.items()}
        self._checked = check(assemble(sources.main, resolve), signatures)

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
        """The inputs that a user can give: all but one that a `search` finds."""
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
        """Fill in the example where no data was given. Returns the inputs, and whether it was used."""
        has_data = any(d.kind in _DATA_KINDS and d.name in given for d in self.inputs)
        example = None if has_data else self.example
        return {**(example or {}), **given}, example is not None

    def _example_note(self, given: Mapping[str, object], name: str | None = None) -> str:
        """Word the note that the example is used, and which of its inputs the user has replaced."""
        example = f"the example of {name or self.name}"
        if not given:
            return f"no data was given, so this is {example}"
        kept = ", ".join(f"`{key}`" for key in self.example or () if key not in given)
        yours = ", ".join(f"`{key}`" for key in given)
        return f"this is {example}, with your {yours}" + (f"; the example gives {kept}" if kept else "")

    @property
    def _tables(self) -> dict[str, list[str]]:
        """The names of a plan's tables, and their headings as far as the text tells them."""
        checked, tables = self._checked, {}
        for output in checked.all(t.Output):
            row = output.table.element if isinstance(output.table, t.Comprehension) else output.table
            tables[output.name] = [field.name for field in row.fields] if isinstance(row, t.Record) else []
        return tables or {var.name: [] for var in (*checked.all(t.Var), *checked.all(t.Built))}

    def _options(self, options: object, takes_plans: bool = False) -> Options:
        """Check the first argument of `solve`, where a caller may have put an input by mistake."""
        if not takes_plans and isinstance(options, Options) and (options.from_plan or options.alternatives):
            raise UsageError("`from_plan` and `alternatives` have no meaning here", help="use `Spec.solve`")
        if options is None or isinstance(options, Options):
            return options or Options()
        name = next((d.name for d in self.inputs if d.kind in _DATA_KINDS), "NAME")
        fix = f"give inputs by name, as in `{name}=...`, and options as `options=topoform.Options(...)`"
        raise UsageError(f"`options` must be a `topoform.Options`, not `{type(options).__name__}`", help=fix)
