"""A complete model with its names, as both LP and MPS need it."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from topoform.arrays import Array, Sparse
from topoform.compile.convex.terms import terms_of_model
from topoform.compile.prepare import Prepared
from topoform.errors import UsageError
from topoform.language.syntax import tree as t
from topoform.model.rows import widened
from topoform.report.export.names import legal
from topoform.solve.presolve.scaling import cost_unit

_READABLE = 1e-9, 1e15  # HiGHS drops smaller entries and refuses larger ones
_LONGEST_COMMENT = 250  # a reader takes the rest of an overlong line for data
_TELLING_COST = 1e-6  # solvers' tolerances hide a whole objective below this


@dataclass
class Listing:
    """A model with a legal name for each row and column. `remarks` go at the head of the file."""

    remarks: list[str]
    objective: str
    maximize: bool
    cost: Array
    columns: list[str]
    lower: Array
    upper: Array
    integer: Array
    rows: list[str]
    matrix: Sparse
    senses: list[str]
    sides: Array

    def minimizing(self) -> Listing:
        """Return the model as a minimisation: a maximised objective is negated, and a remark says so."""
        if not self.maximize:
            return self
        name = legal([*(row.partition("~")[0] for row in self.rows), f"minus_{self.objective}"])[-1]
        remark = f"This file minimises {name}. For the greatest {self.objective}, change the optimum's sign"
        return replace(self, remarks=[*self.remarks, remark], objective=name, maximize=False, cost=-self.cost)

    def comments(self, mark: str) -> list[str]:
        """The remarks as comment lines that start with `mark`."""
        return [
            f"{mark} {line}" for remark in self.remarks for line in textwrap.wrap(remark, _LONGEST_COMMENT)
        ]

    @property
    def is_extreme(self) -> bool:
        """Whether other solvers are likely to misread its numbers."""
        entries, cost = np.abs(self.matrix.data), np.abs(self.cost).max(initial=0)
        largest = max(entries.max(initial=0), np.abs(self.sides).max(initial=0), cost)
        return bool(
            entries.min(initial=1) <= _READABLE[0] or largest >= _READABLE[1] or 0 < cost < _TELLING_COST
        )


def listing(prepared: Prepared, title: str, scaled: bool = False) -> Listing:
    """List a compact model, in the spec's units or else `scaled` as the solver gets it."""
    model, scaling = prepared.model, prepared.incumbent.scaled
    prepared.require_written_out()
    for term in (term for term in terms_of_model(model) if term.is_held.any()):
        fix = (
            "take `compile().problem` in Python, or export `.tex`; a `piecewise` through its points is linear"
        )
        raise UsageError(f"LP and MPS files cannot hold the convex term `{term.span.text}`", term.span, fix)
    matrices = scaling.matrices if scaled else prepared.incumbent.problem.matrices
    goal = prepared.context.checked.only(t.Objective)
    objective, *rows = legal(
        [goal.name if goal else "nothing", *(n for b in model.row_blocks for n in b.names(np.arange(b.size)))]
    )
    columns = legal([*(n for b in model.column_blocks for n in b.names(np.arange(b.size))), "constant"])
    # Readers disagree on an objective's constant, but not on a column that is fixed at 1.
    width = model.width + bool(matrices.offset or not model.width)
    unit = cost_unit(matrices.cost, prepared.incumbent.best and prepared.incumbent.value) if scaled else 1.0
    remarks = [f"{ascii(title)[1:-1]}, written by Topoform"]
    if unit != 1:
        remarks.append(f"For the spec's units, multiply {objective} by {unit!r}")
    for block in model.column_blocks if scaled else ():
        factors = scaling.column_units[block.positions].tolist()
        names = legal([block.name]) if len(set(factors)) == 1 else columns[block.first :]
        for name, factor in zip(names, factors, strict=False):
            if factor != 1:
                remarks.append(f"For the spec's units, multiply {name} by {factor!r}")
    return Listing(
        remarks,
        objective,
        model.maximize,
        np.append(matrices.cost, matrices.offset)[:width] * (-1 if model.maximize else 1) / unit,
        columns[:width],
        np.append(matrices.lower, 1.0)[:width],
        np.append(matrices.upper, 1.0)[:width],
        np.append(matrices.integer, False)[:width],
        rows,
        widened(matrices.rows.matrix, width),
        [block.sense for block in model.row_blocks for _ in range(block.size)],
        np.where(np.isfinite(matrices.rows.upper), matrices.rows.upper, matrices.rows.lower),
    )


def figure(value: float) -> str:
    """A number with every digit that it takes to get the same number back."""
    return repr(float(value) + 0.0).removesuffix(".0")


def term(coefficient: float, name: str, written: Callable[[float], str] = figure) -> str:
    """One signed term of a sum, such as `- 2 x`."""
    size = "" if abs(coefficient) == 1 else f"{written(abs(coefficient))} "
    return f"{'-' if coefficient < 0 else '+'} {size}{name}"
