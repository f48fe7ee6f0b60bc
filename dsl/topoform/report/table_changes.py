"""The rows of one table that came, went or changed between two results."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from topoform.model.plans import is_same
from topoform.model.result import Cell
from topoform.report.text import cell_text

Row = dict[str, Cell]
_SHOWN_DIGITS = 6  # of a number beside its earlier value


@dataclass(frozen=True)
class TableChanges:
    """`changed` holds each row as it was and as it is."""

    came: list[Row]
    went: list[Row]
    changed: list[tuple[Row, Row]]
    kept: int

    @classmethod
    def between(cls, before: Sequence[Row], after: Sequence[Row]) -> TableChanges:
        """Match rows by the fewest leading columns that tell them apart, and compare the other columns."""
        columns = list(dict.fromkeys(column for row in (*after[:1], *before[:1]) for column in row))
        is_undirected = {"from", "to"} <= set(columns) and not any(map(_has_both_ways, (before, after)))
        leading = _naming_columns(columns, before, after, is_undirected)
        old, new = (_by_key(rows, leading, is_undirected) for rows in (before, after))
        pairs = [(old[key], row) for key, row in new.items() if key in old]
        changed = [(was, now) for was, now in pairs if _differing(was, now, leading)]
        came, went = (
            [row for key, row in one.items() if key not in other] for one, other in ((new, old), (old, new))
        )
        return cls(came, went, changed, len(pairs) - len(changed))

    @property
    def summary(self) -> str:
        """Such as `2 came, 1 went, 40 kept`."""
        counts = {"came": len(self.came), "went": len(self.went), "changed": len(self.changed)}
        if not any(counts.values()):
            return "the same"
        return ", ".join(
            f"{count:,} {word}" for word, count in {**counts, "kept": self.kept}.items() if count
        )

    def listed(self) -> list[Row]:
        """List the changes as rows. A cell that has changed reads `before -> after`."""
        rows: list[Row] = [{" ": "went", **row} for row in self.went] + [
            {" ": "came", **row} for row in self.came
        ]
        for was, now in self.changed:
            cells = {name: f"{_short(was.get(name))} -> {_short(now[name])}" for name in _differing(was, now)}
            rows.append({" ": "changed", **now, **cells})
        return rows

    def to_dict(self) -> dict[str, object]:
        changed = [{"before": was, "after": now} for was, now in self.changed]
        return {"came": self.came, "went": self.went, "changed": changed, "kept": self.kept}


def _has_both_ways(rows: Sequence[Row]) -> bool:
    arcs = {(row.get("from"), row.get("to")) for row in rows}
    return any(tail != head and (head, tail) in arcs for tail, head in arcs)


def _key(row: Row, columns: Sequence[str], is_undirected: bool) -> tuple[Hashable, ...]:
    """Return a row's cells in some columns. Which end of a link comes first follows the order of the data."""
    ends = ("from", "to") if is_undirected and {"from", "to"} <= set(columns) else ()
    return frozenset(row.get(end) for end in ends), *(row.get(name) for name in columns if name not in ends)


def _naming_columns(
    columns: list[str], before: Sequence[Row], after: Sequence[Row], is_undirected: bool
) -> list[str]:
    """Return the first few columns, which are as many as it takes to tell the rows of each side apart."""
    least = max((columns.index(end) + 1 for end in ("from", "to") if end in columns), default=0)
    is_named = any(
        isinstance(cell, str) for row in (*before[:1], *after[:1]) for cell in list(row.values())[:1]
    )
    for count in range(max(least, is_named), len(columns)):
        if all(
            len({_key(row, columns[:count], is_undirected) for row in rows}) == len(rows)
            for rows in (before, after)
        ):
            return columns[:count]
    return columns


def _by_key(rows: Sequence[Row], columns: Sequence[str], is_undirected: bool) -> dict[Hashable, Row]:
    """Index rows by their keys. Rows that are wholly alike are numbered."""
    seen: Counter[Hashable] = Counter()
    found: dict[Hashable, Row] = {}
    for row in rows:
        key = _key(row, columns, is_undirected)
        seen[key] += 1
        found[key, seen[key]] = row
    return found


def _differing(was: Row, now: Row, apart_from: Sequence[str] = ()) -> list[str]:
    return [name for name in now if name not in apart_from and not is_same(was.get(name), now[name])]


def _short(value: Cell) -> str:
    return f"{value:.{_SHOWN_DIGITS}g}" if isinstance(value, float) and value % 1 else cell_text(value)
