"""The public `Result`: a run's data, with the methods that report it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from topoform.model.result import ResultData
from topoform.plugin.writer import Writer
from topoform.report.save import save
from topoform.report.tables import read_result_fields, strict_json
from topoform.report.text import counted, headline, plain


@dataclass(repr=False)
class Result(ResultData):
    """The verdict on one run, and the spec's output tables if there is a plan."""

    _writers: Sequence[Writer] = field(default=(), compare=False)  # those of the run's plugins

    def to_json(self) -> str:
        """`to_dict` as strict JSON."""
        return strict_json(self.to_dict(), indent=2)

    def save(self, path: str | os.PathLike[str]) -> list[Path]:
        """Write the kind of file that the extension names, as `--out` does. Gives the files written."""
        return save(self, Path(path), self._writers)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Result:
        """Read a result saved as JSON, which holds the verdict and the tables but no drawing."""
        return Result(**read_result_fields(Path(path)))

    def __repr__(self) -> str:
        tables = "".join(f"; {name}: {counted(len(rows), 'row')}" for name, rows in self.outputs.items())
        return plain(f"<Result of {self.spec}, {headline(self)}{tables}>")

    def _repr_html_(self) -> str:
        from topoform.report.pictures.page import notebook_html  # loads Matplotlib

        return notebook_html(self)
