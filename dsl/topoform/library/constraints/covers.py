"""`covers`: for each target, the sum of `chosen` over the sites that see it is at least `times * covered`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.compile.model import TOLERANCE, Owner, RowBlock, Structure
from topoform.compile.values.base import Ids, Tuples, Value, both_ways, label
from topoform.compile.values.families import Family, per_key
from topoform.compile.values.sets import Sets, as_sets
from topoform.model.linear import Linear

_ONE = np.ones(1)


@dataclass
class Cover(Structure):
    owner: Owner
    targets: Ids
    seen: Array  # for each pair of a site and a target: the target, as a row
    chosen: Linear  # and whether the site is chosen
    wanted: Linear  # for each target
    nouns: tuple[str, str]

    def verify(self, x: Array) -> str | None:
        count = np.bincount(self.seen, self.chosen.at(x), len(self.targets))
        for row in np.flatnonzero(count < self.wanted.at(x) - TOLERANCE)[:1]:
            return f"{self.nouns[1]} {label([self.targets], row)} is not covered"
        return None

    def describe(self, block: RowBlock, offset: int) -> str | None:
        seers = block.matrix.indptr[offset + 1] - block.matrix.indptr[offset]
        target = f"{self.nouns[1]} {label(block.keys[-1:], offset)}"
        if not seers:
            return f"{target} is seen by no {self.nouns[0]}"
        if seers < block.side[offset]:
            return f"{target} needs {block.side[offset]:g} {self.nouns[0]}s, and is seen by only {seers}"
        return f"{target} must be covered"


def noun(ids: Ids) -> str:
    from topoform.language.check.types import Member

    word = Member(ids.domain.name).noun
    return "node" if " " in word else word


def covers(
    site: Site,
    sees: Sets,
    chosen: Value,
    times: Value = _ONE,
    targets: Sets | Ids | None = None,
    covered: Value = _ONE,
) -> None:
    assert site.owner is not None
    sites, seen = both_ways(sees.members).slots
    wanted_ids = Ids.all(seen.domain) if targets is None else as_sets(targets).members
    row_of = np.full(len(seen.domain), -1)
    row_of[wanted_ids.index] = np.arange(len(wanted_ids))
    usable = row_of[seen.index] >= 0
    if isinstance(chosen, Family):  # a site with no variable cannot be chosen
        usable &= chosen.has(Tuples((sites,)), site.span)
    pairs = np.flatnonzero(usable)
    on = Linear.of(per_key(chosen, sites.take(pairs), site.span))
    wanted = Linear.of(per_key(covered, wanted_ids, site.span)) * per_key(times, wanted_ids, site.span)
    rows = row_of[seen.index[pairs]]
    excess = on.summed(rows, len(wanted_ids)) - wanted
    site.model.add_rows(site.owner.name, site.owner, [*site.keys, wanted_ids], excess, ">=")
    site.model.structures.append(Cover(site.owner, wanted_ids, rows, on, wanted, (noun(sites), noun(seen))))
