"""What `sweep --out` writes."""

from __future__ import annotations

from pathlib import Path

from topoform.report.save import write_files
from topoform.report.tables import csv_files, strict_json
from topoform.run.sweep.summary import Tables

FORMAT = 1
TABLES = ("runs", "summary")
SUFFIXES = (".csv", ".json", ".png", ".svg")


def as_json(tables: Tables) -> str:
    return strict_json({"format": FORMAT, "summary": tables.summary, "runs": tables.runs}, indent=2)


def save(tables: Tables, path: Path) -> list[Path]:
    """Write the tables as CSV files, JSON or a plot, by the suffix of `path`. Returns the files written."""
    suffix = path.suffix.lower()
    if suffix == ".csv":
        return write_files(csv_files({name: getattr(tables, name) for name in TABLES}, tables.columns, path))
    if suffix == ".json":
        return write_files({path: (as_json(tables) + "\n").encode()})
    from topoform.run.sweep.plot import plot

    return write_files({path: plot(tables, suffix[1:])})
