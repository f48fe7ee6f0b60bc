"""What has changed between two results: their goals, their plans, and the rows of their tables."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from topoform.model.plans import changes_between
from topoform.model.result import FORMAT, Cell, ResultData
from topoform.report.answers import change_words
from topoform.report.save import check_writable, save, write_files
from topoform.report.stored_map import difference_map
from topoform.report.table_changes import TableChanges
from topoform.report.tables import strict_json
from topoform.report.text import shown_tables
from topoform.report.tiles import tile_server

Fact = tuple[str, Cell, Cell]  # its name, and its value before and after
_DIGEST = 8  # characters of a file's hash that show it to be another


@dataclass(repr=False)
class Difference:
    """Two results side by side. Get one from `Result.diff`."""

    before: ResultData
    after: ResultData
    settings: Sequence[Fact] | None = None  # that differ; by default the results' own inputs

    @cached_property
    def changes(self) -> list[dict[str, Any]] | None:
        """The entries of the plans that differ, or None unless both results have a plan."""
        if self.before.plan is None or self.after.plan is None:
            return None
        return changes_between(self.before.plan, self.after.plan)

    @cached_property
    def tables(self) -> dict[str, TableChanges]:
        """The rows that came, went or changed, of each table that both results have."""
        old, new = self.before.outputs, self.after.outputs
        names = (name for name in shown_tables(self.after) if name in old and name in new)
        return {name: TableChanges.between(old[name], new[name]) for name in names}

    @property
    def goals(self) -> list[Fact]:
        """Each goal's value in both results."""
        old, new = map(_goal_values, (self.before, self.after))
        return [(name, old.get(name), new.get(name)) for name in {**old, **new}]

    @property
    def facts(self) -> list[Fact]:
        """What was run differently, both verdicts, and the goals."""
        old, new = map(_settings, (self.before, self.after))
        own = [(name, old.get(name, "(default)"), new.get(name, "(default)")) for name in {**old, **new}]
        backends = "backend", self.before.backend, self.after.backend
        differing = [
            fact
            for fact in (*(own if self.settings is None else self.settings), backends)
            if fact[1] != fact[2]
        ]
        return [*differing, ("status", self.before.status, self.after.status), *self.goals]

    @property
    def notes(self) -> list[str]:
        """Say which result is too old to hold a plan and a map."""
        return [
            f"an earlier release stored the {which} result, without its plan and map, so only the tables are "
            "compared; run the spec again with `--out FILE.json` to get them"
            for which, result in (("first", self.before), ("second", self.after))
            if result.plan is None and result.status in ("optimal", "feasible")
        ]

    def to_dict(self) -> dict[str, Any]:
        """What `topoform diff --json` prints."""
        return {
            "format": FORMAT,
            "goals": [dict(zip(("name", "before", "after"), goal, strict=True)) for goal in self.goals],
            "changes": self.changes,
            "tables": {name: table.to_dict() for name, table in self.tables.items()},
            "notes": self.notes,
        }

    def to_json(self) -> str:
        return strict_json(self.to_dict(), indent=2)

    def save(
        self, path: str | os.PathLike[str], *, tiles: str | None = None, attribution: str | None = None
    ) -> list[Path]:
        """Write any kind of file that a result can be. Its map shows what is kept, new and removed."""
        target = Path(path)
        if target.suffix.lower() == ".json":
            check_writable(target)
            return write_files({target: (self.to_json() + "\n").encode()})
        report = self._as_report()
        report._drawing = replace(report._drawing, tiles=tile_server(tiles, attribution))
        return save(report, target)

    def _as_report(self) -> ResultData:
        """Return a result whose tables and drawing are those of the difference."""
        sums = {} if self.changes is None else {"the plan": change_words(self.changes)}
        sums |= {name: table.summary for name, table in self.tables.items()}
        outputs: dict[str, list[dict[str, Cell]]] = {
            "goals": [{" ": name, "before": old, "after": new} for name, old, new in self.facts],
            "sums": [{"of": name, "changes": words} for name, words in sums.items()],
            **{f"changes in {name}": rows for name, table in self.tables.items() if (rows := table.listed())},
            "headline": [{"text": "What was kept, what is new and what was removed"}],
        }
        after, drawing = self.after, difference_map(self.before._drawing, self.after._drawing)
        verdict = after.status, after.objective, after.bound, after.gap, after.verified
        report = ResultData(after.spec, "", *verdict, outputs=outputs, objective_name=after.objective_name)
        return replace(report, notes=self.notes, _drawing=drawing if not self.notes else report._drawing)

    def __repr__(self) -> str:
        return f"<Difference: {'; '.join(f'{name}: {table.summary}' for name, table in self.tables.items())}>"


def _goal_values(result: ResultData) -> dict[str, Cell]:
    goals = {str(goal.get("name")): goal.get("value") for goal in result.objectives}
    return goals or ({result.objective_name: result.objective} if result.objective_name else {})


def _settings(result: ResultData) -> dict[str, Cell]:
    """Return the spec and each input. A file is known by its hash too, as it may have been edited."""
    inputs = {
        str(row.get("name")): f"{row.get('value')} ({row['sha256']!s:.{_DIGEST}})"
        if row.get("sha256")
        else row.get("value")
        for row in result.inputs
    }
    return {"spec": result.spec, **inputs}
