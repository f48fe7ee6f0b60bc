"""The contracts for a kind of input file."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import Protocol


class Reader:
    """Turns a file into any object that `solve` takes as data.

    That is a list of records, a mapping of columns, an array, a data frame or a NetworkX graph.
    Ids, positions and columns are then found and checked as for any other file.
    """

    suffixes: tuple[str, ...] = ()  # with the dot, such as ".cnml"
    options: tuple[str, ...] = ()  # those that `read` takes by keyword, from `FILE,name=value`

    def read(self, path: Path, **options: str) -> object:
        """Raise `DataError` for a fault in the file. Any other exception counts as the plugin's."""
        raise NotImplementedError


class InputFile(Protocol):
    """A file that the user gave, with the options written after its name."""

    @property
    def path(self) -> Path: ...

    @property
    def data(self) -> bytes:
        """The content, unpacked if the file is gzipped."""

    @property
    def text(self) -> str:
        """The content decoded, with `\\n` line ends. Raises `DataError` if it is not text."""

    @property
    def head(self) -> str:
        """The first 10,000 characters of the text. Empty if the content is not text."""

    def option(self, name: str, choices: Collection[str] = ()) -> str | None:
        """The value in `FILE,name=value`. An option that nothing asks for is reported as an error."""

    def note(self, text: str) -> None:
        """Tell the user of something that was skipped, merged or guessed."""


class ContentReader(Reader):
    """A reader that knows its files by their content. Every built-in format is one.

    `suffixes` may stay empty. A file with one of them comes to `parse` whatever it holds.
    """

    def recognises(self, file: InputFile) -> bool:
        """Whether the file is in this format. It is asked of every file, so look only at its start."""
        return False

    def parse(self, file: InputFile) -> object:
        """Give what `Reader.read` would, and raise as it would."""
        raise NotImplementedError
