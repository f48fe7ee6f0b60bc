"""The ids of several inputs as one set, such as `sites | customers`, so that one graph can span them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.data.positions import Positions
from topoform.data.values import Domain
from topoform.errors import DataError, Span


@dataclass(eq=False)
class Union(Domain):
    """The ids of its `parts`, one part after another."""

    parts: tuple[Domain, ...] = ()

    @classmethod
    def of(cls, parts: Sequence[Domain], span: Span) -> Union:
        """Unite domains. An id that several of them use gets its set's name as a prefix, as in `sites.7`."""
        names = [part.name.split("@")[0] for part in parts]
        ids = [(name, own) for name, part in zip(names, parts, strict=True) for own in part.ids]
        while len({own for _, own in ids}) < len(set(ids)):
            uses = Counter(own for _, own in ids)
            ids = [(name, f"{name}.{own}" if uses[own] > 1 else own) for name, own in ids]
        distinct = np.array([own for _, own in ids], dtype=object)
        return cls(" | ".join(names), distinct, {}, _positions(parts, span), tuple(parts))


def _positions(parts: Sequence[Domain], span: Span) -> Positions | None:
    """Return the positions of all parts together, or None unless every part has positions."""
    placed = [part.positions for part in parts if part.positions is not None and len(part)]
    if not placed or len(placed) < sum(len(part) > 0 for part in parts):
        return None
    systems = {positions.crs for positions in placed} - {None}
    if len({positions.geographic for positions in placed}) > 1 or len(systems) > 1:
        names = " and ".join(f"`{part.name}`" for part in parts)
        fix = "give all as latitude and longitude, or all in one plane system"
        raise DataError(f"{names} are in different coordinate systems", span, fix)
    axes = max(positions.cartesian.shape[1] for positions in placed)
    cartesian = np.vstack([np.pad(p.cartesian, ((0, 0), (0, axes - p.cartesian.shape[1]))) for p in placed])
    lonlat = np.vstack([positions.flat for positions in placed]) if placed[0].geographic else None
    return Positions(cartesian, lonlat, next(iter(systems), None))


def parts_of(domain: Domain) -> tuple[Domain, ...]:
    """Return the parts of a union, or any other domain as its only part."""
    return domain.parts if isinstance(domain, Union) else (domain,)


def overlap(one: Domain, other: Domain) -> bool:
    """Tell whether two different domains have a part in common."""
    return one is not other and not set(parts_of(one)).isdisjoint(parts_of(other))


def moved(index: Array, source: Domain, target: Domain) -> Array:
    """Return the positions in `target` of some ids of `source`. One that it lacks, and `none`, give -1."""
    parts = parts_of(target)
    firsts = dict(zip(parts, np.cumsum([0, *map(len, parts)]), strict=False))
    tables = [
        firsts[part] + np.arange(len(part)) if part in firsts else np.full(len(part), -1)
        for part in parts_of(source)
    ]
    return np.asarray(np.concatenate([*tables, [-1]])[index])
