"""A problem with cones, in the form that solvers' own interfaces take. Importing it does not load NumPy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING

from topoform.model.matrices import Matrices

if TYPE_CHECKING:
    from topoform.arrays import Array


class Cone(StrEnum):
    """A kind of cone that a backend may take."""

    SECOND_ORDER = "second order"  # for norms, and for powers such as 2, 1/2 and -1
    EXPONENTIAL = "exponential"  # for logarithms and `exp`


@dataclass(frozen=True)
class ConicForm:
    """Linear rows, and cones on columns. The columns are a task's, followed by some continuous ones."""

    matrices: Matrices
    second_order: Sequence[Array] = ()  # each lists columns `t, x1, x2, ...` that keep `norm(x) <= t`
    exponential: Sequence[Array] = ()  # each lists columns `x, t` that keep `exp(x) <= t`
