"""A column for an atom of linear arguments, and the rows that it needs once it is known to be used."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from topoform.algorithms.indexing import first_true
from topoform.arrays import Array
from topoform.compile.convex.arguments import shortened
from topoform.compile.convex.curvature import curvature_error
from topoform.compile.convex.piecewise import Breakpoints, interpolated
from topoform.compile.logic.definitions import Definition, Extent, add_helpers, register
from topoform.compile.model import Model, require_finite
from topoform.compile.requirement import Requirement
from topoform.compile.values.base import ragged
from topoform.errors import Span
from topoform.limits import MAX_CHOICE_VALUES
from topoform.model.atoms import Atom
from topoform.model.convex import ConvexRows, ConvexTerms
from topoform.model.linear import Linear
from topoform.model.memo import hashes, paired
from topoform.model.terms import merged

_LARGEST_BOUND = 1e15  # a solver takes a term's bound beyond this for none
_WRITTEN_SECANTS = 6  # of a term of an integer, from its least value up. The others are added as cuts


@dataclass(frozen=True)
class Shape:
    """What the bounds show of each of some terms. A switched copy of a term has the shape of the original."""

    directions: Array  # for each argument: 1 if the function rises with it, -1 if it falls, and 0 if either
    needs_domain: Array  # for each term: only a row keeps its argument where the function is convex

    @classmethod
    def of(cls, atom: Atom, least: Array, most: Array) -> Shape:
        """Return the shape of terms whose arguments lie between `least` and `most`."""
        if atom.kind == "norm" or (atom.exponent > 1 and atom.exponent % 2 == 0):
            directions = np.where(least >= 0, 1.0, np.where(most <= 0, -1.0, 0.0))
            return cls(directions, np.zeros(len(least), dtype=bool))
        directions = np.full(least.shape, -1.0 if atom.exponent < 0 else 1.0)
        return cls(directions, (least[:, 0] < 0) & (atom.kind != "exp"))

    def take(self, entries: Array) -> Shape:
        return Shape(self.directions[entries], self.needs_domain[entries])


@dataclass(eq=False)
class Term(Definition):
    """Columns that equal an atom of their arguments. Each is held on its convex side only, if it is used."""

    rows: ConvexRows
    written: Linear  # the arguments, before the long ones were given columns
    shape: Shape
    is_integer: Array  # these three are as in `ConvexTerms`
    switches: Linear
    anchors: Array
    idle_values: Array  # for the entries that are unused, and so may have no finite value
    column_name: Callable[[int], str]
    is_implied: bool = False
    is_held: Array = field(init=False)  # the entries that have a convex row
    is_used: Array = field(init=False)  # those, and the ones that linear rows hold

    def __post_init__(self) -> None:
        self.is_held, self.is_used = np.zeros((2, len(self.columns)), dtype=bool)

    def values(self, x: Array) -> Array:
        values = self.rows.true_values(x)
        return np.where(np.isinf(values) & ~self.is_used, self.idle_values, values)

    def written_arguments(self, entries: Array) -> Linear:
        """Return the arguments of some entries, as they were before the long ones were given columns."""
        return replace(self.rows, arguments=self.written).take(entries).arguments

    def operands(self, entry: int) -> Array:
        return self.rows.take(np.array([entry])).operands

    def extent(self, extent_of: Extent) -> tuple[Array, Array]:
        if self.rows.scales is not None:
            return np.zeros(len(self.columns)), np.full(len(self.columns), np.inf)
        return _extent(self.rows.atom, *map(self.rows.by_row, extent_of(self.rows.arguments)))

    def at_least(self, model: Model, entries: Array) -> Iterator[Requirement]:
        return (self._convex_side if self.rows.atom.sign > 0 else self._other_side)(model, entries)

    def at_most(self, model: Model, entries: Array) -> Iterator[Requirement]:
        return (self._other_side if self.rows.atom.sign > 0 else self._convex_side)(model, entries)

    def _convex_side(self, model: Model, entries: Array) -> Iterator[Requirement]:
        """Give entries their convex rows, and lock their arguments in the direction that those need."""
        rows, atom = self.rows.take(entries), self.rows.atom
        self.is_held[entries] = self.is_used[entries] = True
        directions = self.shape.directions[entries].ravel() * atom.sign
        model.locks.add(rows.arguments * directions, "<=")
        model.locks.add(rows.arguments * (directions == 0), "==")
        yield from self._domain(model, entries)
        integers = entries[self.is_integer[entries]]
        if len(integers) and not model.compact:
            least, most = self._integer_range(model, integers)
            counts = np.where(np.isfinite(least), np.clip(most - least, 0, _WRITTEN_SECANTS), 0)
            owners, steps = ragged(np.zeros(len(integers), dtype=np.int64), counts.astype(np.int64))
            secants = self.rows.take(integers[owners]).secants(least[owners] + steps)
            is_moderate = np.abs(secants.constant) < _LARGEST_BOUND
            yield Requirement(
                self.span, integers[owners][is_moderate], secants.take(np.flatnonzero(is_moderate))
            )

    def _other_side(self, model: Model, entries: Array) -> Iterator[Requirement]:
        """Hold entries against their curvature, which only an integer argument with few values allows."""
        is_integer = self.is_integer[entries]
        if (entry := first_true(~is_integer)) is None:
            least, most = self._integer_range(model, entries)
            entry = first_true(~(most - least < MAX_CHOICE_VALUES))
        if entry is not None:
            raise curvature_error(
                model, self.span, self.rows.atom.sign > 0, int(self.columns[entries[entry]])
            )
        self.is_used[entries] = True
        yield from self._domain(model, entries)
        counts = np.maximum(most - least + 1, 1).astype(np.int64)
        owners, steps = ragged(np.zeros(len(entries), dtype=np.int64), counts)
        xs = least[owners] + steps
        points = Breakpoints(owners, xs, self.rows.atom.at(xs[:, None]))
        yield from interpolated(
            model, self.span, points, self.rows.arguments.take(entries), self.own(entries)
        )

    def _integer_range(self, model: Model, entries: Array) -> tuple[Array, Array]:
        """Return the least and the most integer at which the function of some entries has a value."""
        least, most = model.extent(self.rows.arguments.take(entries))
        least = np.where(self.shape.needs_domain[entries], np.maximum(least, 0), least)
        return np.maximum(least, 1) if self.rows.atom.has_pole else least, most

    def _domain(self, model: Model, entries: Array) -> Iterator[Requirement]:
        """Yield the rows that keep the arguments of some entries where the function has a value."""
        if self.rows.atom.kind == "norm":
            return
        arguments, has_pole = self.rows.arguments.take(entries), self.rows.atom.has_pole
        least, most = model.extent(arguments)
        # A pole is left out by a row only where the next value beyond it is known.
        needs_one = has_pole & ((self.is_integer[entries] & (least < 1)) | (most <= 0))
        kept = np.flatnonzero(self.shape.needs_domain[entries] | needs_one)
        yield Requirement(self.span, entries[kept], (needs_one * 1.0 - arguments).take(kept))

    def check(self, x: Array) -> str | None:
        if (entry := first_true(~np.isfinite(self.values(x)))) is None:
            return None
        return f"{self.named(entry)} has no finite value"

    def conflict(self, lower: Array, upper: Array) -> str | None:
        if not self.rows.atom.is_one_sided:
            return None
        most = self.rows.arguments.extent(lower, upper)[1]
        entry = first_true(self.is_used & (most <= 0 if self.rows.atom.has_pole else most < 0))
        if entry is None:
            return None
        return f"{self.named(entry)} has no value, as the bounds keep its argument at {most[entry]:g} or less"

    def named(self, entry: int) -> str:
        """Name one entry by the term's text, and by a variable of its argument if the term is in a loop."""
        columns = self.written.columns[self.written.rows // self.rows.atom.dimension == entry]
        variable = self.column_name(int(columns.min())) if len(columns) else ""
        is_evident = "[" not in variable or "." in variable.partition("[")[0]
        return f"`{self.span.text}`" + ("" if is_evident else f" with `{variable}`")

    def locks(self) -> tuple[Array, Array]:
        held = self.rows.take(np.flatnonzero(self.is_held))
        columns = np.append(held.operands, held.values.columns)
        return columns, columns

    def facts(self) -> Iterator[object]:
        yield from super().facts()
        if len(held := np.flatnonzero(self.is_held)):
            rows, switches = self.rows.take(held), self.switches.take(held)
            yield ConvexTerms(rows, self.is_integer[held], switches, self.anchors[held], self.is_implied)


def add_terms(
    model: Model,
    atom: Atom,
    arguments: Linear,
    span: Span,
    shape: Shape | None = None,
    switched: tuple[Linear, Array] | None = None,
) -> Linear:
    """Return the atom of each `atom.dimension` arguments in turn. Equal terms share a column.

    A switched term has the `shape` of the original, and in `switched` its switches and anchors.
    """
    require_finite(arguments, span.text, span, [], constant_too=True)
    arguments = merged(arguments)
    positions = np.arange(len(arguments)).reshape(-1, atom.dimension)
    varying = np.flatnonzero(arguments.varies[positions].any(axis=1))
    constants = atom.at(arguments.constant[positions])
    if atom.kind == "power":  # of data, it is what the language's own `^` gives
        with np.errstate(all="ignore"):
            constants = arguments.constant**atom.exponent
    constants[varying] = 0

    def create(new: Array) -> Array:
        own = varying[new]
        term = new_term(model, atom, arguments.take(positions[own].ravel()), span)
        if shape is not None and switched is not None:
            term.shape, term.switches, term.anchors = shape.take(own), switched[0].take(own), switched[1][own]
        return term.columns

    keys = reduce(paired, hashes(arguments)[:, positions[varying]].transpose(2, 0, 1))
    columns = model.memos[repr(atom)].columns(keys, create)
    terms: Linear = Linear.variables(columns).summed(varying, len(positions)) + constants
    return terms


def new_term(model: Model, atom: Atom, written: Linear, span: Span, scales: Linear | None = None) -> Term:
    """Add columns for the atom of some arguments, or for its perspective if there are `scales`."""
    arguments = shortened(model, written, span)
    least, most = (end.reshape(-1, atom.dimension) for end in model.extent(arguments))
    size, shape = len(least), Shape.of(atom, least, most)
    is_integer = np.zeros(size, dtype=bool)
    if scales is not None:
        shape, ends = Shape(np.zeros(least.shape), is_integer), (np.zeros(size), np.full(size, np.inf))
    else:
        ends = _extent(atom, least, most)
        is_integer = is_integer if atom.kind == "norm" else arguments.is_integer(model.bounds()[2])
    name, _, columns = add_helpers(model, atom.kind, span, size, *ends, integer=False)
    rows = ConvexRows(atom, arguments, Linear.variables(columns), scales)
    unswitched = Linear.of(np.ones(size)), np.full(least.shape, np.nan)
    idle = np.clip(0.0, *ends)
    term = Term(name, span, columns, rows, written, shape, is_integer, *unswitched, idle, model.column_name)
    register(model, term)
    return term


def _extent(atom: Atom, least: Array, most: Array) -> tuple[Array, Array]:
    """Return the bounds of a term's column, from those of its arguments. An extreme one is left out."""
    low, high = atom.extent(least, most)
    return (
        np.where(np.abs(low) < _LARGEST_BOUND, low, -np.inf if atom.kind == "log" else 0.0),
        np.where(np.abs(high) < _LARGEST_BOUND, high, np.inf),
    )


def terms_of_model(model: Model) -> list[Term]:
    """Return a model's convex terms. Each comes after those in its arguments."""
    return [handler for _, handler in model.handlers if isinstance(handler, Term)]


def terms_in(model: Model, linear: Linear) -> list[tuple[Term, Array, Array]]:
    """Find the convex terms in some expressions.

    Returns each `Term` with the positions in `linear.columns` that are its own, and its entry at each.
    """
    found = []
    for term in terms_of_model(model):
        entries = linear.columns - term.columns[0]
        if len(positions := np.flatnonzero((entries >= 0) & (entries < len(term.columns)))):
            found.append((term, positions, entries[positions]))
    return found


def without_terms(linear: Linear, found: list[tuple[Term, Array, Array]]) -> Linear:
    """Return expressions without the convex terms that `terms_in` has found in them."""
    coefficients = linear.coefficients.copy()
    for _, positions, _ in found:
        coefficients[positions] = 0
    return merged(replace(linear, coefficients=coefficients))
