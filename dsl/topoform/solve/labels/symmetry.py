"""Find labels that can be exchanged without changing whether a plan is one, or what it costs.

A row that sums one column for each label, such as `sum(on[i, c] for c in channels) == 1`, suggests a set of
labels. Other columns get their label from the rows that they share with those. The result is only used once
two permutations, which generate all others, are shown to map the rows and the networks to themselves.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from topoform.algorithms import csr
from topoform.algorithms.indexing import as_mask
from topoform.arrays import Array, Sparse
from topoform.model.convex import ConvexTerms
from topoform.model.facts import Choices, Connectivity
from topoform.model.linear import Linear
from topoform.model.matrices import Rows
from topoform.model.memo import hashes
from topoform.model.partitions import binaries, partitions
from topoform.model.problem import Problem
from topoform.model.rows import as_rows, entry_rows, one_sided, per_row, row_sums, stack_rows
from topoform.model.terms import merged
from topoform.solve.per_problem import once_per_problem

_MOST_GUESSES = 4  # sets of labels that are tested
_MOST_ROUNDS = 8  # in which labels spread from column to column
_NO_LABEL, _SHARED = -1, -2  # a column that no label has reached, and one that several have


@dataclass(frozen=True, eq=False)
class Labels:
    """A table of columns, with a column for each label. Any permutation of the labels keeps a plan.

    With `is_ranked`, the goal wants the highest label in use to be low. The permutation must then put the
    labels that the items use first.
    """

    columns: Array
    items: Array  # the table's rows of binaries of which just one is on
    is_ranked: bool
    integers: Sparse  # maps a point to one in which each choice's integer agrees with its binaries

    @property
    def count(self) -> int:
        return int(self.columns.shape[1])

    def permuted(self, x: Array, order: Array) -> Array:
        """Return the point in which label `k` has the values that label `order[k]` has in `x`."""
        moved = x.copy()
        moved[self.columns] = x[self.columns[:, order]]
        return np.asarray(self.integers @ moved)


@once_per_problem
def labels_of(problem: Problem) -> Labels | None:
    """Return the first set of interchangeable labels that a problem has, or None."""
    if len(problem.surrogates):
        return None
    integers, is_replaced = _integers_from_binaries(problem)
    written = _with_convex_rows(problem)
    rows = replace(written, matrix=csr.product(written.matrix, integers)) if is_replaced.any() else written
    cost, sides = problem.matrices.cost @ integers, None
    for guesses, (seeds, are_items) in enumerate(_guesses(problem, rows, cost)):
        if guesses == _MOST_GUESSES:
            break
        sides = sides or one_sided(rows)[:2]
        ranking = _ranking_rows(*sides, seeds) if are_items else np.zeros(0, dtype=np.int64)
        kept = np.delete(np.arange(len(sides[1])), ranking)
        matrix, side = csr.picked(sides[0], kept), sides[1][kept]
        if (columns := _labelled_columns(matrix, seeds)) is None:
            continue
        is_top_shared = not np.isin(np.setdiff1d(csr.picked(sides[0], ranking).indices, seeds), columns).any()
        if is_top_shared and _is_symmetric(problem, matrix, side, cost, columns, is_replaced):
            items = np.flatnonzero(np.isin(columns[:, 0], seeds[:, 0]) & are_items)
            if not are_items or np.array_equal(columns[items], seeds[np.argsort(seeds[:, 0])]):
                return Labels(columns, items, len(ranking) > 0, integers)
    return None


def _with_convex_rows(problem: Problem) -> Rows:
    """Return the written rows, and one that stands for each argument of a convex term.

    Such a row also holds the term's column, with a coefficient that tells its atom and the argument's place.
    """
    rows, marks = [problem.matrices.rows], dict[object, float]()
    for each in (terms.rows for terms in problem.convex_terms):
        places = each.by_row(np.arange(len(each.arguments))).T
        parts = [*map(each.arguments.take, places), *([] if each.scales is None else [each.scales])]
        for place, part in enumerate(parts):
            marked = part + each.values * marks.setdefault((each.atom, place), np.pi * (len(marks) + 1))
            rows.append(as_rows(marked.matrix(problem.width), "<=", -marked.constant))
    return stack_rows(rows, problem.width) if len(rows) > 1 else rows[0]


def _integers_from_binaries(problem: Problem) -> tuple[Sparse, Array]:
    """Return the matrix that writes each choice's integer as `sum(value * on)`, and a mask of those."""
    choices = [fact for fact in problem.facts(Choices) if fact.integers is not None]
    replaced = [fact.integers[fact.owners] for fact in choices if fact.integers is not None]
    is_replaced = as_mask(np.concatenate([np.zeros(0, dtype=np.int64), *replaced]), problem.width)
    others = np.flatnonzero(~is_replaced)
    matrix = csr.from_entries(
        np.concatenate([np.ones(len(others)), *(fact.values for fact in choices)]),
        np.concatenate([others, *replaced]),
        np.concatenate([others, *(fact.columns for fact in choices)]),
        (problem.width, problem.width),
    )
    return matrix, is_replaced


