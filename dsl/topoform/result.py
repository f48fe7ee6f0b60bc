"""The public `Result`: a run's data, with the methods that report it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from topoform.errors import UsageError, suggestion
from topoform.model.result import ResultData
from topoform.plugin.writer import Writer
from topoform.report.save import save
from topoform.report.tables import read_result_fields, strict_json
from topoform.report.text import counted, headline, plain, table_columns
from topoform.report.tiles import tile_server

if TYPE_CHECKING:
    from topoform.report.difference import Difference


@dataclass(repr=False)
class Result(ResultData):
    """The verdict on one run, and the spec's output tables if there is a plan."""

    _writers: Sequence[Writer] = field(default=(), compare=False)  # those of the run's plugins

    def to_json(self) -> str:
        """`to_dict` as strict JSON."""
        return strict_json(self.to_dict(), indent=2)

    def save(
        self, path: str | os.PathLike[str], *, tiles: str | None = None, attribution: str | None = None
    ) -> list[Path]:
        """Write the kind of file that the extension names, as `--out` does. Gives the files written.

        For an HTML page, `tiles` is the URL template of a street map, and `attribution` credits its provider.
        """
        result = self
        if tiles is not None or attribution is not None:
            result = replace(self, _drawing=replace(self._drawing, tiles=tile_server(tiles, attribution)))
        return save(result, Path(path), self._writers)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Result:
        """Read a result saved as JSON, which holds the verdict, the tables, the plan and a bare map."""
        return Result(**read_result_fields(Path(path)))

    def diff(self, other: Result) -> Difference:
        """What has changed from this result to another: the goals, the plan, and each table's rows."""
        from topoform.report.difference import Difference

        return Difference(self, other)

    def to_pandas(self, table: str | None = None) -> Any:
        """One output table as a data frame or, with no name, all of them by their names."""
        columns = table_columns(self)
        if table is not None and table not in columns:
            raise UsageError(
                f"the result has no table `{table}`",
                help=suggestion(table, columns) or f"its tables are {', '.join(columns) or 'none'}",
            )
        try:
            import pandas
        except ImportError:
            raise UsageError("data frames need pandas", help="run `pip install pandas`") from None
        frames = {
            name: pandas.DataFrame(self.outputs.get(name, []), columns=columns[name]) for name in columns
        }
        return frames if table is None else frames[table]

    def to_networkx(self, *layers: str) -> Any:
        """What the spec draws as a NetworkX graph, with each field as an attribute and positions as `pos`.

        Without names of `layers`, it takes all but the faint ones, which show what a plan does not use.
        """
        from topoform.report.maps.graphml import as_networkx

        return as_networkx(self._drawing, layers)

    def __repr__(self) -> str:
        tables = "".join(f"; {name}: {counted(len(rows), 'row')}" for name, rows in self.outputs.items())
        return plain(f"<Result of {self.spec}, {headline(self)}{tables}>")

    def _repr_html_(self) -> str:
        from topoform.report.pictures.page import notebook_html  # loads Matplotlib

        return notebook_html(self)
