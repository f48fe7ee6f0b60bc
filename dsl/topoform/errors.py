"""Errors that name a place, a cause and a fix."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

_WIDEST_EXCERPT = 160


@dataclass(frozen=True)
class Source:
    """The text of a spec and the name to show for it."""

    name: str
    text: str = field(repr=False)


@dataclass(frozen=True)
class Span:
    """A stretch of a spec, as character offsets."""

    source: Source
    start: int
    end: int

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def column(self) -> int:
        return self.start - self.source.text.rfind("\n", 0, self.start)

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def line_text(self) -> str:
        return self.source.text.split("\n")[self.line - 1]

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}"


@dataclass(frozen=True)
class Diagnostic:
    """One fault. `place` is a span of a spec, or words such as `sites.csv, row 4, column x`."""

    message: str
    place: Span | str | None = None
    help: str | None = None

    def __str__(self) -> str:
        lines = [f"error: {self.message}"]
        if self.place is not None:
            lines.append(f"  --> {self.place}")
        if isinstance(self.place, Span):
            lines += _excerpt(self.place)
        if self.help:
            lines.append(f"help: {self.help}")
        return "\n".join(lines)


def _excerpt(span: Span) -> list[str]:
    skipped = max(0, span.column - _WIDEST_EXCERPT)
    # A tab or a form feed would move the text away from the carets below it.
    shown = re.sub(r"\s", " ", span.line_text[skipped : skipped + 2 * _WIDEST_EXCERPT])
    indent = span.column - 1 - skipped
    carets = "^" * max(1, min(span.end - span.start, len(shown) - indent))
    number = str(span.line)
    return [f"{number} | {shown}", f"{' ' * len(number)} | {' ' * indent}{carets}"]


class TopoformError(Exception):
    """Anything that Topoform can explain. `diagnostics` holds every fault that was found."""

    exit_code = 2

    def __init__(self, message: str, place: Span | str | None = None, help: str | None = None) -> None:
        super().__init__(message, place, help)
        self.diagnostics = [Diagnostic(message, place, help)]

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))


class SpecError(TopoformError):
    """A fault in a spec."""


class DataError(TopoformError):
    """A fault in the data bound to a spec."""


class UsageError(TopoformError):
    """A fault in the call: an unknown flag, option, backend or file type."""


class PluginError(TopoformError):
    """A backend or plugin failed, or its answer failed verification."""

    exit_code = 3


def raise_all(errors: list[TopoformError]) -> None:
    """Raise the first error, carrying the diagnostics of all of them."""
    if errors:
        errors[0].diagnostics = list(dict.fromkeys(d for error in errors for d in error.diagnostics))
        raise errors[0]


def suggestion(word: str, known: Iterable[str]) -> str | None:
    """A `did you mean` line, if some known word is close."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f"did you mean `{close[0]}`?" if close else None
