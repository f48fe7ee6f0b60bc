"""A mixed-integer linear problem as arrays. Importing it does not load NumPy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from topoform.arrays import Array, Sparse


@dataclass(frozen=True)
class Rows:
    """`lower <= matrix @ x <= upper`, with infinite sides where there is no limit."""

    matrix: Sparse  # CSR
    lower: Array
    upper: Array

    def __len__(self) -> int:
        return len(self.lower)


@dataclass(frozen=True)
class Matrices:
    """Minimise `cost @ x + offset` over `rows`, with `lower <= x <= upper` and `x[integer]` integer."""

    cost: Array
    offset: float
    rows: Rows
    lower: Array
    upper: Array
    integer: Array  # of bool
