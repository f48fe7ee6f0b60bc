"""Notes on the parts of a benchmark file that no input reads, such as the demands of a `.vrp` file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from topoform.data.tables.source import Source
from topoform.data.tables.spellings import singular


@dataclass
class Extras:
    """The parts that the files of one run offer, and those that some input takes."""

    offered: dict[tuple[Path | None, str], str] = field(default_factory=dict)  # the note for each part
    taken: set[tuple[Path | None, str]] = field(default_factory=set)

    def offer(self, source: Source, parts: Mapping[str, str]) -> None:
        """Record a file's parts. `parts` maps the name that a spec would use to the file's own term."""
        for name, term in parts.items():
            note = f"{source.name}: nothing reads its {term}; a spec can take that as `{name}`"
            self.offered[source.path, singular(name)] = note

    def take(self, source: Source, names: Iterable[str]) -> None:
        self.taken.update((source.path, singular(name)) for name in names)

    def notes(self, given: Iterable[str]) -> list[str]:
        """List the notes on what is left. A part that the user replaced with an input needs none."""
        replaced = set(map(singular, given))
        return [
            note for key, note in self.offered.items() if key not in self.taken and key[1] not in replaced
        ]