def _guesses(problem: Problem, rows: Rows, cost: Array) -> Iterator[tuple[Array, bool]]:
    """Yield tables of columns that may have one column for each label, and whether their rows are items."""
    matrices, matrix = problem.matrices, rows.matrix
    occurrences = np.bincount(matrix.indices, minlength=problem.width)
    for table in _tables(problem, partitions(rows, binaries(matrices))):
        # The row that ranks a label of value 0 lacks its column.
        if _are_alike(table, cost, matrices.lower, matrices.upper) and _are_alike(table[:, 1:], occurrences):
            yield table, True
    is_alike = per_row(np.minimum, matrix, matrices.integer[matrix.indices], False)
    for values in (matrix.data, cost[matrix.indices], occurrences[matrix.indices] * 1.0):
        is_alike &= per_row(np.minimum, matrix, values, 0.0) == per_row(np.maximum, matrix, values, 0.0)
    with_cost = [np.flatnonzero(cost[each.start : each.stop]) + each.start for each in problem.families]
    tables = [each[None, :] for each in with_cost if len(each) > 1 and matrices.integer[each[0]]]
    for table in (*tables, *_tables(problem, csr.picked(matrix, np.flatnonzero(is_alike)))):
        if _are_alike(table, cost, matrices.lower, matrices.upper, occurrences):
            yield table, False


def _tables(problem: Problem, sums: Sparse) -> Iterator[Array]:
    """Group some sums by their family and length. Yield the columns of each group that has no overlap."""
    lengths = csr.lengths(sums)
    filled, starts = np.flatnonzero(lengths > 1), [family.start for family in problem.families]
    kinds = np.searchsorted(starts, sums.indices[sums.indptr[filled]], side="right") * (problem.width + 1)
    kinds += lengths[filled]
    found, counts = np.unique(kinds, return_counts=True)
    for kind in found[np.argsort(-counts * (found % (problem.width + 1)), kind="stable")][:_MOST_GUESSES]:
        own = filled[kinds == kind]
        table = np.sort(csr.picked(sums, own).indices.reshape(len(own), -1).astype(np.int64), axis=1)
        if len(np.unique(table)) == table.size:
            yield table


def _are_alike(table: Array, *properties: Array) -> bool:
    """Tell whether the columns in each row of a table agree in some properties."""
    return all((each[table] == each[table[:, :1]]).all() for each in properties)


