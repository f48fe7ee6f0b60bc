"""The free MPS format.

MPS has no standard way to maximise: CBC 2.10 ignores the `OBJSENSE` section that other readers obey, and
would give the worst plan. So a file always minimises.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import groupby

from topoform.report.export.listing import Listing, figure

_KINDS = {"<=": "L", ">=": "G", "==": "E"}


def mps_lines(model: Listing) -> Iterator[str]:
    """The lines of the file. A model that maximises is written as `Listing.minimizing` gives it."""
    model = model.minimizing()
    # Padding carries each name past the fields of fixed MPS, so that no reader takes it for that.
    rows, columns = ([name.ljust(16) for name in names] for names in (model.rows, model.columns))
    yield from model.comments("*")
    yield "NAME          topoform FREE"  # without the last word, CBC guesses the format of each line
    yield from ("ROWS", f" N  {model.objective}")
    yield from (f" {_KINDS[sense]}  {name}" for name, sense in zip(model.rows, model.senses, strict=True))
    yield "COLUMNS"
    matrix = model.matrix.tocsc()
    for is_integer, run in groupby(range(len(columns)), model.integer.__getitem__):
        if is_integer:
            yield "    MARKER    'MARKER'    'INTORG'"
        for column in run:
            own = slice(matrix.indptr[column], matrix.indptr[column + 1])
            if model.cost[column] or own.start == own.stop:
                yield f"    {columns[column]} {model.objective:16} {figure(model.cost[column])}"
            for row, value in zip(matrix.indices[own].tolist(), matrix.data[own].tolist(), strict=True):
                yield f"    {columns[column]} {rows[row]} {figure(value)}"
        if is_integer:
            yield "    MARKER    'MARKER'    'INTEND'"
    yield "RHS"
    yield from (
        f"    RHS {name} {figure(side)}" for name, side in zip(rows, model.sides, strict=True) if side
    )
    yield "BOUNDS"
    # Both ends are always written: readers differ on what an integer column has by default.
    for name, lower, upper in zip(columns, model.lower, model.upper, strict=True):
        if lower == -math.inf and upper == math.inf:
            yield f" FR BOUND {name}".rstrip()
            continue
        yield f" MI BOUND {name}".rstrip() if lower == -math.inf else f" LO BOUND {name} {figure(lower)}"
        yield f" PL BOUND {name}".rstrip() if upper == math.inf else f" UP BOUND {name} {figure(upper)}"
    yield "ENDATA"
