"""What a radio path loses, in dB. Distances are in metres, and frequencies in GHz."""

from __future__ import annotations

import numpy as np

from topoform.algorithms.absorption import gas_attenuation
from topoform.algorithms.rain import rain_attenuation
from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.errors import DataError

_NEAREST = 1.0  # metres: two antennas on one roof are not at one point
_HIGHEST_FREQUENCY = 1000.0  # GHz, where the ITU's models end
_HORIZONTAL = np.zeros(1)


def free_space_loss(site: Site, distance: Array, frequency: Array) -> Array:
    _check(site, distance, frequency)
    return np.asarray(92.45 + 20 * np.log10(np.maximum(distance, _NEAREST) / 1000 * frequency))


def gas_loss(site: Site, distance: Array, frequency: Array) -> Array:
    _check(site, distance, frequency)
    return np.asarray(gas_attenuation(frequency) * distance / 1000)


def rain_fade(
    site: Site, distance: Array, frequency: Array, rain: Array, polarization: Array = _HORIZONTAL
) -> Array:
    _check(site, distance, frequency)
    for wrong in rain[(rain < 0) | np.isinf(rain)][:1]:
        raise DataError(f"the rain is {wrong:g} mm/h", site.span, "give 0 or more; a heavy storm is about 40")
    return rain_attenuation(distance / 1000, frequency, rain, polarization)


def _check(site: Site, distance: Array, frequency: Array) -> None:
    for wrong in frequency[(frequency <= 0) | (frequency > _HIGHEST_FREQUENCY)][:1]:
        raise DataError(f"the frequency is {wrong:g} GHz", site.span, "give it in GHz, such as 5.8 or 60")
    for wrong in distance[distance < 0][:1]:
        raise DataError(f"the distance is {wrong:g} m", site.span, "give 0 or more")
