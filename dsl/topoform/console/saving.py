"""Write a command's files so that neither a failure nor Ctrl-C keeps its result from being printed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from rich.console import Console

from topoform.console.views import show_note
from topoform.errors import TopoformError, raise_all


@dataclass
class Saving:
    """The files that a command has written, and those that it could not."""

    written: list[Path] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)  # on account of Ctrl-C
    failures: list[TopoformError] = field(default_factory=list)

    def save(self, path: Path, write: Callable[..., list[Path]], **how: str | None) -> None:
        """Write one file. After a `KeyboardInterrupt`, this and all later files are skipped."""
        if self.skipped:
            self.skipped.append(path)
            return
        try:
            self.written += write(path, **how)
        except TopoformError as error:
            self.failures.append(error)
        except KeyboardInterrupt:
            self.skipped.append(path)

    def report(self, errors: Console) -> None:
        """Say what was written and what was skipped, and raise the failures."""
        if self.written:
            show_note(f"wrote {', '.join(map(str, self.written))}", errors)
        if self.skipped:
            show_note(f"stopped before writing {', '.join(map(str, self.skipped))}", errors)
        raise_all(self.failures)
