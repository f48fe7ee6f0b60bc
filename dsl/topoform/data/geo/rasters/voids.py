"""Cells whose values only mark that there is no data, though the file does not declare them."""

from __future__ import annotations

import numpy as np

from topoform.arrays import Array

_USUAL_MARKS = np.array([-999999, -99999, -32768, -32767, -9999, -999, 9999, 32767, 65535])
# A VRT, or the program that wrote the file, may have scaled the lowest marks along with the heights.
_MARKS = np.r_[_USUAL_MARKS, np.outer([-32768, -32767, -9999], [0.1, 0.01, 0.3048]).ravel()]
_APART = 0.1  # of a mark: a value with others so near is a height like them


def blank_marks(values: Array) -> None:
    """Set to NaN the least and greatest values, while they are usual marks that stand apart from the rest."""
    for extreme in (np.fmin, np.fmax):
        while np.isclose(mark := extreme.reduce(values, axis=None), _MARKS, rtol=1e-6, atol=0).any():
            is_mark = values == mark
            others = extreme.reduce(values, axis=None, where=~is_mark, initial=np.nan)
            if abs(others - mark) < _APART * abs(mark) and others not in _USUAL_MARKS:
                break
            values[is_mark] = np.nan
