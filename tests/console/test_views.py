import io
import os
import subprocess
import sys
import time

import pytest
from rich.console import Console

from tests.report.samples import AWKWARD, no_plan, numbered, tree
from topoform.console import live, views
from topoform.errors import DataError
from topoform.model.result import Progress


def screen(terminal):
    return Console(file=io.StringIO(), force_terminal=terminal, width=80, _environ={"TERM": "xterm"})


def shown(show, thing, terminal=False):
    console = screen(terminal)
    show(thing, console)
    return console.file.getvalue()


def eventually(console, text):
    deadline = time.monotonic() + 20
    while text not in console.file.getvalue() and time.monotonic() < deadline:
        time.sleep(0.01)
    return text in console.file.getvalue()


def test_a_pipe_gets_plain_aligned_text():
    result = tree("ab")
    result.outputs = {"powers": [{"node": "a", "power": 0.1 + 0.2}, {"node": "東京都", "power": 18.0}]}
    assert shown(views.show_result, result).splitlines() == [
        "optimal: total_power = 983.5  (plan verified)",
        "town, backend highs, 1,200 variables, 1 constraint, 1.25 s",
        "",
        "powers (2 rows)",
        "node    power",
        "a         0.3",
        "東京都     18",
    ]


def test_only_a_terminal_cuts_a_table_short():
    result = tree(numbered(40))
    assert "and 10 more rows" in shown(views.show_result, result, terminal=True)
    assert shown(views.show_result, result).splitlines()[-1].startswith("40 ")


@pytest.mark.parametrize("count", range(1, 9))
def test_a_narrow_terminal_never_splits_a_number(count):
    row = {"name": "long " * 9, **{f"v{n}": 1234567.891 for n in range(count)}}
    console = screen(terminal=True)
    views.show_table("t", [row], list(row), console)
    assert console.file.getvalue().count("1234567.891") == count


def test_an_unproven_plan_shows_its_bound_and_gap():
    result = tree("ab")
    result.status, result.bound, result.gap = "feasible", 900.0, 0.0849
    assert "not proven best, bound 900, gap 8.49%" in shown(views.show_result, result)


@pytest.mark.parametrize("terminal", [False, True])
def test_names_are_neither_markup_nor_control_codes(terminal):
    hostile = "[red] :smile: \x1b[2J\x07"
    for text in (
        shown(views.show_result, tree([*AWKWARD, hostile]), terminal),
        shown(views.show_error, DataError(f"no site `{hostile}`", "a.csv, row 2", "add it"), terminal),
        shown(views.show_note, hostile, terminal),
    ):
        assert "[red] :smile: \\x1b[2J\\x07" in text
        assert "\x1b[2J" not in text


def test_an_explanation_gives_reasons_places_and_relaxations():
    text = shown(views.show_result, no_plan())
    for line in ("- budget allows [red]4", "  --> town.topo:14:9", "require covered", "- n_max = 9 would do"):
        assert line in text


def test_a_name_that_the_locale_lacks_does_not_end_the_run():
    code = "from topoform.console.views import *; show_note('\\u6771', console())"
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment).strip() == b"note: \\u6771"


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_phase_plan_bound_and_gap(terminal, monkeypatch):
    monkeypatch.setattr(live, "QUIET_SECONDS", 0.01)
    console = screen(terminal)
    with live.live_progress(console) as update:
        update(Progress(1.0, "[b]cuts", 1000.0, 960.0, 0.04))
        assert eventually(console, "[b]cuts  best 1000  bound 960  gap 4%")
    assert ("\x1b" in console.file.getvalue()) == terminal
