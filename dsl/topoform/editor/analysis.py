"""All that is known of a spec while it is being written: its statements, their types and their errors."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path

from topoform.editor.symbols import Occurrence, occurrences
from topoform.errors import Diagnostic, Source, Span, TopoformError
from topoform.language.check.scope import Scope
from topoform.language.check.statements import examine
from topoform.language.syntax import tree as t
from topoform.language.syntax.program import Program, assemble
from topoform.language.syntax.recovery import Parsed, parse_leniently
from topoform.library.catalog import with_plugins
from topoform.plugin.registry import Registry
from topoform.run.sources import Finder

_MOST_FILES = 300  # of a workspace, that are searched for the users of a spec


class Workspace:
    """The open files, which count in place of those on disk, and the folders in which others may be."""

    def __init__(self, registry: Registry) -> None:
        self.registry = registry
        self.signatures = {name: entry.signature for name, entry in with_plugins(registry).items()}
        self.texts: dict[Path, str] = {}
        self.folders: list[Path] = []

    def analyse(self, path: Path, text: str | None = None) -> Analysis:
        """A part of other specs, whose name begins with `_`, is checked within one that uses it."""
        texts = self.texts if text is None else {**self.texts, path: text}
        for user in self.users_of(path, texts) if path.name.startswith("_") else ():
            if not user.root.name.startswith("_"):
                return user
        return Analysis(self, path, texts)

    def users_of(self, path: Path, texts: Mapping[Path, str]) -> Iterator[Analysis]:
        """The specs of the workspace that take this one in, itself included."""
        found = [
            *texts,
            *sorted(path.parent.glob("*.topo")),
            *(f for folder in self.folders for f in _specs_in(folder)),
        ]
        for candidate in list(dict.fromkeys(file.resolve() for file in found))[:_MOST_FILES]:
            with suppress(TopoformError):
                if path in (analysis := Analysis(self, candidate, texts)).sources:
                    yield analysis


def _specs_in(folder: Path) -> Iterator[Path]:
    for place, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name != "node_modules")
        yield from (Path(place, name) for name in sorted(files) if name.endswith(".topo"))


@lru_cache(maxsize=2 * _MOST_FILES)
def _parsed(name: str, text: str) -> tuple[Source, list[Parsed]]:
    """Kept, since an edit changes one file of those that a spec uses."""
    source = Source(name, text)
    return source, parse_leniently(source)


class Analysis:
    """One spec with all that it uses. A statement with a syntax error counts as far as it can be repaired."""

    def __init__(self, workspace: Workspace, root: Path, texts: Mapping[Path, str]) -> None:
        self.workspace, self.root = workspace, root
        self._finder = Finder(root, workspace.registry, texts)
        self.parsed: dict[Source, list[Parsed]] = {}
        self.used: dict[t.Use, Source] = {}
        self._errors: list[TopoformError] = []
        main = self._finder.sources.main
        self._known = {main.name: _parsed(main.name, main.text)[0]}
        self.program = assemble(self._known[main.name], self._resolve, self._parse, self._errors)
        self.sources = {self.path_of(source): source for source in self.parsed}

    def _resolve(self, use: t.Use) -> Source:
        found = self._finder.resolve(use)
        self.used[use] = self._known.setdefault(found.name, _parsed(found.name, found.text)[0])
        return self.used[use]

    def _parse(self, source: Source) -> list[t.Statement]:
        if source not in self.parsed:
            self.parsed[source] = _parsed(source.name, source.text)[1]
        return [each.statement for each in self.parsed[source] if each.statement]

    def path_of(self, source: Source) -> Path:
        return self._finder._paths[source.name].resolve()

    @cached_property
    def scope(self) -> Scope:
        try:
            return examine(self.program, self.workspace.signatures, with_types=True).scope
        except Exception:  # a repair can have a shape that no parsed statement has
            broken = [each.span for parsed in self.parsed.values() for each in parsed if each.error]
            if not broken:
                raise
            sound = [s for s in self.program.statements if not any(holds(span, s.span) for span in broken)]
            return examine(Program("", sound), self.workspace.signatures, with_types=True).scope

    @cached_property
    def occurrences(self) -> list[Occurrence]:
        """Every name in the sources. A call of the library is no use of a value that has the same name."""
        every = [found for parsed in self.parsed.values() for each in parsed for found in occurrences(each)]
        formulas = {each.node.name for each in every if isinstance(each.node, t.Formula)}
        return [
            replace(each, key=("function", each.node.name))
            if isinstance(each.node, t.Call) and each.node.name not in formulas
            else each
            for each in every
        ]

    def diagnostics(self, path: Path) -> list[Diagnostic]:
        """Return the diagnostics to show in one file. A fault in a used spec stands at the `use`."""
        source, every = self.sources[path], [each for parsed in self.parsed.values() for each in parsed]
        broken = [each.span for each in every if each.error]
        found = [fault for each in every if each.error for fault in each.error.diagnostics]
        for fault in (fault for error in (*self._errors, *self.scope.errors) for fault in error.diagnostics):
            if not (isinstance(fault.place, Span) and any(holds(span, fault.place) for span in broken)):
                found.append(fault)
        uses = [use.span for use in self.used if use.span.source is source]
        shown = []
        for fault in dict.fromkeys(found):
            if isinstance(fault.place, Span) and fault.place.source is source:
                shown.append(fault)
            elif path == self.root:
                direct = [
                    use.span
                    for use, used in self.used.items()
                    if isinstance(fault.place, Span) and used is fault.place.source and use.span in uses
                ]
                place = [*direct, *uses, Span(source, 0, 0)][0]
                shown.append(Diagnostic(f"in {fault.place}: {fault.message}", place, fault.help))
        return shown

    def statement_at(self, source: Source, offset: int) -> Parsed | None:
        return next(
            (each for each in self.parsed[source] if each.span.start <= offset <= each.span.end), None
        )

    def occurrence_at(self, source: Source, offset: int) -> Occurrence | None:
        here = Span(source, offset, offset)
        return next((each for each in self.occurrences if each.span.text and holds(each.span, here)), None)

    def definitions(self, occurrence: Occurrence) -> list[Occurrence]:
        """The one that counts is last, as it replaces the others."""
        found = [each for each in self.occurrences if each.key == occurrence.key and each.defines]
        return sorted(found, key=lambda each: each.node in self.program.statements)


def holds(outer: Span, inner: Span) -> bool:
    return outer.source is inner.source and outer.start <= inner.start and inner.end <= outer.end
