"""Find a logarithm or a reciprocal that has no value, as the rules hold its argument at 0."""

from __future__ import annotations

import math

import numpy as np

from topoform.arrays import Array
from topoform.compile.convex.terms import Term, terms_of_model
from topoform.model.linear import Linear
from topoform.run.explain.trials import Trials
from topoform.run.explain.words import Finding, finding

_MOST_TRIED = 8  # halvings of a term's entries, in search of one that is at fault alone
_ZERO = 1e-9  # of an argument's coefficients


def term_without_value(trials: Trials) -> Finding | None:
    """Name a term whose argument no plan of the linear rules lifts above 0, if those have a plan."""
    for position, term in enumerate(terms_of_model(trials.lower())):
        entries = np.flatnonzero(term.is_held & term.rows.atom.has_pole)
        if not len(entries) or not _cannot_all_rise(trials, position, entries):
            continue
        for _ in range(_MOST_TRIED):
            halves = np.array_split(entries, 2) if len(entries) > 1 else []
            if (half := next((h for h in halves if _cannot_all_rise(trials, position, h)), None)) is None:
                break
            entries = half
        return finding(_message(term, entries), trials.statement(term.owner), proven=True)
    return None


def _message(term: Term, entries: Array) -> str:
    fix = "add a small number to the argument, or leave such terms out with `if`"
    if len(entries) == 1:
        return f"{term.named(int(entries[0]))} has no value, as the rules hold its argument at 0; {fix}"
    return (
        f"`{term.span.text}` has no value, as the rules cannot lift all its arguments above 0 at once; {fix}"
    )


def _cannot_all_rise(trials: Trials, position: int, entries: Array) -> bool:
    """Tell whether the model without its convex rows has plans, and each has one of some arguments at 0."""
    model = trials.lower()
    terms = terms_of_model(model)
    term = terms[position]
    model.handlers[:] = [each for each in model.handlers if all(each.handler is not t for t in terms)]
    arguments = term.rows.arguments.take(entries)
    sizes = np.bincount(arguments.rows, np.abs(arguments.coefficients), len(entries))
    least: Linear = model.add_columns("least", term.owner, [], 0.0, 1.0, integer=False)
    excess = least.take(np.zeros(len(entries), dtype=np.int64)) - arguments * (1 / sizes)
    model.add_rows("least", term.owner, [entries + 1.0], excess, "<=")
    best, bound = trials.least(model, -least)
    return best < math.inf and bound >= -_ZERO
