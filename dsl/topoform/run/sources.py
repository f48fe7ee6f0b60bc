"""Find and read a spec, and the specs that it uses."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from topoform.data.tables.text import decode
from topoform.errors import Source, Span, SpecError, suggestion
from topoform.language.syntax import tree as t
from topoform.limits import MAX_SPEC_CHARACTERS
from topoform.plugin.registry import Registry

_MOST_BYTES_PER_CHARACTER = 4


@dataclass
class Sources:
    """All the text of a spec, so that another machine can load it with no files."""

    name: str
    main: Source
    used: dict[tuple[str, str], Source] = field(default_factory=dict)  # by the using spec and the name used

    def resolve(self, use: t.Use) -> Source:
        return self.used[use.span.source.name, use.name]

    @property
    def fingerprint(self) -> str:
        texts = [self.main.text, *(source.text for source in self.used.values())]
        return hashlib.sha256(repr(texts).encode()).hexdigest()


class Finder:
    """Reads a spec and each one that it uses, from files or from the bundled specs, and keeps their text."""

    def __init__(
        self, wanted: str | os.PathLike[str], registry: Registry, texts: Mapping[Path, str] | None = None
    ) -> None:
        """`texts` stand in for the files at their resolved paths, as an editor's unsaved changes do."""
        self._registry, self._texts = registry, texts or {}
        self._paths: dict[str, Path] = {}  # by the name shown
        self._read: dict[Path, Source] = {}
        name = os.fspath(wanted)
        self.path, shown = self._locate(name, Path(), "", None)
        self.sources = Sources(
            name if self.path == Path(name) else shown.removesuffix(".topo"),
            self._source(self.path, shown, None),
        )

    def resolve(self, use: t.Use) -> Source:
        """Read the spec that a `use` names, relative to the spec that has the `use`."""
        using_spec = use.span.source.name
        path, shown_name = self._locate(
            use.name, self._paths[using_spec].parent, os.path.dirname(using_spec), use.span
        )
        source = self.sources.used[using_spec, use.name] = self._source(path, shown_name, use.span)
        return source

    def _locate(self, name: str, folder: Path, shown_folder: str, place: Span | None) -> tuple[Path, str]:
        """Find a spec by its name, in `folder` or bundled. Returns its path and the name to show."""
        stem = name.removesuffix(".topo")
        if os.path.isfile(folder / name) or (self._texts and (folder / name).resolve() in self._texts):
            return folder / name, os.path.normpath(os.path.join(shown_folder, name))
        if bundled := self._registry.problem(stem):
            return bundled, f"{stem}.topo"
        if os.path.isfile(folder / f"{name}.topo"):
            return folder / f"{name}.topo", os.path.normpath(os.path.join(shown_folder, f"{name}.topo"))
        names = self._registry.problems()
        partial_matches = [each for each in names if each.endswith(f"/{stem}") or each.startswith(f"{stem}/")]
        fix = (
            f"did you mean {' or '.join(f'`{each}`' for each in partial_matches)}?"
            if partial_matches
            else suggestion(stem, names)
        )
        raise SpecError(
            f"there is no spec `{name}`", place, fix or "give a .topo file, or a name from `topoform list`"
        )

    def _source(self, path: Path, shown_name: str, place: Span | None) -> Source:
        """Read a file once, however many specs use it. `place` is the `use` to blame for an error."""
        real_path = path.resolve()
        if real_path not in self._read:
            try:
                text = self._texts[real_path] if real_path in self._texts else _read(path, shown_name)
            except OSError as error:
                raise SpecError(
                    f"cannot read `{shown_name}`: {error.strerror}", place, "check its permissions"
                ) from None
            shown_name = str(real_path) if shown_name in self._paths else shown_name  # names must be distinct
            self._read[real_path], self._paths[shown_name] = Source(shown_name, text), path
        return self._read[real_path]


def _read(path: Path, shown: str) -> str:
    """Read a file's text, but little more than the longest spec that is allowed."""
    with path.open("rb") as file:
        return decode(file.read(_MOST_BYTES_PER_CHARACTER * (MAX_SPEC_CHARACTERS + 1)), shown)
