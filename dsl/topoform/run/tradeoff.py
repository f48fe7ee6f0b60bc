"""The curve between two goals: the plans in which neither can gain without the other losing.

The ends are solved first, each goal before the other. Then the second goal is held to a limit inside the
widest stretch that is still unknown (the epsilon-constraint method).
"""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from topoform.compile.evaluate.context import Context
from topoform.errors import UsageError, suggestion
from topoform.language.syntax import tree as t
from topoform.model.result import Cell
from topoform.report.save import check_writable, write_files
from topoform.report.tables import csv_bytes, strict_json
from topoform.result import Result
from topoform.run.goals import Goal, goals_of, pose
from topoform.run.interrupts import Interrupts, deferred_interrupts
from topoform.run.session import Session
from topoform.solve.options import Options

FORMAT = 1
SUFFIXES = (".csv", ".json", ".png", ".svg")
_RESOLUTION = 1e-4  # of a goal's range: values closer than this count as one
_TOLERANCE = 1e-5  # of a goal's size: a limit must differ by this from a plan, for a solver to tell
_LEAST_GAIN = 1e-6  # relative, in the first goal, for a plan to be a new point


@dataclass(repr=False)
class Tradeoff:
    """Plans on the curve, from the best for the first goal to the best for the second."""

    spec: str
    goals: tuple[str, str]
    results: list[Result]
    complete: bool  # each plan is proven to be on the curve, and the curve has no other
    failure: Result | None = None  # the run that found no plan, if there is none

    @property
    def points(self) -> list[dict[str, Cell]]:
        """A row for each of `results`: its number from 1, the value of each goal, and its status."""
        rows: list[dict[str, Cell]] = []
        for number, result in enumerate(self.results, 1):
            values = {goal["name"]: goal["value"] for goal in result.objectives}
            names = [*self.goals, *(name for name in values if name not in self.goals)]
            goals = {f"goal.{name}" if name in ("point", "status") else name: values[name] for name in names}
            rows.append({"point": number, **goals, "status": result.status})
        return rows

    def to_dict(self) -> dict[str, Any]:
        """What `topoform tradeoff --json` prints."""
        facts = {
            "spec": self.spec,
            "goals": list(self.goals),
            "complete": self.complete,
            "points": self.points,
        }
        return {"format": FORMAT, **facts, "failure": self.failure and self.failure.to_dict()}

    def to_json(self) -> str:
        return strict_json(self.to_dict(), indent=2)

    def save(self, path: str | os.PathLike[str]) -> list[Path]:
        """Write the curve as .csv, .json, .png or .svg."""
        target, points = Path(path), self.points
        check_writable(target, SUFFIXES)
        if (suffix := target.suffix.lower()) == ".csv":
            return write_files(
                {target: csv_bytes(points, list(points[0]) if points else ["point", *self.goals, "status"])}
            )
        if suffix == ".json":
            return write_files({target: (self.to_json() + "\n").encode()})
        from topoform.report.pictures.curve import curve

        return write_files({target: curve(self.spec, self.goals, points, suffix[1:])})

    def __repr__(self) -> str:
        return f"<Tradeoff of {self.spec} between {' and '.join(self.goals)}: {len(self.results)} points>"


@dataclass(frozen=True)
class _Point:
    """A plan, with both goals as costs."""

    first: float
    second: float
    result: Result


@dataclass(frozen=True)
class _Stretch:
    """The part of the curve between two neighbouring points.

    No other plan of the curve has a second cost from that of `low` up to `searched_to`.
    """

    low: _Point  # the end with the lower second cost
    high: _Point
    searched_to: float
    was_halved: bool = False  # a solve at its middle found no new point, so it may well have none

    @property
    def area(self) -> float:
        """The area of the box in which further points may lie."""
        return (self.high.second - self.searched_to) * (self.low.first - self.high.first)


def trace(
    session: Session,
    names: Sequence[str],
    most: int,
    options: Options,
    on_point: Callable[[int], None] = lambda count: None,
) -> Tradeoff:
    """Find up to `most` points of the curve between two goals. Ctrl-C ends it with the points so far.

    `options.time_limit` is for each solve. `on_point` is told how many points there are so far.
    """
    with deferred_interrupts() as interrupts:
        return _trace(session, _ordered_goals(session, names, most), most, options, on_point, interrupts)


