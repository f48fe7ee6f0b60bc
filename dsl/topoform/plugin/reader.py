"""The contract for a plugin's kind of input file."""

from __future__ import annotations

from pathlib import Path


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
