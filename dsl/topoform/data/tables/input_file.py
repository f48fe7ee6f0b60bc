"""An input file as readers see it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from topoform.data.tables.opening import read_bytes, text_of
from topoform.data.tables.source import Source
from topoform.data.tables.text import decode
from topoform.errors import DataError

_HEAD_LENGTH = 10_000


@dataclass
class OpenFile:
    """The implementation of `topoform.plugin.InputFile`. The content is read once, when first needed."""

    source: Source
    input_name: str  # a sheet or part with this name is read without an option
    wide: bool = True  # whether the input needs more than one column
    kind: str = "file"  # the input's type, by which one layer of a map is preferred

    @property
    def path(self) -> Path:
        assert self.source.path is not None
        return self.source.path

    @cached_property
    def data(self) -> bytes:
        return read_bytes(self.source)

    @cached_property
    def text(self) -> str:
        return text_of(self.data, self.source)

    @cached_property
    def head(self) -> str:
        data = self.data
        try:
            return decode(data, self.source.name, self.source.options.get("encoding"))[:_HEAD_LENGTH]
        except DataError:
            return ""

    def option(self, name: str, choices: Collection[str] = ()) -> str | None:
        return self.source.option(name, choices)

    def note(self, text: str) -> None:
        self.source.note(text)