def _ranking_rows(matrix: Sparse, sides: Array, items: Array) -> Array:
    """Return the rows `value of the item's label <= top`, if each item has one, all with rising values."""
    (count, labels), none = items.shape, np.zeros(0, dtype=np.int64)
    place = np.full(matrix.shape[1], -1)
    place[items.ravel()] = np.arange(items.size)
    item = np.where(place[matrix.indices] >= 0, place[matrix.indices] // labels, -1)
    last = per_row(np.maximum, matrix, item, -1)
    others, own = row_sums(matrix, item < 0), row_sums(matrix, item == last[entry_rows(matrix)])
    rows = np.flatnonzero(
        (last >= 0) & (others == 1) & (own >= labels - 1) & (own == csr.lengths(matrix) - 1)
    )
    ranking, values = csr.picked(matrix, rows), np.zeros((len(rows), labels))
    is_top = place[ranking.indices] < 0
    values[entry_rows(ranking)[~is_top], place[ranking.indices[~is_top]] % labels] = ranking.data[~is_top]
    is_rising = (np.diff(values, axis=1) > 0).all(axis=1)
    forms = np.column_stack([values, ranking.indices[is_top], ranking.data[is_top], sides[rows]])[is_rising]
    rows = rows[is_rising]
    has_one_each = np.array_equal(np.sort(last[rows]), np.arange(count))
    return rows if has_one_each and (forms == forms[0]).all() else none


def _labelled_columns(matrix: Sparse, seeds: Array) -> Array | None:
    """Spread the labels of `seeds` along the rows that have just one, and return a table of all that get one.

    The columns of each label are in their own order, as the same loops made them. Returns None if the labels
    get different numbers of columns.
    """
    count, rows, labels = seeds.shape[1], entry_rows(matrix), np.full(matrix.shape[1], _NO_LABEL)
    labels[seeds] = np.arange(count)
    for _ in range(_MOST_ROUNDS):
        own = labels[matrix.indices]
        highest = per_row(np.maximum, matrix, own, _NO_LABEL)
        is_single = highest == per_row(np.minimum, matrix, np.where(own >= 0, own, count), count)
        if not len(new := np.flatnonzero(is_single[rows] & (own == _NO_LABEL))):
            break
        columns, given = matrix.indices[new], highest[rows[new]]
        labels[columns] = given
        labels[columns[labels[columns] != given]] = _SHARED
    labelled = np.flatnonzero(labels >= 0)
    if len(np.unique(np.bincount(labels[labelled]))) > 1:
        return None
    return labelled[np.argsort(labels[labelled], kind="stable")].reshape(count, -1).T


def _is_symmetric(
    problem: Problem, matrix: Sparse, sides: Array, cost: Array, columns: Array, is_replaced: Array
) -> bool:
    """Tell whether every permutation of the labels maps the columns, rows and lazy rows to themselves."""
    matrices = problem.matrices
    if not _are_alike(columns, cost, matrices.lower, matrices.upper, matrices.integer, problem.derived):
        return False
    moves, networks = is_replaced | as_mask(columns.ravel(), problem.width), []
    for handler in (each for each in problem.handlers if each.lazy):
        if getattr(handler, "is_stated", False):
            networks += [fact for fact in handler.facts() if isinstance(fact, Connectivity)]
        elif any(isinstance(fact, ConvexTerms) for fact in handler.facts()):
            continue  # `matrix` has rows that stand for them
        elif any(moves[locked].any() for locked in handler.locks()):
            return False
    if any(is_replaced[each.columns].any() for fact in networks for each in _expressions(fact)):
        return False
    rows = Linear(entry_rows(matrix), matrix.indices, matrix.data, sides)

    def fingerprint(order: Array) -> tuple[bytes, Counter[bytes]]:
        """Hash the set of rows, and the set of networks, with the labels in another order."""
        image = np.arange(problem.width)
        image[columns] = columns[:, order]
        row_hashes = hashes(replace(rows, columns=image[rows.columns]))
        return np.sort(row_hashes).tobytes(), Counter(_fingerprint(fact, image) for fact in networks)

    identity = np.arange(columns.shape[1])
    original, swap = fingerprint(identity), np.concatenate([[1, 0], identity[2:]]).astype(np.int64)
    return fingerprint(swap) == original and fingerprint(np.roll(identity, 1)) == original


def _expressions(fact: Connectivity) -> tuple[Linear, Linear, Linear]:
    return fact.links, fact.usable, fact.wanted


def _fingerprint(fact: Connectivity, image: Array) -> bytes:
    """Return bytes that only equal networks share, once each column is replaced by its image."""
    terms = (hashes(merged(replace(each, columns=image[each.columns]))) for each in _expressions(fact))
    roots, flags = np.array([-1]) if fact.roots is None else fact.roots, [fact.directed, fact.node_disjoint]
    arrays = *terms, fact.tails, fact.heads, fact.edges, fact.paths, fact.hops, roots, np.array(flags)
    return b"|".join(each.tobytes() for each in arrays)
