"""The state of a run while it solves."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from topoform.model.result import Progress
from topoform.report.text import finite, number, percent, plain

QUIET_SECONDS = 10.0  # between lines in a log


@contextmanager
def live_progress(console: Console) -> Iterator[Callable[[Progress], None]]:
    """Give a callback for any thread. It only stores the state, so it never holds up a solver."""
    began = time.monotonic()
    latest = Progress(0.0, "starting")

    def update(progress: Progress) -> None:
        nonlocal latest
        latest = progress

    def line() -> str:
        return _describe(latest, time.monotonic() - began)

    if not console.is_terminal or console.is_dumb_terminal:
        with logging_lines(console, line):
            yield update
        return

    spinner = Spinner("dots" if console.encoding.startswith("utf") else "line", style="green")

    def frame() -> Spinner:
        spinner.update(text=Text(line()))
        return spinner

    # Standard output stays where it is: it may be a file that the result is going to.
    with Live(
        console=console, get_renderable=frame, transient=True, refresh_per_second=8, redirect_stdout=False
    ):
        yield update


@contextmanager
def logged(verbosity: int, console: Console) -> Iterator[None]:
    """Print the package's log while the block runs: its main events, or from verbosity 2 all of them."""
    began, logger = time.time(), logging.getLogger("topoform")

    class Lines(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            console.out(f"{record.created - began:7.2f} s  {plain(record.getMessage())}", highlight=False)

    handler, usual = Lines(), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO if verbosity == 1 else logging.DEBUG)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(usual)


@contextmanager
def logging_lines(console: Console, line: Callable[[], str]) -> Iterator[None]:
    """Print `line()` now and then while the block runs."""
    finished = threading.Event()

    def log() -> None:
        while not finished.wait(QUIET_SECONDS):
            console.out(line(), highlight=False)

    thread = threading.Thread(target=log, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()


def _describe(progress: Progress, seconds: float) -> str:
    parts = [f"{seconds:.1f} s", plain(progress.phase)]
    if progress.goal:
        parts.append(f"goal {plain(progress.goal)}")
    for name, value, show in (
        ("best", progress.objective, number),
        ("bound", progress.bound, number),
        ("gap", progress.gap, percent),
    ):
        if (known := finite(value)) is not None:
            parts.append(f"{name} {show(known)}")
    return "  ".join(parts)
