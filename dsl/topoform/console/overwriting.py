"""Keep a result from being written over what it was made from."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from topoform.console.arguments import is_table
from topoform.errors import UsageError
from topoform.report.answers import ANSWER_TABLES

if TYPE_CHECKING:
    from topoform.result import Result
    from topoform.run.spec import Spec


def refuse_overwriting(
    paths: Sequence[Path],
    spec: Spec,
    given: Mapping[str, object],
    data: str | None = None,
    plans: Sequence[str] = (),
) -> None:
    """`plans` are the words of `--plan` and `--from`. A stored one may be replaced, by its very name."""
    tables = [*spec._tables, *ANSWER_TABLES]
    written = [word.partition("=")[::2] for word in plans if is_table(word)]
    refuse_replacing(paths, tables, [spec], given.items(), [data], written)


def refuse_replacing(
    paths: Sequence[Path],
    tables: Sequence[str],
    specs: Iterable[Spec],
    given: Iterable[tuple[str, object]],
    manifests: Iterable[str | None],
    plan_tables: Iterable[tuple[str, ...]] = (),
) -> None:
    from topoform.data.tables.source import file_of

    read = [(file, "part of the spec") for spec in specs for file in spec._files]
    read += [(file, f"the input `{name}`") for name, value in given if (file := file_of(value))]
    read += [(file, "the `--data` file") for file in map(file_of, manifests) if file]
    read += [(file, f"the plan's `{name}`") for name, value in plan_tables if (file := file_of(value))]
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


def save_result(path: Path, result: Result, plans: Sequence[str], **how: str | None) -> list[Path]:
    """Save a result, unless it has no plan and would replace the one that it was given."""
    stored = (word for word in plans if not is_table(word) and os.path.exists(word))
    if result.plan is None and path.exists() and any(os.path.samefile(path, file) for file in stored):
        message = f"`{path}` is left as it was: it is the given plan, and this run found none"
        raise UsageError(message, help="choose another name")
    return result.save(path, **how)
