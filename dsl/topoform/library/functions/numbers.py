"""Functions of numbers."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Site


def _each(function: Callable[[Array], Array]) -> Callable[[Site, Array], Array]:
    def apply(site: Site, value: Array) -> Array:
        return function(value)

    return apply


floor, ceil = _each(np.floor), _each(np.ceil)
round_ = _each(lambda value: np.floor(value + 0.5))
sin, cos, tan, radians, degrees = map(_each, (np.sin, np.cos, np.tan, np.radians, np.degrees))


def atan2(site: Site, y: Array, x: Array) -> Array:
    return np.asarray(np.arctan2(y, x))
