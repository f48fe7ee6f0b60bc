"""The least change of one number input that allows a plan.

As in a `search`, a value is taken to allow a plan whenever one nearer to the given value does.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np
from scipy import sparse

from topoform.arrays import Array
from topoform.compile.convex.terms import terms_of_model
from topoform.compile.evaluate.guards import check_guards
from topoform.compile.model import Model
from topoform.errors import TopoformError
from topoform.language.check import types as ty
from topoform.language.check.rules import subsets_clause
from topoform.language.syntax import tree as t
from topoform.model.memo import hashes
from topoform.model.rows import widened
from topoform.run.explain.trials import Trials
from topoform.run.explain.words import Finding, finding, shown

_STRIDES = (1, 2, 4, 16, 2**8, 2**12, 2**16, 2**32, 2**64)  # steps away from the given value
_GROWTH = 200  # past this many times the given model's size, a value is not worth trying
_HANDLER_GROWTH = 50  # the same for its calls such as `connected`, each of which takes milliseconds
_SMALL_MODEL = 5000  # nonzeros that a smaller model counts as having, for the limit on size
_ROUNDING = 8  # the floats within which a threshold is taken to be a short decimal
_DIGITS = 8  # in words; `value` has them all
_SHORT_DIGITS, _ALL_DIGITS = 12, 17  # the most digits of a short decimal, and of a float
_SMOOTH_TRIALS = 20  # if so many bisection steps in a row each give a new model, the threshold is smooth

# Each of these is a share of the value at hand.
_SOLVER_TOLERANCE = 1e-5  # the distance within which solvers' tolerances hide a smooth threshold
_CLOSE = 1e-9  # the precision to which a smooth threshold is found
_LINEAR_TOLERANCE = 1e-12  # by which right-hand sides may stray from a straight line
_LOST_IN_SUMS = 1e-13  # a number this small beside the given one is lost when the two are added
_ZERO = 1e-30  # bisection towards 0 ends here


class InputSearch:
    """Finds the value of one number input, nearest to the given one, at which there is a plan."""

    def __init__(self, trials: Trials, name: str) -> None:
        self._trials, self._name = trials, name
        self._is_integer = trials.checked.inputs[name].kind == "int"
        self._given = float(trials.context.value(name)[0])
        self._infeasible = self._given  # the latest value that gave no plan
        self._feasible: float | None = None  # the latest that gave one
        self._edge: float | None = None  # just short of allowing a plan, where every value past it does
        self._proven = False  # that no nearer value allows a plan
        self._unsettled = False  # some trial ended with neither a plan nor a proof
        self._verdicts: dict[bytes, bool | None] = {}  # by model: many values give the same one
        self._is_in_unwritten_rows = any(
            subsets_clause(rule) and self._reaches_coefficients(rule) for rule in trials.rules
        )
        self._nonzeros = self._handlers = 0  # of the latest model

    def _reaches_coefficients(self, rule: t.Rule) -> bool:
        """Tell whether the input may reach a rule's coefficients, and not only the sets of its loops."""
        scope = self._trials.checked.scope
        numbers = [
            name
            for name in rule.names & scope.definitions.keys()
            if not isinstance(scope.definitions[name], t.Var | t.Built)
            and not isinstance(scope.known[name].type, ty.Set | ty.Graph)
        ]
        by_column = any(isinstance(node, t.Attribute) for node in rule.walk())
        return self._name in self._trials.uses(rule) and (
            by_column or any(self._name in {name, *scope.usage[name].names} for name in numbers)
        )

    @property
    def by_rounding(self) -> bool:
        """Whether the value found only allows a plan as rounding makes it act like a forbidden 0."""
        feasible = self._feasible
        return (
            feasible is not None
            and abs(feasible) < _LOST_IN_SUMS * abs(self._given)
            and not self._passes_guards(0.0)
        )

    def finding(self) -> Finding | None:
        """Word the value that allows a plan, or return None if the search found none."""
        if self._feasible is None:
            return None
        name, is_increase = self._name, self._feasible > self._given
        statement = self._trials.checked.scope.definitions[name]
        setting, now = f"{name} = {shown(self._feasible)}", f"it is {shown(self._given)} now"
        if self._edge is not None:
            past = f"{name} {'above' if is_increase else 'below'} {shown(self._edge)}"
            message = f"{past} allows a plan, such as {setting} ({now})"
            return finding(message, statement, value=self._feasible, proven=self._proven, beyond=self._edge)
        claim = f"the {'least' if is_increase else 'most'} that does" if self._proven else None
        if not self._is_integer and _to_digits(self._feasible, _DIGITS) != self._feasible:
            outwards = Context(_DIGITS, ROUND_CEILING if is_increase else ROUND_FLOOR)
            rounded = float(outwards.create_decimal(self._feasible))
            setting, claim = f"{name} = {shown(rounded)}", claim and f"{claim}, to {_DIGITS} digits"
        message = f"{setting} allows a plan ({claim or 'a smaller change may do too'}; {now})"
        value = int(self._feasible) if self._is_integer else self._feasible
        return finding(message, statement, value=value, proven=self._proven)

    def run(self) -> None:
        """Try ever farther values above the given one, and then below it. Bisect once one allows a plan."""
        given_model = self._model(self._given)
        if given_model is None or not math.isfinite(self._given):
            return
        self._verdicts[self._model_digest(given_model, self._given)] = False
        most_nonzeros = _GROWTH * max(given_model.nonzeros, _SMALL_MODEL)
        most_handlers = _HANDLER_GROWTH * max(len(given_model.handlers), 1)
        for direction in (1.0, -1.0):
            self._infeasible, self._unsettled = self._given, False
            for value in self._outwards(direction):
                if self._try(value):
                    self._bisect()
                    self._proven = not self._unsettled
                    self._step_past_edge(direction)
                    return
                if self._nonzeros > most_nonzeros or self._handlers > most_handlers:
                    break

    def _outwards(self, direction: float) -> Iterator[float]:
        """Yield values ever farther from the given one, up (1) or down (-1), while the guards allow them."""
        given = self._given
        if self._is_integer:
            values = [given + direction * stride for stride in _STRIDES[:-1]]
        elif given * direction < 0:  # towards 0, and then past it
            values = [*(given / stride for stride in _STRIDES[1:]), 0.0, *(-given * s for s in _STRIDES)]
        else:
            values = [given + direction * (abs(given) or 1.0) * stride for stride in _STRIDES]
        last = given
        for value in values:
            if not self._passes_guards(value):  # end at the edge of what the guards allow
                while (middle := self._between(last, value)) is not None:
                    self._trials.clock.check()
                    last, value = (middle, value) if self._passes_guards(middle) else (last, middle)
                yield last
                return
            yield (last := value)

    def _between(self, one: float, other: float) -> float | None:
        """Return the value halfway between two, or None if they are too close to have one."""
        middle = float((one + other) // 2) if self._is_integer else (one + other) / 2
        negligible = not self._is_integer and max(abs(one), abs(other)) < _ZERO * (abs(self._given) or 1)
        return None if middle in (one, other) or negligible else middle

    def _bisect(self) -> None:
        """Narrow the interval between the values with and without a plan, down to their threshold."""
        assert self._feasible is not None
        if not self._is_integer and self._find_threshold_by_solve(self._infeasible, self._feasible):
            return
        new_in_a_row = 0  # values in a row that each gave a new model
        while (middle := self._between(self._infeasible, self._feasible)) is not None:
            models_before = len(self._verdicts)
            self._try(middle)
            new_in_a_row = new_in_a_row + 1 if len(self._verdicts) > models_before else 0
            width = abs(self._feasible - self._infeasible)
            close = not self._is_integer and width < _CLOSE * abs(self._feasible)
            if close and new_in_a_row >= _SMOOTH_TRIALS:  # no step in the model marks the threshold
                self._try_short_decimals(self._feasible, _SOLVER_TOLERANCE)
                return

    def _step_past_edge(self, direction: float) -> None:
        """Find a value that is easy to type, if the threshold is a short decimal that itself just fails.

        That happens at a strict test such as `distance < 300`, where bisection ends on the next float.
        """
        feasible = self._feasible
        assert feasible is not None
        unit = abs(self._given) or 1.0
        edge = 0.0 if abs(feasible) < 10 * _ZERO * unit else _to_digits(feasible, _SHORT_DIGITS)
        near = edge == 0 or abs(feasible - edge) <= _ROUNDING * math.ulp(edge)
        if self._is_integer or not self._proven or not near or (feasible - edge) * direction <= 0:
            return
        magnitude = math.floor(math.log10(abs(edge) or unit))
        for digits in range(3, _SHORT_DIGITS + 1):
            last_digit = 10.0 ** (magnitude + 1 - digits)
            if self._try(_to_digits(edge + direction * last_digit, _SHORT_DIGITS)):
                self._edge = edge
                return

    def _try_short_decimals(self, value: float, tolerance: float) -> bool:
        """Try decimals within a relative `tolerance` of `value`, the shortest first, until one has a plan."""
        near = dict.fromkeys(_to_digits(value, digits) for digits in range(1, _ALL_DIGITS + 1))
        return any(
            self._try(v) for v in near if abs(v - value) <= tolerance * abs(value) and self._passes_guards(v)
        )

    def _find_threshold_by_solve(self, infeasible: float, feasible: float) -> bool:
        """Find the threshold between two values by one solve, with the input as a variable.

        That works only if the input moves nothing but right-hand sides, and those linearly. Returns whether
        the threshold was found.
        """
        models = [self._model(value) for value in (infeasible, (infeasible + feasible) / 2, feasible)]
        if self._is_in_unwritten_rows or len({model and _matrix_digest(model) for model in models}) > 1:
            return False
        first_model, middle_model, model = models
        if not (first_model and middle_model and model):
            return False
        start, halfway, end = _right_sides(first_model), _right_sides(middle_model), _right_sides(model)
        if not np.allclose(halfway, (start + end) / 2, rtol=_LINEAR_TOLERANCE, atol=0):
            return False
        # Each side becomes start + slope * change, where `change` is the distance from `infeasible`.
        width, slopes = model.width, (end - start) / abs(feasible - infeasible)
        change = model.add_columns(
            "change", model.row_blocks[0].owner, [], 0.0, abs(feasible - infeasible), integer=False
        )
        for position, block in enumerate(model.row_blocks):
            rows = slice(block.first, block.first + block.size)
            parts = [widened(block.matrix, width), sparse.csr_array(-slopes[rows, None])]
            model.row_blocks[position] = replace(block, matrix=sparse.hstack(parts, "csr"), side=start[rows])
        best, bound = self._trials.least(model, change)
        if best == math.inf or best != bound:
            return False
        threshold = infeasible + math.copysign(best, feasible - infeasible)
        if not self._try_short_decimals(threshold, _CLOSE):
            self._infeasible = infeasible
            return False
        # A handler may hold the input too, and keep the optimum too high: look just short of it.
        margin = min(10 * _SOLVER_TOLERANCE * max(abs(threshold), best), best)
        just_short = threshold - math.copysign(margin, feasible - infeasible)
        self._infeasible = infeasible
        return not self._try(just_short)

    def _passes_guards(self, value: float) -> bool:
        """Tell whether the `where` guards of all inputs hold at this value."""
        try:
            check_guards(self._trials.context.fixing({self._name: np.array([value])}))
        except TopoformError:
            return False
        return True

    def _model(self, value: float) -> Model | None:
        """Lower the spec at this value, or return None if that is refused."""
        try:
            return self._trials.lower(context=self._trials.at({self._name: value}))
        except TopoformError:
            return None

    def _model_digest(self, model: Model, value: float) -> bytes:
        """Return a digest that two values share only if they give the same constraints."""
        # Rows over subsets are not in the model, so the value itself stands for them.
        unwritten = repr(value).encode() if self._is_in_unwritten_rows else b""
        return hashlib.sha256(_matrix_digest(model) + _right_sides(model).tobytes() + unwritten).digest()

    def _try(self, value: float) -> bool:
        """Tell whether a value allows a plan, and record it as the latest with or without one."""
        feasible = None
        if self._passes_guards(value) and (model := self._model(value)):
            key = self._model_digest(model, value)
            self._nonzeros, self._handlers = model.nonzeros, len(model.handlers)
            if key not in self._verdicts:
                self._verdicts[key] = self._trials.feasible(model)
            feasible = self._verdicts[key]
        self._unsettled |= feasible is None
        if feasible:
            self._feasible = value
        else:
            self._infeasible = value
        return bool(feasible)


def _to_digits(value: float, digits: int) -> float:
    """Round a number to so many significant digits."""
    return float(f"{value:.{digits}g}")


def _right_sides(model: Model) -> Array:
    """Return the right-hand side of every row."""
    return np.concatenate([np.zeros(0), *(block.side for block in model.row_blocks)])


def _matrix_digest(model: Model) -> bytes:
    """Return a digest of a model's bounds, coefficients and terms, without right-hand sides or objective."""
    digest = hashlib.sha256(b"".join(part.tobytes() for part in model.bounds()))
    for block in model.row_blocks:
        for part in (block.matrix.indptr, block.matrix.indices, block.matrix.data):
            digest.update(part.tobytes())
    for term in terms_of_model(model):
        digest.update(repr(term.rows.atom).encode() + hashes(term.rows.arguments).tobytes())
    return digest.digest()
