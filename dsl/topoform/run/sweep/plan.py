"""The runs of a sweep: the product of everything that varies."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING, Any

from topoform.data.binding.bind import file_of
from topoform.data.generators import is_generator, with_seed
from topoform.data.tables.scalars import KINDS as SCALAR_KINDS
from topoform.data.tables.source import listing, open_source
from topoform.errors import UsageError, raise_all, suggestion
from topoform.language.declared import Declared
from topoform.language.syntax.tree import is_shortcut
from topoform.model.result import Cell
from topoform.run.sweep.job import Job, packed
from topoform.run.sweep.values import refuse_too_many, values_of

if TYPE_CHECKING:
    from topoform import Spec

_MAY_LIST_IDS = ("set", "subset", "element")  # kinds of input whose text may be ids, and not a path
_MOST_LISTED = 30  # names in a message
_LARGEST_INTEGER = 1e15  # larger numbers are shown with an exponent


@dataclass(frozen=True)
class Grid:
    """What the user asked a sweep to vary, as the command line gave it."""

    specs: Mapping[str, Spec]  # by the name that the user wrote
    given: Mapping[str, Sequence[str]]  # the text of each `NAME=VALUE`
    manifests: Mapping[str, Mapping[str, object]] = field(default_factory=dict)
    together: Sequence[Sequence[str]] = ()
    seeds: Sequence[int] = ()
    backends: Sequence[str] = ()
    without: Sequence[str] = ()
    with_and_without: Sequence[Sequence[str]] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    plugins: Sequence[object] = ()


@dataclass(frozen=True)
class Run:
    """A job, with the settings that label its row in the sweep's tables."""

    job: Job
    spec: str
    without: str
    backend: str | None
    data: str | None
    inputs: Mapping[str, Cell]  # those given on the command line
    seed: int | None

    def described(self) -> dict[str, Any]:
        """Return the run's settings, for its record in the log."""
        return {name: value for name, value in vars(self).items() if name != "job"}


def planned(grid: Grid, notes: list[str]) -> list[Run]:
    """Return a run for each combination in the grid, and add any remarks for the user to `notes`.

    A mistake that would fail every run, and that shows without reading data, is refused here.
    """
    specs = grid.specs.values()
    inputs = [declared.name for spec in specs for declared in spec.inputs]
    _refuse_unknown("input", [*grid.given, *(n for each in grid.manifests.values() for n in each)], inputs)
    dropped = [*grid.without, *(name for names in grid.with_and_without for name in names)]
    shortcuts = [name for spec in specs for name in _shortcuts(spec)]
    _refuse_unknown("`strengthen` or `reduce`", dropped, shortcuts)
    planner = _Planner(grid, notes)
    runs: list[Run] = []
    for name, spec in grid.specs.items():
        runs += planner.runs(name, spec)
        refuse_too_many(len(runs))
    if grid.seeds and all(run.seed is None for run in runs):
        fix = "give a generator in place of a file, as in `nodes=uniform:40`"
        raise UsageError("`--seeds` has nothing to vary: no input is generated", help=fix)
    return runs


