"""What is settled for convex terms once all rows are written: their domains, switches and separated forms."""

from __future__ import annotations

import numpy as np

from topoform.algorithms import csr
from topoform.algorithms.indexing import first_true
from topoform.arrays import Array, Sparse
from topoform.compile.convex.terms import Term, new_term, terms_of_model
from topoform.compile.logic.big_m import BigM
from topoform.compile.model import Model
from topoform.errors import SpecError
from topoform.model.atoms import SQUARE
from topoform.model.linear import Linear
from topoform.model.matrices import Matrices
from topoform.model.terms import either, term_counts
from topoform.solve.presolve.reduced_costs import Implications

_LEAST_SEPARATED = 3  # parts from which a norm's tangents converge faster one square at a time


def finish_terms(model: Model, rules: BigM) -> list[str]:
    """Finish a model's convex terms, and return the notes that the user should get about them.

    `rules` has the bounds that the spec's own rows imply.
    """
    terms = [term for term in terms_of_model(model) if term.is_used.any()]
    notes = [note for term in terms for note in _check_domain(model, term, rules)]
    held = [term for term in terms if term.is_held.any()]
    if held and model.is_final and not model.compact and model.bounds()[2].any():
        implications = _implications(model)
        for term in held:
            _find_switches(term, implications)
            if term.rows.atom.dimension >= _LEAST_SEPARATED:
                _separate(model, term)
    for term in held:
        term.lazy = not model.compact
    return notes


def _check_domain(model: Model, term: Term, rules: BigM) -> list[str]:
    """Refuse an odd power of a base that may be negative, and note the same of a reciprocal's.

    Unlike a root or a logarithm, these have a value there, so to leave it out changes the problem.
    """
    exponent, entries = term.rows.atom.exponent, np.flatnonzero(term.is_used & term.shape.needs_domain)
    if not exponent or exponent % 1 or not len(entries) or not model.is_final:
        return []
    least = term.rows.arguments.take(entries).extent(*rules.propagated)[0]
    if (entry := first_true(least < 0)) is None:
        return []
    if exponent < 0:
        return [
            f"`{term.span.text}` is convex only where it divides by a positive number, so plans keep that"
        ]
    message = f"{term.named(int(entries[entry]))} is convex only where its base is not negative"
    fix = "give the variables bounds that leave the base one sign, or take the power of its `abs`"
    raise SpecError(f"{message}, and that can be {least[entry]:g}", term.span, fix)


def _implications(model: Model) -> Sparse:
    """Return the matrix that has a 1 where a column above 0 puts an integer column at 1 or more."""
    rows = model.stacked_rows(len(model.row_blocks), model.width)
    found = Implications.of(Matrices(np.zeros(model.width), 0.0, rows, *model.bounds()))
    matrix = csr.csr(np.ones(len(found.implied)), found.implied, found.first, model.width)
    matrix.sum_duplicates()
    return matrix.sign()


def _find_switches(term: Term, implications: Sparse) -> None:
    """Give a switch to each entry whose variables are all 0 while one integer is, as by `x <= most * on`."""
    written, size, atom = term.written, len(term.columns), term.rows.atom
    owners: Array = written.rows // atom.dimension
    variables = csr.from_entries(np.ones(len(owners)), owners, written.columns, (size, implications.shape[0]))
    shared = (variables @ implications).tocoo()  # how many terms of an entry imply each integer
    is_common = shared.data == term.rows.by_row(term_counts(written)).sum(axis=1)[shared.row]
    integers = np.full(size, -1)
    integers[shared.row[is_common]] = shared.col[is_common]
    anchors = term.rows.by_row(written.constant)
    is_found = (integers >= 0) & ~term.switches.varies & np.isfinite(atom.at(anchors))
    if is_found.any() and term.rows.scales is None:
        term.switches = either(is_found, Linear.variables(np.maximum(integers, 0)), term.switches)
        term.anchors = np.where(is_found[:, None], anchors, term.anchors)


def _separate(model: Model, norm: Term) -> None:
    """Add the rows `sum(part ^ 2 / length) <= length` of a norm (Vielma and others, 2017)."""
    rows = norm.rows.take(np.flatnonzero(norm.is_held))
    owners = np.repeat(np.arange(len(rows)), rows.atom.dimension)
    shares = new_term(model, SQUARE, rows.arguments, norm.span, rows.values.take(owners))
    shares.is_implied = shares.lazy = shares.is_held[:] = shares.is_used[:] = True
    excess = shares.rows.values.summed(owners, len(rows)) - rows.values
    model.add_rows(shares.name, shares.owner, [np.arange(1.0, len(rows) + 1)], excess, "<=")
