"""How to solve, and from which plan."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real

from topoform.errors import UsageError
from topoform.model.result import Progress

_MOST_THREADS = 1024
_MOST_ALTERNATIVES = 1000


@dataclass(frozen=True, kw_only=True)
class Options:
    """The backend, limits and seed of a solve."""

    backend: str | None = None  # HiGHS, unless named
    time_limit: float | None = None  # seconds, for reading, compiling and solving together
    gap: float = 1e-6  # the relative gap that counts as optimal
    threads: int | None = None
    seed: int = 0
    without: Sequence[str] = ()  # names of `strengthen` and `reduce` statements to drop
    shortcuts: bool = True  # False drops all of them
    solver_options: Mapping[str, object] = field(default_factory=dict)
    without_parts: Sequence[str] = ()  # names of the solver's parts to switch off
    parameters: Mapping[str, object] = field(default_factory=dict)  # of those parts, by PART.PARAMETER
    explain: bool = True  # look for the reason when there is no plan
    from_plan: object = None  # to start from: a result, its JSON file, or a table for each variable
    keep: Sequence[str] = ()  # variables whose entries in that plan stay as they are, unless they are 0
    fewest_changes: bool = False  # from that plan, as a last goal
    alternatives: int | None = None  # how many good plans to look for
    vary: Sequence[str] = ()  # the variables in which those differ; by default all integer ones
    within: str | float | None = None  # what either may cost: an amount, or a share such as "5%"
    # Called from another thread.
    progress: Callable[[Progress], None] | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        """Turn the lists of names into tuples, and refuse any value that is out of range."""
        for name in ("without", "without_parts", "keep", "vary"):
            names = getattr(self, name)
            object.__setattr__(self, name, (names,) if isinstance(names, str) else tuple(names))
        for key in self.parameters:
            if not (isinstance(key, str) and all(key.rpartition("."))):
                message = f"`{key}` is not of the form PART.PARAMETER"
                raise UsageError(message, help="`topoform parts` lists the parts and their parameters")
        limit, threads, count = self.time_limit, self.threads, self.alternatives
        for name, allowed, fix in (
            (
                "time_limit",
                limit is None or (isinstance(limit, Real) and limit >= 0),
                "give seconds, 0 or more",
            ),
            (
                "gap",
                isinstance(self.gap, Real) and 0 <= self.gap < math.inf,
                "give a fraction, such as 0.01 for 1%",
            ),
            (
                "threads",
                threads is None or (isinstance(threads, Integral) and 1 <= threads <= _MOST_THREADS),
                f"give 1 to {_MOST_THREADS}",
            ),
            ("seed", isinstance(self.seed, Integral) and self.seed >= 0, "give an integer, 0 or more"),
            (
                "alternatives",
                count is None or (isinstance(count, Integral) and 1 <= count <= _MOST_ALTERNATIVES),
                f"ask for 1 to {_MOST_ALTERNATIVES:,}",
            ),
        ):
            if not allowed:
                raise UsageError(f"the {name.replace('_', ' ')} cannot be {getattr(self, name)!r}", help=fix)
        self._refuse_unmatched()

    def _refuse_unmatched(self) -> None:
        """Refuse an option about plans that needs another one, or that clashes with one."""
        has_plan, has_alternatives = self.from_plan is not None, self.alternatives is not None
        for name, is_given, needed, has_needed in (
            ("keep", self.keep, "`--from PLAN`", has_plan),
            ("fewest-changes", self.fewest_changes, "`--from PLAN`", has_plan),
            ("vary", self.vary, "`--alternatives N`", has_alternatives),
            (
                "within",
                self.within is not None,
                "`--fewest-changes` or `--alternatives N`",
                self.fewest_changes or has_alternatives,
            ),
        ):
            if is_given and not has_needed:
                raise UsageError(f"`--{name}` has no meaning alone", help=f"add {needed}")
        if self.fewest_changes and has_alternatives:
            message = "`--fewest-changes` stays near one plan, and `--alternatives` moves away from it"
            raise UsageError(message, help="give one of the two")
