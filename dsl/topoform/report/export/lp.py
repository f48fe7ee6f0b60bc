"""The LP format."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from topoform.arrays import Array
from topoform.report.export.listing import Listing, figure, term

_LINE = 100


def lp_lines(model: Listing) -> Iterator[str]:
    """The lines of the file."""

    def terms(columns: Array, values: Array) -> list[str]:
        return [
            term(value, model.columns[column])
            for column, value in zip(columns.tolist(), values.tolist(), strict=True)
        ] or [f"0 {model.columns[0]}"]

    matrix = model.matrix
    yield from model.comments("\\")
    yield "Maximize" if model.maximize else "Minimize"
    # A reader learns of a column only from the objective or a row.
    unmentioned = np.bincount(matrix.indices, minlength=len(model.columns)) == 0
    priced = np.flatnonzero((model.cost != 0) | unmentioned)
    yield from _wrapped([f"{model.objective}:", *terms(priced, model.cost[priced])])
    yield "Subject To"
    for row, name in enumerate(model.rows):
        own = slice(matrix.indptr[row], matrix.indptr[row + 1])
        side = f"{model.senses[row].replace('==', '=')} {figure(model.sides[row])}"
        yield from _wrapped([f"{name}:", *terms(matrix.indices[own], matrix.data[own]), side])
    binary = model.integer & (model.lower == 0) & (model.upper == 1)
    yield "Bounds"
    for column in np.flatnonzero(~binary & ((model.lower != 0) | (model.upper != np.inf))):
        name, lower, upper = model.columns[column], model.lower[column], model.upper[column]
        if upper == np.inf:
            yield f" {name} free" if lower == -np.inf else f" {name} >= {figure(lower)}"
        else:
            yield f" {figure(lower)} <= {name} <= {figure(upper)}"
    for heading, chosen in (("Binaries", binary), ("Generals", model.integer & ~binary)):
        if chosen.any():
            yield heading
            yield from _wrapped(model.columns[column] for column in np.flatnonzero(chosen))
    yield "End"


def _wrapped(words: Iterable[str]) -> Iterator[str]:
    """Indented lines that are short enough for every reader."""
    line = ""
    for word in words:
        if line and len(line) + len(word) >= _LINE:
            yield line
            line = "  "
        line += f" {word}"
    yield line
