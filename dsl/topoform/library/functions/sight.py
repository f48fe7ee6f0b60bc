"""Line of sight, for specs. The work is in `topoform.data.geo`."""

from __future__ import annotations

from typing import Any

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.compile.evaluate.lookups import positions_of
from topoform.compile.values.base import Ids
from topoform.data import geo


def surface(site: Site, terrain: Any = None, buildings: Any = None, trees: Any = None) -> Any:
    around = [domain.positions for domain in site.context.inputs.domains if domain.positions]
    return geo.load_surface(terrain, buildings, around, trees)


def line_of_sight(
    site: Site,
    surface: Any,
    one: Ids,
    other: Ids,
    one_mast: Array | None = None,
    other_mast: Array | None = None,
    frequency: Array | None = None,
    **settings: Array,
) -> Array:
    for ids in (one, other):
        positions_of(ids.domain, site.span)
    masts = [np.zeros(site.size) if mast is None else np.array(mast) for mast in (one_mast, other_mast)]
    sight = geo.line_of_sight(
        surface,
        one.domain,
        np.array(one.index),
        other.domain,
        np.array(other.index),
        masts[0],
        masts[1],
        None if frequency is None else np.array(frequency),
        **{name: float(value[0]) for name, value in settings.items()},
    )
    for note in sight.notes:
        site.context.note(note)
    return np.asarray(sight.clear)


def clearance(
    site: Site, surface: Any, one: Ids, other: Ids, one_mast: Array, other_mast: Array, frequency: Array
) -> Array:
    return geo.clearance(
        surface, one.domain, one.index, other.domain, other.index, one_mast, other_mast, frequency
    )


def diffraction_loss(
    site: Site, surface: Any, one: Ids, other: Ids, one_mast: Array, other_mast: Array, frequency: Array
) -> Array:
    paths = geo.Obstruction.of(
        surface, one.domain, one.index, other.domain, other.index, one_mast, other_mast, frequency
    )
    if (paths.has_gaps & paths.is_placed).any():
        fix = "`,missing=METRES` after the map's name gives them a height"
        site.context.note(f"`diffraction_loss` takes cells with no data as no obstacle; {fix}")
    return paths.loss()


def tilt(site: Site, surface: Any, one: Ids, other: Ids, one_mast: Array, other_mast: Array) -> Array:
    near, far = geo.sight.both_ends(surface, one.domain, other.domain, [])
    lengths = geo.sight.ground_lengths(near, one.index, far, other.index)
    return geo.tilt(far.ground[other.index] + other_mast - near.ground[one.index] - one_mast, lengths)