class _Planner:
    """Expands a grid into the runs of each spec."""

    def __init__(self, grid: Grid, notes: list[str]) -> None:
        self.grid = grid
        self.notes = notes
        self.files: dict[object, object] = {}  # each value that names a file, packed only once
        self.plugins = tuple(map(packed, grid.plugins))

    def runs(self, name: str, spec: Spec) -> Iterator[Run]:
        """Yield a run of one spec for each combination of shortcuts, backend, data, inputs and seed."""
        grid, sources, fingerprint = self.grid, spec.sources, spec.fingerprint
        method_axes: list[Sequence[Any]] = [
            self._dropped_sets(spec),
            list(dict.fromkeys(grid.backends)) or [None],
            list(grid.manifests) or [None],
        ]
        input_axes = self._input_axes({declared.name: declared for declared in spec.inputs})
        refuse_too_many(math.prod(map(len, [*method_axes, *input_axes])) * max(1, len(grid.seeds)))
        for without, backend, data, *steps in product(*method_axes, *input_axes):
            given = {key: value for step in steps for key, value in step.items()}
            inputs = self._inputs(name, spec, {**grid.manifests.get(data, {}), **given})
            options = {**grid.options, "backend": backend, "without": without}
            labels = {key: _label(value) for key, value in given.items()}
            is_random = any(with_seed(value, 1) != with_seed(value, 2) for value in inputs.values())
            seeds = grid.seeds if grid.seeds and is_random else [None]
            for seed in seeds:
                seeded = inputs if seed is None else {key: with_seed(v, seed) for key, v in inputs.items()}
                job = Job(sources, fingerprint, seeded, options, self.plugins)
                yield Run(job, name, ",".join(without), backend, data, labels, seed)

    def _dropped_sets(self, spec: Spec) -> list[tuple[str, ...]]:
        """Return each distinct set of the spec's shortcuts that some run is to go without."""
        choices: list[Sequence[Sequence[str]]] = [[(), names] for names in self.grid.with_and_without]
        sets = (set(self.grid.without).union(*chosen) for chosen in product(*choices))
        return list(dict.fromkeys(tuple(sorted(names.intersection(_shortcuts(spec)))) for names in sets))

    def _input_axes(self, declared: Mapping[str, Declared]) -> list[list[dict[str, object]]]:
        """Return the axes of the inputs. An axis lists its steps, and a step gives each input a value.

        Inputs that vary `together` share an axis, and any other input has one of its own.
        """
        values = {
            name: [value for text in texts for value in values_of(declared[name], text)]
            for name, texts in self.grid.given.items()
            if name in declared
        }
        # For each input, those that vary with it. Lists of `together` that overlap are merged.
        groups = {name: [name] for name in self.grid.given}
        for names in self.grid.together:
            for name in names:
                if name not in groups:
                    message = f"`--together` names `{name}`, which has no values"
                    raise UsageError(message, help=f"add `{name}=`")
            joined = list(dict.fromkeys(other for name in names for other in groups[name]))
            groups |= dict.fromkeys(joined, joined)
        axes = []
        for group in dict.fromkeys(tuple(n for n in groups[name] if n in values) for name in values):
            if len({len(values[name]) for name in group}) > 1:
                counts = ", ".join(f"`{name}` has {len(values[name])}" for name in group)
                fix = "give each the same number of values"
                raise UsageError(f"inputs that vary together differ in length: {counts}", help=fix)
            steps = dict.fromkeys(zip(*(values[name] for name in group), strict=True))
            axes.append([dict(zip(group, step, strict=True)) for step in steps])
        return axes

    def _inputs(self, name: str, spec: Spec, given: Mapping[str, object]) -> dict[str, object]:
        """Return the packed inputs of one run, or the spec's example if it applies. Refuses missing ones."""
        from_user = given
        given, is_example = spec._or_example(from_user)
        if is_example and (note := spec._example_note(from_user, name)) not in self.notes:
            self.notes.append(note)
        # A subset may come with the file of another input.
        missing = [d for d in spec.inputs if d.required and d.name not in given and d.kind != "subset"]
        raise_all(
            [UsageError(f"the input `{d.name}` is not given", d.span, f"add `{d.name}=`") for d in missing]
        )
        return {
            each.name: self._with_file_contents(each, given[each.name])
            for each in spec.inputs
            if each.name in given
        }

    def _with_file_contents(self, declared: Declared, value: object) -> object:
        """Return a value that names a file as a `Packed`, which holds the file's bytes. Other values stay.

        A path that leads to no file is refused, unless the text could be a list of ids.
        """
        if declared.kind in SCALAR_KINDS or not isinstance(value, str | os.PathLike) or is_generator(value):
            return value
        if declared.kind not in _MAY_LIST_IDS and file_of(value) is None:
            open_source(value)  # called for its error, which says what is wrong with the path
        if value not in self.files:
            self.files[value] = packed(value)
        return self.files[value]


def _shortcuts(spec: Spec) -> list[str]:
    """Return the names of a spec's `strengthen` and `reduce` statements."""
    return [statement.name for statement in spec._checked.program.statements if is_shortcut(statement)]


def _refuse_unknown(what: str, names: Sequence[str], known: Sequence[str]) -> None:
    """Raise a `UsageError` for the first of the `names` that is not `known`."""
    for name in names:
        if name not in known:
            fix = (
                suggestion(name, known)
                or f"there are: {listing(dict.fromkeys(known), _MOST_LISTED) or 'none'}"
            )
            raise UsageError(f"no spec of this sweep has the {what} `{name}`", help=fix)


def _label(value: object) -> Cell:
    """Return an input's value as a table shows it: a number, a truth value or text."""
    if isinstance(value, float) and math.isfinite(value):
        return int(value) if value.is_integer() and abs(value) < _LARGEST_INTEGER else value
    return value if isinstance(value, bool) else str(value)
