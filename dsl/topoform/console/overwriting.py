"""Keep a result from being written over what it was made from."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from topoform.errors import UsageError

if TYPE_CHECKING:
    from topoform.run.spec import Spec


def refuse_overwriting(
    paths: Sequence[Path], spec: Spec, given: Mapping[str, object], data: str | None = None
) -> None:
    refuse_replacing(paths, list(spec._tables), [spec], given.items(), [data])


def refuse_replacing(
    paths: Sequence[Path],
    tables: Sequence[str],
    specs: Iterable[Spec],
    given: Iterable[tuple[str, object]],
    manifests: Iterable[str | None],
) -> None:
    from topoform.data.tables.source import file_of

    read = [(file, "part of the spec") for spec in specs for file in spec._files]
    read += [(file, f"the input `{name}`") for name, value in given if (file := file_of(value))]
    read += [(file, "the `--data` file") for file in map(file_of, manifests) if file]
    for path in paths:
        for target in _files_of(path, tables):
            for file, role in read:
                if os.path.exists(target) and os.path.exists(file) and os.path.samefile(target, file):
                    what = "it" if target == path else f"one of its tables would replace `{target}`, which"
                    raise UsageError(f"cannot write `{path}`: {what} is {role}", help="choose another name")


def _files_of(path: Path, tables: Sequence[str]) -> list[Path]:
    """As CSV, each table has a file of its own."""
    from topoform.report.tables import csv_files

    if path.suffix.lower() != ".csv" or not tables:
        return [path]
    return list(csv_files({}, dict.fromkeys(tables, ("value",)), path))
