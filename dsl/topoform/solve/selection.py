"""Which parts of the solver the user has switched off, and which parameters they have set."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Generic, Protocol, TypeVar

from topoform.plugin.parameters import with_values
from topoform.solve.options import Options

P = TypeVar("P")
P_co = TypeVar("P_co", covariant=True)

# The word that switches off all parts of a kind.
GROUPS = {
    "heuristic": "heuristics",
    "cuts": "cuts",
    "propagator": "propagators",
    "bound": "bounds",
    "reformulation": "reformulations",
    "presolver": "presolvers",
}
# A part's kind follows from its method, so that a plugin's part need not derive from any class.
_KINDS = {
    "separate": "cuts",
    "run": "heuristic",
    "propagate": "propagator",
    "relax": "bound",
    "reformulate": "reformulation",
    "presolve_root": "presolver",
}


class Named(Protocol):
    """A part or a `Step`."""

    @property
    def name(self) -> str: ...


class Tunable(Named, Protocol[P_co]):
    """A part or a `Step` that has parameters."""

    @property
    def parameters(self) -> P_co: ...


@dataclass(frozen=True)
class Step(Generic[P]):
    """A part that has a fixed place in a solve, so that no scheduler calls it.

    The code at that place asks `Solver.uses` whether to take the step, and `Solver.parameters` how.
    """

    name: str
    kind: str
    summary: str
    parameters: P
    is_optional: bool = True  # a solve can do without it


def kind_of(part: Named) -> str:
    """Return the kind that `--stats` shows for a part, a part's class or a `Step`."""
    if isinstance(part, Step):
        return part.kind
    return next((kind for method, kind in _KINDS.items() if hasattr(part, method)), "")


def spelling(name: str) -> str:
    """Return the form of a part's name that a shell takes without quotes, such as `local-search`."""
    return re.sub(r"[\s_-]+", "-", name.strip().lower())


@dataclass(frozen=True)
class Selection:
    """The user's `--without-part` and `--set`, by the `spelling` of each part's name."""

    switched_off: frozenset[str] = frozenset()
    values: Mapping[str, Mapping[str, object]] = field(default_factory=dict)

    @classmethod
    def of(cls, options: Options) -> Selection:
        """Read the selection from a run's options."""
        values: dict[str, dict[str, object]] = {}
        for key, value in options.parameters.items():
            part, _, name = key.rpartition(".")
            values.setdefault(spelling(part), {})[name.replace("-", "_")] = value
        return cls(frozenset(map(spelling, options.without_parts)), values)

    def is_on(self, part: Named) -> bool:
        """Tell whether a part is switched on, both by its own name and by that of its kind."""
        if not self.switched_off:
            return True
        return self.switched_off.isdisjoint([spelling(part.name), GROUPS.get(kind_of(part))])

    def sets_parameters_of(self, part: Named) -> bool:
        """Tell whether the user has set any parameter of a part."""
        return bool(self.values) and spelling(part.name) in self.values

    def parameters(self, part: Tunable[P]) -> P:
        """Return a part's parameters, with the user's values in place of the defaults."""
        if not self.sets_parameters_of(part):
            return part.parameters
        name = spelling(part.name)
        return with_values(name, getattr(part, "parameters", None), self.values[name])  # type: ignore[return-value]

    def without(self, part: Named) -> Selection:
        """Return the selection with one more part switched off."""
        return replace(self, switched_off=self.switched_off | {spelling(part.name)})
