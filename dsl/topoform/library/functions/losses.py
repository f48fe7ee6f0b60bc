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
_HATA_BAND = 0.15, 1.5  # GHz
_HATA_LOW_BAND = 0.3  # GHz, below which a large city has another correction for the mobile's height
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


def okumura_hata_loss(
    site: Site,
    distance: Array,
    frequency: Array,
    base_height: Array,
    mobile_height: Array,
    area: str = "urban",
) -> Array:
    """Return Hata's formula for Okumura's curves, or the loss in free space where that is more."""
    _check(site, distance, frequency)
    for wrong in base_height[~(base_height > 0)][:1]:
        raise DataError(f"the base station is {wrong:g} m high", site.span, "give a height over 0")
    for wrong in mobile_height[~(mobile_height > 0)][:1]:
        raise DataError(f"the mobile is {wrong:g} m high", site.span, "give a height over 0")
    for wrong in frequency[(frequency < _HATA_BAND[0]) | (frequency > _HATA_BAND[1])][:1]:
        site.context.note(
            f"Okumura-Hata was fitted from {_HATA_BAND[0]} to {_HATA_BAND[1]} GHz, and not at {wrong:g}"
        )
    mhz, base, km = np.log10(1000 * frequency), np.log10(base_height), np.maximum(distance, _NEAREST) / 1000
    mobile = (1.1 * mhz - 0.7) * mobile_height - (1.56 * mhz - 0.8)
    if area == "large_city":
        low, high = (
            8.29 * np.log10(1.54 * mobile_height) ** 2 - 1.1,
            3.2 * np.log10(11.75 * mobile_height) ** 2 - 4.97,
        )
        mobile = np.where(frequency < _HATA_LOW_BAND, low, high)
    loss = 69.55 + 26.16 * mhz - 13.82 * base - mobile + (44.9 - 6.55 * base) * np.log10(km)
    if area == "suburban":
        loss -= 2 * np.log10(1000 * frequency / 28) ** 2 + 5.4
    elif area == "open":
        loss -= 4.78 * mhz**2 - 18.33 * mhz + 40.94
    return np.asarray(np.maximum(loss, free_space_loss(site, distance, frequency)))


def _check(site: Site, distance: Array, frequency: Array) -> None:
    for wrong in frequency[(frequency <= 0) | (frequency > _HIGHEST_FREQUENCY)][:1]:
        raise DataError(f"the frequency is {wrong:g} GHz", site.span, "give it in GHz, such as 5.8 or 60")
    for wrong in distance[distance < 0][:1]:
        raise DataError(f"the distance is {wrong:g} m", site.span, "give 0 or more")
