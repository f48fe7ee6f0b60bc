"""Text from values, and tests of the data in a spec's own words."""

from __future__ import annotations

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.compile.values.base import Ids, Value, label, take, written
from topoform.errors import DataError


def text(site: Site, **parts: Value) -> Array:
    rows = np.arange(site.size)
    columns = (written(take(part, rows if len(part) == site.size else 0 * rows)) for part in parts.values())
    return np.array(["".join(row) for row in zip(*columns, strict=True)], dtype=object)


def expect(site: Site, test: Array, message: Array) -> None:
    if not test[0]:
        cause, _, fix = str(message[0]).partition("; ")
        raise DataError(f"{_subject(site)}{cause}", _row(site) or site.span, fix or None)


def advise(site: Site, test: Array, message: Array) -> None:
    if not test[0]:
        site.context.note(f"{f'{row}: ' if (row := _row(site)) else ''}{_subject(site)}{message[0]}")


def _subject(site: Site) -> str:
    return f"`{label(site.keys, 0)}`: " if site.keys else ""


def _row(site: Site) -> str | None:
    """Where the rule's first key stands in its file, if that is known."""
    key = site.keys[0] if site.keys else None
    positions = key.domain.positions if isinstance(key, Ids) else None
    return positions.written_at(int(key.index[0])) if key and positions and positions.written_at else None
