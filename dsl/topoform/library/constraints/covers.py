"""`covers`: for each target, the sum of `chosen` over the sites that see it is at least `times * covered`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from topoform.algorithms.indexing import first_true
from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.compile.values.base import Ids, Tuples, Value, both_ways, label
from topoform.compile.values.families import Family, per_key
from topoform.compile.values.sets import Sets, as_sets
from topoform.errors import SpecError
from topoform.language.check.types import Member
from topoform.model.linear import Linear
from topoform.model.rows import TOLERANCE
from topoform.plugin.parts import ConstraintHandler

_ONE = np.ones(1)


@dataclass
class Cover(ConstraintHandler):
    """Checks `covers` on the data, and words its rows. The solver detects their `Coverage` by itself."""

    name: str
    rows: Array  # for each target
    targets: Ids
    seen: Array  # for each pair of a site and a target: the target, as a row
    chosen: Linear  # for each such pair: whether the site is chosen
    wanted: Linear  # for each target: how many chosen sites it needs
    nouns: tuple[str, str]  # for a site and for a target
    switch: Linear | None  # under `when`, the rule holds only where this is 1

    def check(self, x: Array) -> str | None:
        if self.switch is not None and self.switch.at(x)[0] < 0.5:
            return None
        count = np.bincount(self.seen, self.chosen.at(x), len(self.targets))
        if len(missed := np.flatnonzero(count < self.wanted.at(x) - TOLERANCE)):
            return f"{self.nouns[1]} {label([self.targets], missed[0])} is not covered"
        return None

    def describe(self, row: int) -> str | None:
        """Word the row of one target, and say so if too few sites see it for the row ever to hold."""
        if row not in self.rows:
            return None
        position = int(np.argmax(self.rows == row))
        pairs, need = np.flatnonzero(self.seen == position), self.wanted.take(np.array([position]))
        terms = self.chosen.take(pairs)
        variable_count = np.unique(np.append(terms.columns[terms.coefficients != 0], need.columns)).size
        short_of = need.constant[0] - terms.constant.sum()
        target = f"{self.nouns[1]} {label([self.targets], position)}"
        if not variable_count:
            return f"{target} is seen by no {self.nouns[0]}"
        if variable_count < short_of:
            return f"{target} needs {short_of:g} {self.nouns[0]}s, and is seen by only {variable_count}"
        return f"{target} must be covered"


def noun(ids: Ids) -> str:
    """Return the word for one of these ids in a message, such as "site" for members of `sites`."""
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
    """Lower one call of `covers`: add a row for each target, and register the handler that words them."""
    assert site.owner is not None
    sites, seen = both_ways(sees.members).slots
    wanted_ids = Ids.all(seen.domain) if targets is None else as_sets(targets).members
    row_of = np.full(len(seen.domain), -1)
    row_of[wanted_ids.index] = np.arange(len(wanted_ids))
    is_counted = row_of[seen.index] >= 0
    if isinstance(chosen, Family):  # a site with no variable cannot be chosen
        is_counted &= chosen.has(Tuples((sites,)), site.span)
    pairs = np.flatnonzero(is_counted)
    on = Linear.of(per_key(chosen, sites.take(pairs), site.span))
    wanted = Linear.of(per_key(covered, wanted_ids, site.span)) * per_key(times, wanted_ids, site.span)
    rows = row_of[seen.index[pairs]]
    excess = on.summed(rows, len(wanted_ids)) - wanted
    if site.switch is not None:
        excess = _switched(site, excess, site.switch, wanted_ids)
    numbers = site.model.add_rows(site.owner.name, site.owner, [*site.keys, wanted_ids], excess, ">=")
    nouns = noun(sites), noun(seen)
    cover = Cover(site.owner.name, numbers, wanted_ids, rows, on, wanted, nouns, site.switch)
    site.model.handle(site.owner, cover)


def _switched(site: Site, excess: Linear, switch: Linear, targets: Ids) -> Linear:
    """Return the excess of the big-M row `excess >= -M * (1 - switch)`, where M is the most that it can lack.

    For a fixed need, that is the row `chosen sites >= need * switch`.
    """
    shortfall = np.maximum(-site.model.extent(excess)[0], 0)
    if (row := first_true(np.isinf(shortfall))) is not None:
        target = f"{noun(targets)} {label([targets], row)}"
        message = f"`when` needs to know how far `covers` can fall short, but for {target} that has no bound"
        fix = "give bounds to the variables of `chosen` and `covered`, as in `int in 0..10`"
        raise SpecError(message, site.span, fix)
    return excess + (1 - switch.take(np.zeros(len(excess), dtype=np.int64))) * shortfall
