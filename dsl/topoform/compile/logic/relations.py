"""Tests of one or two choices, written in their indicators with no big-M."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from topoform.algorithms.indexing import as_mask
from topoform.arrays import Array
from topoform.compile.logic.definitions import Definition, add_helpers, register
from topoform.compile.model import Model
from topoform.compile.requirement import Requirement
from topoform.errors import Span
from topoform.model import memo
from topoform.model.linear import Linear
from topoform.model.terms import masked, merged


@dataclass(frozen=True)
class Relation:
    """`size` tests. Each holds if the option that its first choice takes has a partner.

    For `a == b`, the partner of the option `a == 3` is the indicator of `b == 3`.
    """

    size: int
    owners: Array  # for each option, its test. They are sorted
    on: Linear  # for each option: 1 if it is taken
    partners: Linear  # for each option: 1 if the test then holds

    def negated(self) -> Relation:
        return replace(self, partners=1 - self.partners)

    def among(self, tests: Array) -> Relation:
        """Return some of the tests, given in rising order."""
        options = np.flatnonzero(as_mask(tests, self.size)[self.owners])
        owners = np.searchsorted(tests, self.owners[options])
        return Relation(len(tests), owners, self.on.take(options), self.partners.take(options))

    def requirements(self, span: Span) -> Iterator[Requirement]:
        """Yield rows by which every test holds: no option is taken without a partner."""
        varies = self.partners.varies
        if (is_forbidden := ~varies & (self.partners.constant == 0)).any():
            forbidden = masked(self.on, is_forbidden).summed(self.owners, self.size)
            yield Requirement(span, np.arange(self.size), forbidden)
        unmatched, options = self.on - self.partners, np.flatnonzero(varies)
        yield Requirement(span, self.owners[options], unmatched if varies.all() else unmatched.take(options))

    def truth(self, model: Model, span: Span) -> Linear:
        """Return 1 where a test holds, and 0 elsewhere. Only a test of two choices needs a new binary."""
        has_two = np.bincount(self.owners, self.partners.varies, self.size) > 0
        is_allowed = ~has_two[self.owners] & (self.partners.constant == 1)
        tests = np.flatnonzero(has_two)
        pairs = self.among(tests)
        options = memo.paired(memo.hashes(merged(pairs.on)), memo.hashes(merged(pairs.partners)))

        def create(new: Array) -> Array:
            return register(
                model, RelationTest(*add_helpers(model, "test", span, len(new)), pairs.among(new))
            )

        binaries = model.memos["relation"].columns(memo.totals(options, pairs.owners, pairs.size), create)
        of_one = masked(self.on, is_allowed).summed(self.owners, self.size)
        return of_one + Linear.variables(binaries).summed(tests, self.size)


@dataclass(eq=False)
class RelationTest(Definition):
    """Binaries that are 1 where the tests of a `Relation` hold."""

    relation: Relation

    def values(self, x: Array) -> Array:
        tests = self.relation
        return np.bincount(tests.owners, tests.on.at(x) * tests.partners.at(x), tests.size)

    def operands(self, entry: int) -> Array:
        test = self.relation.among(np.array([entry]))
        return np.append(test.on.columns, test.partners.columns)

    def at_most(self, model: Model, entries: Array) -> Iterator[Requirement]:
        yield from self._holds_unless(self.relation, entries, 1 - self.own(entries))

    def at_least(self, model: Model, entries: Array) -> Iterator[Requirement]:
        yield from self._holds_unless(self.relation.negated(), entries, self.own(entries))

    def _holds_unless(self, relation: Relation, entries: Array, off: Linear) -> Iterator[Requirement]:
        for rows in relation.among(entries).requirements(self.span):
            yield replace(rows, excess=rows.excess - off.take(rows.entries)).within(entries)
