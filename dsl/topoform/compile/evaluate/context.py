"""The values of a spec's global names, computed on demand and kept."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.frame import UNIT, Frame
from topoform.compile.model import Model, Owner
from topoform.compile.values.base import Planned, Value
from topoform.compile.values.families import Family
from topoform.compile.values.unions import Union
from topoform.data.values import Domain, Inputs
from topoform.errors import Span
from topoform.language.check.statements import Checked
from topoform.language.check.types import Stage
from topoform.language.syntax import tree as t
from topoform.model.linear import Linear
from topoform.model.plans import Plan


@dataclass(eq=False)
class Context(ABC):
    """A checked spec with its data, and the values that have been computed from them.

    Each kind of expression evaluates its parts through this interface. `Evaluator` implements it.
    """

    checked: Checked
    inputs: Inputs
    functions: Mapping[str, Callable[..., Value]]
    notes: list[str] = field(default_factory=list)
    fixed: dict[str, Value] = field(default_factory=dict)  # by a `reduce`, a `search` or a `start`
    known: dict[str, Value] = field(default_factory=dict)
    model: Model | None = None
    plan: tuple[Context, Array] | None = None  # the context that made the variables, and their values
    hoisted: dict[t.Node, Value] = field(default_factory=dict)
    unions: dict[frozenset[Domain], Union] = field(default_factory=dict)  # by their parts
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # that an optimum keeps, by `var`
    earlier: Plan = field(default_factory=dict)  # the plan that `was` reads
    most_outside: float = 0.0  # items that a plan may use, of those that each thinned lazy set lacks

    @abstractmethod
    def evaluate(self, node: t.Node, frame: Frame = UNIT) -> Value:
        """Evaluate an expression, with an entry for each row of `frame`."""

    @abstractmethod
    def define(self, statement: t.Statement) -> Value:
        """Return the value that a statement gives its name. A `var` adds its columns to `model`."""

    def number(self, node: t.Node, frame: Frame = UNIT) -> Value:
        """Evaluate an expression, with true and false as 1 and 0. Other kinds of value are unchanged."""
        value = self.evaluate(node, frame)
        return value.astype(float) if isinstance(value, np.ndarray) and value.dtype == bool else value

    def truth(self, node: t.Node, frame: Frame = UNIT) -> Array:
        """Evaluate an expression as a test. A number is true unless it is 0 or `none`."""
        value = self.evaluate(node, frame)
        return np.asarray(np.abs(value) > 0 if value.dtype == float else value, dtype=bool)

    def value(self, name: str) -> Value:
        """Return the value of a global name, which is computed when it is first asked for."""
        if name in self.fixed:
            return self.fixed[name]
        if name not in self.known:
            statement = self.checked.scope.definitions[name]
            if self.plan and isinstance(statement, t.Var | t.Built):
                self.known[name] = _solved(self.plan[0].value(name), self.plan[1])
            else:
                self.known[name] = self.define(statement)
        return self.known[name]

    def is_data(self, name: str) -> bool:
        """Tell whether a global name is free of variables."""
        return self.checked.scope.known[name].stage == Stage.DATA

    def fixing(self, values: Mapping[str, Value]) -> Context:
        """Return a context with these names fixed, and no model. Data that does not use them is kept."""
        usage = self.checked.scope.usage
        kept = {n: v for n, v in self.known.items() if self.is_data(n) and not usage[n].names & values.keys()}
        return replace(self, fixed={**self.fixed, **values}, known=kept, model=None, plan=None, hoisted={})

    def at_plan(self, x: Array) -> Context:
        """Return a context in which each variable is a number: its value in the plan `x`."""
        return replace(self.fixing({}), plan=(self, x))

    def note(self, text: str) -> None:
        """Add a note for the user, unless it is there already."""
        if text not in self.notes:
            self.notes.append(text)


def _solved(value: Any, x: Array) -> Value:
    """Replace the variables in an expression or a family by their values in the plan `x`."""
    if isinstance(value, Family):
        return value.mapped(lambda entries: _solved(entries, x))
    return value.at(x) if isinstance(value, Linear | Planned) else value


@dataclass(frozen=True)
class Site:
    """A call of a library function: where it is, and how many rows its loop has."""

    context: Context
    call: t.Call
    size: int
    owner: Owner | None = None  # of a rule, a `power`, a `flow` or a `path`
    keys: tuple[Value, ...] = ()  # the owner's index
    switch: Linear | None = None  # under `when`: 1 where the constraint must hold, and otherwise 0

    @property
    def span(self) -> Span:
        return self.call.span

    @property
    def model(self) -> Model:
        assert self.context.model is not None
        return self.context.model
