"""Write requirements as rows: at once if they need no big-M, and otherwise once all rules are known."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from topoform.algorithms.indexing import as_mask
from topoform.compile.logic.big_m import BigM
from topoform.compile.logic.definitions import definitions_of
from topoform.compile.logic.transport import add_transport_rows, relax_products
from topoform.compile.model import Deferred, Model, Owner, require_finite
from topoform.compile.requirement import Requirement
from topoform.compile.values.base import Value, take


def require(model: Model, name: str, owner: Owner, keys: Sequence[Value], requirement: Requirement) -> None:
    """Add a rule's requirement to the model. `keys` name the entries of the rule."""
    has_a_row_each = requirement.comparison is not None and all(
        len(k) == len(requirement.entries) for k in keys
    )
    keys = keys if has_a_row_each else [take(key, requirement.entries) for key in keys]
    rows = Deferred(name, owner, keys, requirement)
    if requirement.off is None:
        _write(model, rows, None)
    else:
        require_finite(requirement.excess, name, owner.span, keys, constant_too=False)
        model.deferred.append(rows)


def linearise(model: Model) -> None:
    """Write the rules' big-M rows, and the half of each definition that the locks on its columns ask for.

    Definitions are taken last to first, as the rows of one put locks on its operands.
    """
    if not model.deferred and not definitions_of(model):
        return
    defined = add_transport_rows(model)
    is_defined, big_m = as_mask(defined, model.width), BigM(model, propagates=True)
    for rows in model.deferred:
        _write(model, rows, big_m)
    model.deferred.clear()
    for definition in reversed(definitions_of(model)):
        up, down = (
            np.flatnonzero(locked & ~is_defined[definition.columns])
            for locked in model.locks.of(definition.columns)
        )
        halves = (("above", up, definition.at_least), ("below", down, definition.at_most))
        for half, entries, requirements in halves:
            for number, each in enumerate(requirements(model, entries) if len(entries) else (), 1):
                keys = [np.arange(1.0, len(each.entries) + 1)]
                _write(
                    model, Deferred(f"{definition.name}.{half}.{number}", definition.owner, keys, each), big_m
                )
    relax_products(model, defined)


def _write(model: Model, rows: Deferred, big_m: BigM | None) -> None:
    """Add the rows of one requirement, with their locks."""
    requirement = rows.requirement
    excess = big_m.excess(requirement) if big_m else requirement.excess
    model.locks.add(excess, requirement.sense)
    comparison = requirement.comparison
    model.add_rows(
        rows.name, rows.owner, rows.keys, excess, requirement.sense, comparison, comparison is None
    )
