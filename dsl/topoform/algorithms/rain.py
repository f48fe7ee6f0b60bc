"""Attenuation by rain on a level path, after Recommendations ITU-R P.838-3 and P.530."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from topoform.arrays import Array

_LARGEST_DISTANCE_FACTOR = 2.5  # as P.530 recommends


class _Fit(NamedTuple):
    """A sum of bell curves and a straight line, over the logarithm of the frequency in GHz."""

    heights: tuple[float, ...]
    centres: tuple[float, ...]
    widths: tuple[float, ...]
    slope: float
    constant: float

    def at(self, frequency: Array) -> Array:
        """Evaluate the fitted curve at frequencies in GHz."""
        x = np.log10(frequency)
        bells = zip(self.heights, self.centres, self.widths, strict=True)
        curves = sum(height * np.exp(-(((x - centre) / width) ** 2)) for height, centre, width in bells)
        return np.asarray(curves + self.slope * x + self.constant)


# Tables 1 to 4 of P.838-3.
_LOG_K_HORIZONTAL = _Fit(
    (-5.33980, -0.35351, -0.23789, -0.94158),
    (-0.10008, 1.26970, 0.86036, 0.64552),
    (1.13098, 0.45400, 0.15354, 0.16817),
    -0.18961,
    0.71147,
)
_LOG_K_VERTICAL = _Fit(
    (-3.80595, -3.44965, -0.39902, 0.50167),
    (0.56934, -0.22911, 0.73042, 1.07319),
    (0.81061, 0.51059, 0.11899, 0.27195),
    -0.16398,
    0.63297,
)
_ALPHA_HORIZONTAL = _Fit(
    (-0.14318, 0.29591, 0.32177, -5.37610, 16.1721),
    (1.82442, 0.77564, 0.63773, -0.96230, -3.29980),
    (-0.55187, 0.19822, 0.13164, 1.47828, 3.43990),
    0.67849,
    -1.95537,
)
_ALPHA_VERTICAL = _Fit(
    (-0.07771, 0.56727, -0.20238, -48.2991, 48.5833),
    (2.33840, 0.95545, 1.14520, 0.791669, 0.791459),
    (-0.76284, 0.54039, 0.26809, 0.116226, 0.116479),
    -0.053739,
    0.83433,
)


def rain_coefficients(frequency: Array, polarization: Array) -> tuple[Array, Array]:
    """Return `k` and `alpha` of the loss `k * rain ^ alpha` in dB/km, at frequencies in GHz.

    `polarization` is in degrees from the horizontal.
    """
    horizontal = np.cos(np.radians(polarization)) ** 2 * 10 ** _LOG_K_HORIZONTAL.at(frequency)
    vertical = np.sin(np.radians(polarization)) ** 2 * 10 ** _LOG_K_VERTICAL.at(frequency)
    k = horizontal + vertical
    return k, (horizontal * _ALPHA_HORIZONTAL.at(frequency) + vertical * _ALPHA_VERTICAL.at(frequency)) / k


def rain_attenuation(kilometres: Array, frequency: Array, rain: Array, polarization: Array) -> Array:
    """Return a path's loss in dB, for rain in mm/h and a frequency in GHz.

    P.530's distance factor allows for a downpour covering only part of a long path.
    """
    k, alpha = rain_coefficients(frequency, polarization)
    divisor = 0.477 * kilometres**0.633 * rain ** (0.073 * alpha) * frequency**0.123
    divisor = divisor - 10.579 * (1 - np.exp(-0.024 * kilometres))
    return np.asarray(k * rain**alpha * kilometres / np.maximum(divisor, 1 / _LARGEST_DISTANCE_FACTOR))
