"""Finding the choices of a model, and their budget."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from topoform.plugin import Array, Matrices, Rows, UsageError

_MOST_READINGS = 3
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Budget:
    """From `least` to `most` is chosen in all. Raising a choice only loosens the model's other rows."""

    choices: Array  # columns
    least: float
    most: float
    row: int | None


def refusal(reason: str) -> UsageError:
    return UsageError(
        f'backend `greedy` needs a model of the shape "choose at most K, then a flow", but {reason}',
        help="use an exact backend, such as `--backend highs`",
    )


def select(rows: Rows, chosen: Array) -> Rows:
    return Rows(rows.matrix[chosen], rows.lower[chosen], rows.upper[chosen])


def entry_rows(rows: Rows) -> Array:
    return np.repeat(np.arange(len(rows)), np.diff(rows.matrix.indptr))


def limit(lower: Array, upper: Array, variables: Array, factors: Array, least: Array, most: Array) -> None:
    """Tighten bounds in place, by `least <= factors * variables <= most`."""
    np.maximum.at(lower, variables, np.where(factors > 0, least, most) / factors)
    np.minimum.at(upper, variables, np.where(factors > 0, most, least) / factors)


def tidy(model: Matrices) -> Matrices:
    """Turn rows of one variable into bounds, round the bounds of integers, and drop redundant rows."""
    matrix = model.rows.matrix.copy()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    rows = replace(model.rows, matrix=matrix)
    lower, upper, lengths = model.lower.astype(float), model.upper.astype(float), np.diff(matrix.indptr)
    single = select(rows, np.flatnonzero(lengths == 1))
    limit(lower, upper, single.matrix.indices, single.matrix.data, single.lower, single.upper)
    return replace(
        model,
        rows=select(
            rows, np.flatnonzero((lengths > 1) & (np.isfinite(rows.lower) | np.isfinite(rows.upper)))
        ),
        lower=np.where(model.integer, np.ceil(lower - _ROUNDING), lower),
        upper=np.where(model.integer, np.floor(upper + _ROUNDING), upper),
    )


def budgets(model: Matrices) -> list[Budget]:
    """The rows of a tidy model that could be its budget, likeliest first."""
    rows, matrix, row_of = model.rows, model.rows.matrix, entry_rows(model.rows)
    tightens = np.where(matrix.data > 0, np.isfinite(rows.upper)[row_of], np.isfinite(rows.lower)[row_of])
    limits = np.bincount(matrix.indices[tightens], minlength=len(model.cost))
    free = model.integer & (model.cost == 0) & (model.lower >= 0)
    weights = matrix.data[matrix.indptr[:-1]]
    fits = tightens & (free & (limits == 1))[matrix.indices] & (matrix.data == weights[row_of])
    found = np.flatnonzero(np.bincount(row_of[~fits], minlength=len(rows)) == 0)
    readings = []
    for row in found[np.argsort(-np.diff(matrix.indptr)[found], kind="stable")][:_MOST_READINGS].tolist():
        least, most = sorted([rows.lower[row] / weights[row], rows.upper[row] / weights[row]])
        choices = matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]
        readings.append(Budget(choices, np.ceil(least - _ROUNDING), np.floor(most + _ROUNDING), row))
    alone = np.flatnonzero(free & (limits == 0) & np.isfinite(model.upper))
    if len(alone) == 1:  # the budget of a single choice is its bound
        readings.append(Budget(alone, 0, model.upper[alone[0]], None))
    if not readings:
        raise refusal("no row limits the number of choices that cost nothing and only add capacity")
    return readings


def lone_demand(rows: Rows) -> tuple[int, Array, float] | None:
    """The only row that doing nothing breaks, if there is one: its place, and `weights @ x >= least`."""
    demands = np.flatnonzero((rows.lower > 0) | (rows.upper < 0))
    if len(demands) != 1:
        return None
    row = int(demands[0])
    weights = rows.matrix[[row]].toarray()[0]
    return (row, weights, rows.lower[row]) if rows.lower[row] > 0 else (row, -weights, -rows.upper[row])