def _trace(
    session: Session,
    goals: list[t.Objective],
    most_points: int,
    options: Options,
    on_point: Callable[[int], None],
    interrupts: Interrupts,
) -> Tradeoff:
    """Solve the two ends, and then the widest unknown stretch again and again."""
    one, other, *rest = goals
    runs: list[Result] = []

    def solve(order: list[t.Objective], limit: float | None = None) -> _Point | None:
        """Solve the goals in this order, with the second of the curve's two held to a cost of `limit`."""
        held: list[Goal] = []
        if limit is not None:
            held = [Goal(other.name, other.maximize, other, limit=-limit if other.maximize else limit)]

        ordered = goals_of(session.spec._checked, order)

        def extend(context: Context) -> None:
            pose(context, held, ordered[0])

        run_options = replace(options, shortcuts=False, explain=options.explain and not runs)
        result = session.solve(run_options, extend, ordered)
        runs.append(result)
        if not result.verified:
            return None
        values = {goal["name"]: goal["value"] for goal in result.objectives}
        first, second = (-values[goal.name] if goal.maximize else values[goal.name] for goal in (one, other))
        return _Point(first, second, result)

    if (high := solve([one, other, *rest])) is None:
        return Tradeoff(session.spec.name, (one.name, other.name), [], False, runs[0])
    on_point(1)
    low = None if interrupts.count else solve([other, one, *rest])
    points, stretches, resolution = [high], [], 0.0
    if low is not None:
        # Second costs that differ by less than `resolution` count as one.
        magnitude = max(abs(high.second), abs(low.second))
        resolution = _RESOLUTION * abs(high.second - low.second) + _TOLERANCE * magnitude
        points, stretches = _undominated([high, low], resolution), [_Stretch(low, high, low.second)]
    while True:
        stretches = [
            each for each in stretches if each.high.second - each.searched_to > resolution and each.area > 0
        ]
        if not stretches or len(points) >= most_points or interrupts.count:
            break
        on_point(len(points))
        stretch = stretches.pop(max(range(len(stretches)), key=lambda index: stretches[index].area))
        if stretch.was_halved:  # one solve just short of the upper end settles all of it
            limit = stretch.high.second - resolution
        else:
            limit = (stretch.searched_to + stretch.high.second) / 2
        found = solve([one, other, *rest], limit)
        if found is not None and found.first < stretch.low.first - _LEAST_GAIN * abs(stretch.low.first):
            points = _undominated([*points, found], resolution)
            stretches.append(_Stretch(stretch.low, found, stretch.searched_to))
            stretches += [] if stretch.was_halved else [_Stretch(found, stretch.high, limit)]
        elif not stretch.was_halved:
            stretches.append(_Stretch(stretch.low, stretch.high, limit, was_halved=True))
    complete = low is not None and not stretches and all(run.status == "optimal" for run in runs)
    return Tradeoff(session.spec.name, (one.name, other.name), [point.result for point in points], complete)


def _ordered_goals(session: Session, names: Sequence[str], most: int) -> list[t.Objective]:
    """Return the curve's two goals, and then the others, which settle ties. None keeps its `within`."""
    checked = session.spec._checked
    goals = {goal.name: replace(goal, within=None) for goal in checked.all(t.Objective)}
    if len(goals) < 2 or checked.only(t.Search):
        raise UsageError(
            "a trade-off needs a spec with two goals, and no `search`",
            help="add a goal with `then minimize NAME: ...`",
        )
    names = list(names) or list(goals)[:2]
    for name in (name for name in names if name not in goals):
        raise UsageError(
            f"the spec has no goal `{name}`",
            help=suggestion(str(name), goals) or f"its goals are {', '.join(goals)}",
        )
    if len(set(names)) != 2:
        raise UsageError("a trade-off is between two different goals", help=f"choose from {', '.join(goals)}")
    if not isinstance(most, int) or most < 2:
        raise UsageError(f"a curve cannot have {most!r} points", help="ask for 2 or more")
    return [*(goals[name] for name in names), *(goal for name, goal in goals.items() if name not in names)]


def _undominated(points: list[_Point], resolution: float) -> list[_Point]:
    """Keep the points that no other beats in both costs, by rising first cost.

    A run that was cut short may have given a plan that a later one beats.
    """
    kept, least_second = [], math.inf
    for point in sorted(points, key=lambda point: (point.first, point.second)):
        if point.second < least_second - resolution / 2:
            kept.append(point)
            least_second = point.second
    return kept
