"""The contract between Topoform and a kind of output file."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

Result: TypeAlias = Any  # a `topoform.Result`, which holds the writers and so cannot be imported here


class Writer:
    """A kind of file that `--out` and `Result.save` can write. Give it `suffixes` and a `write`."""

    suffixes: tuple[str, ...] = ()  # with the dot, such as ".xlsx" or ".csv.gz"; case is ignored

    def write(self, result: Result, path: Path) -> None:
        """Write one file at `path`, a scratch name that Topoform then moves onto the user's."""
        raise NotImplementedError

    def files(self, result: Result, path: Path) -> Mapping[Path, bytes] | None:
        """In place of `write`: the content of each file for the user's `path`. All are written or none."""
        return None
