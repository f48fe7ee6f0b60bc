"""A sweep's progress and summary on a terminal, and as plain text in a pipe."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console
from rich.text import Text

from topoform.console import views
from topoform.console.live import logging_lines
from topoform.errors import TopoformError
from topoform.model.result import Cell
from topoform.report.text import cell_text, counted, percent
from topoform.run.sweep.job import Outcome
from topoform.run.sweep.plan import Run
from topoform.run.sweep.summary import UNSOLVED, Row, Tables, shortened

_MOST_MESSAGES = 5


@contextmanager
def progress(console: Console, done: int, total: int) -> Iterator[Callable[[Run, Outcome], None]]:
    """Give a callback for each finished run. It shows each distinct failure and note as it first comes."""
    live = console.is_terminal and not console.is_dumb_terminal
    bar = bars.Progress(
        bars.BarColumn(), bars.MofNCompleteColumn(), bars.TextColumn("runs{task.description}"),
        bars.TimeElapsedColumn(), console=console, transient=True, redirect_stdout=False,
    )  # fmt: skip
    task = bar.add_task("", total=total, completed=done)
    failures: list[str] = []
    seen: dict[str, set[str]] = {"error": set(), "note": set()}

    def is_news(kind: str, message: str) -> bool:
        news = message not in seen[kind] and len(seen[kind]) < _MOST_MESSAGES
        if news:
            seen[kind].add(message)
        return news

    def report(run: Run, outcome: Outcome) -> None:
        if error := outcome.get("error"):
            failures.append(error["message"])
            if is_news("error", error["message"]):
                views.show_note(f"this run failed: {_named(run)}", console)
                views.show_error(TopoformError(error["message"].removeprefix("error: ")), console)
        for note in outcome.get("result", {}).get("notes", []):
            if is_news("note", note):
                views.show_note(note, console)
        bar.update(task, advance=1, description=f", {len(failures):,} failed" if failures else "")

    def line() -> str:
        return f"{bar.tasks[0].completed:,.0f} of {counted(total, 'run')}{bar.tasks[0].description}"

    with bar if live else logging_lines(console, line):
        yield report


def show_summary(tables: Tables, console: Console) -> None:
    """What all rows share stands once, above the table."""
    rows, varying = tables.summary, tables.varying
    short = {name: shortened([row[name] for row in rows]) for name in varying}
    fixed = {n: next((row[n] for row in rows if row[n] not in (None, "")), None) for n in tables.settings}
    shared = [
        f"{n}={cell_text(value)}" for n, value in fixed.items() if n not in varying and value is not None
    ]
    console.print(Text("  ".join(shared), style="dim"), soft_wrap=True)
    measures = ["solved", *(status for status in UNSOLVED if any(row[status] for row in rows)), "objective"]
    measures += ["objective_sd"] * any(row["objective_sd"] is not None for row in rows) + [
        *tables.later_goals,
        "gap",
    ]
    measures += ["of_optimum"] * any(row["of_optimum"] not in (None, 1) for row in rows) + ["seconds"]
    measures += ["seconds_sd"] * any(row["seconds_sd"] is not None for row in rows)
    lines = [
        [cell_text(short[name][row[name]]) or "-" for name in varying] + [_measure(row, n) for n in measures]
        for row in rows
    ]
    headers = [*varying, *("sd" if name.endswith("_sd") else name for name in measures)]
    views.show_grid(headers, lines, [False] * len(varying) + [True] * len(measures), console)


def _measure(row: Row, name: str) -> str:
    value: Cell = row.get(name)
    if name == "solved":
        return f"{value}/{row['runs']}"
    if not isinstance(value, float):
        return cell_text(value)
    if name == "gap":
        return percent(round(value, 6))
    if name == "of_optimum":
        return f"{value:.1%}"
    if name.startswith("seconds"):
        return f"{value:.2f}"
    digits = 3 if name.endswith("_sd") else 6 if 1 <= abs(value) < 1e6 else 4
    return f"{float(f'{value:.{digits}g}'):g}"


def _named(run: Run) -> str:
    settings = {
        "data": run.data,
        **run.inputs,
        "seed": run.seed,
        "backend": run.backend,
        "without": run.without,
    }
    known = [f"{name}={cell_text(value)}" for name, value in settings.items() if value not in (None, "")]
    return " ".join([run.spec, *known])
