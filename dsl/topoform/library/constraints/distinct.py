"""`distinct`: no two values are equal.

Where all entries are choices, each value gets the clique row `sum(indicators) <= 1`.
Otherwise each pair of entries gets the rows of `!=`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from topoform.algorithms.indexing import first_true
from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.compile.logic.choices import as_choices, can_be_choices
from topoform.compile.logic.equalities import FEW_BESIDE_VARIABLE, require_nonzero
from topoform.compile.logic.linearise import require
from topoform.compile.requirement import Requirement
from topoform.compile.values.base import Ids, Tuples, Value, label, refuse_past_limit, take
from topoform.compile.values.chosen import Chosen, Options
from topoform.compile.values.families import Family
from topoform.model.linear import Linear, stacked
from topoform.model.terms import merged, term_counts
from topoform.plugin.parts import ConstraintHandler


@dataclass
class Distinct(ConstraintHandler):
    """Checks `distinct` on the values themselves, and finds entries that have too few values between them."""

    name: str
    keys: Tuples
    values: Chosen | Linear
    switch: Linear | None
    options: Options | None  # of the values, if all are choices

    def check(self, x: Array) -> str | None:
        if self.switch is not None and self.switch.at(x)[0] < 0.5:
            return None
        values = self.values.at(x)
        numbers = values.index if isinstance(values, Ids) else values
        order = np.argsort(numbers, kind="stable")
        if (place := first_true(np.diff(numbers[order]) == 0)) is None:
            return None
        one, other = (label([self.keys], row) for row in order[place : place + 2])
        return f"it breaks `{self.name}`, as {one} and {other} are equal"

    def conflict(self, lower: Array, upper: Array) -> str | None:
        """Compare the number of entries with that of the values which any of them can take."""
        if self.options is None or self.switch is not None:
            return None
        count = len(np.unique(self.options.values))
        if count >= len(self.keys):
            return None
        return f"{self.name} needs {len(self.keys):,} different values, and there are only {count:,}"


def distinct(site: Site, values: Family) -> None:
    """Lower one call of `distinct`: add its rows, and register its handler."""
    assert site.owner is not None
    keys, entries = values.content()
    if not isinstance(entries, Chosen):
        entries = merged(Linear.of(entries.index if isinstance(entries, Ids) else entries))
    options = _options(site, entries)
    families = _by_pair(site, keys, entries) if options is None else _by_value(site, options, entries)
    for row_keys, requirement in families:
        first = np.zeros(len(row_keys[0]), dtype=np.int64)
        off = None if site.switch is None else 1 - site.switch.take(first)
        for switched in requirement.unless(off):
            require(
                site.model,
                site.owner.name,
                site.owner,
                [*(take(key, first) for key in site.keys), *row_keys],
                switched,
            )
    name = f"{site.owner.name}[{label(site.keys, 0)}]" if site.keys else site.owner.name
    site.model.handle(site.owner, Distinct(name, keys, entries, site.switch, options))


def _options(site: Site, entries: Chosen | Linear) -> Options | None:
    """List the values that each entry can take, if each depends on at most one choice."""
    model = site.model
    if isinstance(entries, Chosen):
        return model.choices.options(entries.choices, site.span)
    if (term_counts(entries) > 1).any() or not can_be_choices(
        model, entries.columns, FEW_BESIDE_VARIABLE
    ).all():
        return None
    terms, values, on = model.choices.options(as_choices(model, entries.columns, site.span), site.span)
    rows, fixed = entries.rows[terms], np.flatnonzero(~entries.varies)
    values = np.append(values * entries.coefficients[terms] + entries.constant[rows], entries.constant[fixed])
    return Options(np.append(rows, fixed), values, stacked([on, np.ones(len(fixed))]))


def _by_value(
    site: Site, options: Options, entries: Chosen | Linear
) -> Iterator[tuple[list[Value], Requirement]]:
    """Yield the rows by which each value is taken at most once, with their keys."""
    values, group = np.unique(options.values, return_inverse=True)
    keys = Ids(entries.domain, values.astype(np.int64)) if isinstance(entries, Chosen) else values
    yield [keys], Requirement(site.span, np.arange(len(values)), options.on.summed(group, len(values)) - 1)


def _by_pair(site: Site, keys: Tuples, entries: Value) -> Iterator[tuple[list[Value], Requirement]]:
    """Yield the rows by which the two entries of each pair differ, with their keys."""
    refuse_past_limit(len(keys) * (len(keys) - 1) / 2, site.span)
    one, other = np.triu_indices(len(keys), 1)
    for requirement in require_nonzero(site.model, entries.take(one) - entries.take(other), site.span):
        yield [keys.take(one), keys.take(other)], requirement
