"""The tables of a sweep: a row for each run, and a row for each setting over its seeds."""

from __future__ import annotations

import statistics
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from topoform.model.result import Cell
from topoform.run.sweep.job import Outcome
from topoform.run.sweep.plan import Run

Row: TypeAlias = dict[str, Cell]

METHOD = ("spec", "without", "backend")  # the settings that say how a run was solved
UNSOLVED = ("feasible", "infeasible", "unbounded", "unknown", "failed")
_SIZES = ("variables", "constraints", "nonzeros")
_MEASURES = ("status", "objective", "bound", "gap", "of_optimum", "seconds", *_SIZES, "error")
_LATER = "then."  # the prefix of the column of each goal after the first
_SPREAD = ("objective", "seconds")  # the measures that get a standard deviation
_STATISTICS = (
    "runs", "solved", *UNSOLVED, "objective", "objective_sd", "gap", "of_optimum", "seconds", "seconds_sd",
)  # fmt: skip
_RESERVED = {*METHOD, "data", "seed", *_MEASURES, *_STATISTICS}


@dataclass(frozen=True)
class Tables:
    """The two tables of a sweep. A row of `summary` stands for the `runs` that differ only in their seed."""

    settings: list[str]  # the columns that say what was run
    runs: list[Row]
    summary: list[Row]

    @property
    def later_goals(self) -> list[str]:
        """The columns of the goals after the first."""
        return list(dict.fromkeys(name for row in self.runs for name in row if name.startswith(_LATER)))

    @property
    def columns(self) -> dict[str, list[str]]:
        """The names of the columns of each table, in order."""
        later = self.later_goals
        return {
            "runs": [*self.settings, "seed", *_MEASURES, *later],
            "summary": [*self.settings, *_STATISTICS, *later],
        }

    @property
    def varying(self) -> list[str]:
        """The settings that take more than one value. A spec that lacks an input adds no value to it."""
        return [name for name in self.settings if len({row[name] for row in self.summary} - {None}) > 1]


def tabulated(runs: Sequence[Run], outcomes: Mapping[str, Outcome]) -> Tables:
    """Build the table of runs and its summary over seeds. `outcomes` are by the key of a run's job.

    A run with no outcome is left out.
    """
    # An input whose name is that of another column gets a prefix.
    input_columns = {
        name: f"input.{name}" if name in _RESERVED else name for run in runs for name in run.inputs
    }
    has_manifests = any(run.data for run in runs)
    settings = [*METHOD, *(["data"] if has_manifests else []), *input_columns.values()]
    rows: list[Row] = []
    rows_by_setting: dict[object, list[Row]] = defaultdict(list)
    for run in runs:
        if outcome := outcomes.get(run.job.key):
            row: Row = {"spec": run.spec, "without": run.without, "backend": run.backend or "default"}
            row |= {"data": run.data} if has_manifests else {}
            row |= {column: run.inputs.get(name) for name, column in input_columns.items()}
            # Group now, as the seed and the backend that ran must not split a group.
            rows_by_setting[tuple(row.values())].append(row)
            rows.append(row)
            row["backend"] = run.backend or outcome.get("result", {}).get("backend")
            row |= {"seed": run.seed, **_measures(outcome)}
    instance_columns = [name for name in [*settings, "seed"] if name not in ("without", "backend")]
    _set_ratios_to_optimum(rows, instance_columns)
    return Tables(settings, rows, [_summarised(group, settings) for group in rows_by_setting.values()])


def shortened(values: Sequence[Cell]) -> dict[Cell, Cell]:
    """Map each value to itself less the options that all share: `grid:10,side=5` becomes `grid:10`."""
    parts = {value: value.split(",") for value in values if isinstance(value, str)}
    shared = set.intersection(*(set(each[1:]) for each in parts.values())) if parts else set()
    options = {part for part in shared if "=" in part}
    short = {value: ",".join(part for part in each if part not in options) for value, each in parts.items()}
    return {value: short[value] if isinstance(value, str) else value for value in values}


def _measures(outcome: Outcome) -> Row:
    """Return the cells of a run's row that come from its outcome."""
    row: Row = dict.fromkeys(_MEASURES)
    if "result" not in outcome:
        lines = outcome["error"]["message"].removeprefix("error: ").splitlines()
        return row | {"status": "failed", "error": " ".join(map(str.strip, lines))}
    result = outcome["result"]
    row |= {name: result.get(name) for name in ("status", "objective", "bound", "gap")}
    row |= {_LATER + goal["name"]: goal["value"] for goal in result.get("objectives", [])[1:]}
    row |= {name: result.get("size", {}).get(name) for name in _SIZES}
    return row | {"seconds": round(sum(result["seconds"].values()), 6)}


def _set_ratios_to_optimum(rows: list[Row], instance: list[str]) -> None:
    """Set `of_optimum` in each row whose instance some run has solved to optimality.

    Rows have the same instance if they agree in the columns `instance`.
    """
    keys = [tuple(row[name] for name in instance) for row in rows]
    optima = {
        key: row["objective"] for key, row in zip(keys, rows, strict=True) if row["status"] == "optimal"
    }
    for key, row in zip(keys, rows, strict=True):
        value, best = row["objective"], optima.get(key)
        if isinstance(value, int | float) and isinstance(best, int | float):
            if value == best:
                row["of_optimum"] = 1.0
            elif best:
                row["of_optimum"] = value / best


def _summarised(rows: list[Row], settings: list[str]) -> Row:
    """Return one row for the runs of one setting: counts of their statuses, and means of their measures."""
    statuses = Counter(row["status"] for row in rows)
    summary: Row = {name: rows[0][name] for name in settings}
    summary["backend"] = ",".join(sorted({str(row["backend"]) for row in rows if row["backend"]})) or None
    summary |= {"runs": len(rows), "solved": statuses["optimal"], **{s: statuses[s] for s in UNSOLVED}}
    later_goals = dict.fromkeys(name for row in rows for name in row if name.startswith(_LATER))
    for name in ("objective", "gap", "of_optimum", "seconds", *later_goals):
        values = [float(value) for row in rows if (value := row.get(name)) is not None]
        summary[name] = statistics.fmean(values) if values else None
        if name in _SPREAD:
            summary[f"{name}_sd"] = statistics.stdev(values) if len(values) > 1 else None
    return summary
