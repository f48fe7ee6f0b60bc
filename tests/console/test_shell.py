import io
import json
import os
import sys
import time

import pexpect
import pyte
import pytest
from prompt_toolkit.completion import CompleteEvent
from prompt_toolkit.document import Document

from topoform.console.main import main
from topoform.console.shell.commands import Shell
from topoform.console.shell.prompt import Completions, entries
from topoform.console.views import console
from topoform.solve.options import Options


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "line.csv").write_text("id,x,y\na,0,0\nb,1,0\nc,3,0\n")
    shell = Shell(Options(), [], console(), console(stderr=True))

    def answer(*lines):
        for line in lines:
            shell.run(line)
        return "".join(capsys.readouterr())

    shell.answer = answer
    answer("load power/min-power nodes=line.csv")
    return shell


def test_what_ifs_do_not_read_the_data_again(shell, tmp_path):
    assert "total_power = 9" in shell.answer("solve")
    (tmp_path / "line.csv").unlink()
    assert "total_power = 17" in shell.answer("kappa = 3", "backend scip", "solve")
    compared = [line.split() for line in shell.answer("compare").splitlines()]
    assert ["total_power", "9", "17"] in compared and ["backend", "highs", "scip"] in compared
    assert ["changed", "c", "4", "->", "8", "2"] in compared
    assert "total_power = 0" in shell.answer("off joined", "solve")
    assert "total_power = 9" in shell.answer("on joined", "unset kappa", "off pruning", "solve")
    assert "max_power = 4 allows a plan" in shell.answer("solve max_power=2")


def test_solve_lists_the_tables_with_their_sizes(shell):
    verdict, _, *rest = shell.answer("solve").splitlines()
    assert verdict == "optimal: total_power = 9  (plan verified)"
    assert rest == ["tables: powers (3 rows), links (2 rows); type a name to see one"]
    assert "rows)" not in shell.answer("solve max_power=2")


def test_a_table_is_shown_with_its_units_whatever_its_name(shell):
    tables = "output load = {n: i, far: 1234.5678 for i in nodes}", 'output units = {far: "m"}'
    assert "load (3 rows); type" in shell.answer(*tables, "solve")
    for line in ("load", "print load"):
        assert shell.answer(line).splitlines()[:3] == ["load (3 rows)", "n  far (m)", "a     1235"]
    assert "units" not in shell.answer("solve", "compare")


@pytest.mark.parametrize("change", ["kappa=3", "require few: sum(link) <= 9", "off joined", "reload"])
def test_a_table_or_a_saved_result_from_before_a_change_says_so(shell, change):
    assert "before your changes" not in shell.answer("solve", "powers", "save plan.json")
    shell.answer(change)
    assert "powers (3 rows)" in shell.answer("powers")
    for line in ("powers", "save plan.json"):
        assert "before your changes" in shell.answer(line)


def test_a_function_is_not_taken_for_a_misspelt_table(shell):
    assert shell.answer("output sizes = {n: 1}", "size (nodes)").endswith("\n3\n")


def test_a_table_needs_a_plan(shell):
    assert "the table `powers` needs a plan" in shell.answer("powers")
    assert "did you mean `powers`" in shell.answer("powrs")
    assert "the table `powers` needs a plan" in shell.answer("solve", "solve max_power=2", "powers")
    assert "this is the spec's value `radio`" in shell.answer("output radio = {n: 1}", "radio")


def test_pasted_text_is_taken_one_entry_at_a_time(shell):
    pasted = "let q = (1 +\n2)\n# a remark\nlet r = q\n    + 1\n\nsolve\n# another\nr"
    assert shell.answer(*entries(pasted)).endswith("type a name to see one\n4\n")


def test_expressions_on_the_data_and_on_the_plan(shell):
    assert shell.answer('need["a", "c"]', "max_power", "size(nodes) == 3").split() == ["9", "inf", "true"]
    assert "`solve` first" in shell.answer("level")
    shell.answer("solve")
    assert shell.answer("max(level[i] for i in nodes)") == "4\n"
    for table in ("level", "powers", "radio", "nodes", "{node: i for i in nodes}"):
        assert "(3 rows)" in shell.answer(table)
    assert "before your changes" in shell.answer("kappa=4", "total_power")


def test_a_typed_name_keeps_the_plan_and_the_shortcuts(shell):
    shell.answer("solve", "let q = 3", "let on = sum(link) + q")
    assert shell.answer("print on") == "5\n"
    assert "replaced q" in shell.answer("let q = 4")
    assert shell.answer("print on") == "6\n" and "pruning" in shell.answer("rules")


@pytest.mark.parametrize(
    ("line", "verdict"),
    [
        ('require far: link["a", "c"] == 1', "total_power = 19"),  # a link that the shortcuts remove
        ("replace maximize most: sum(link)", "most = 3"),
        ("replace let need[i in nodes, j in nodes] = 1", "total_power = 3"),
    ],
)
def test_a_typed_change_turns_the_shortcuts_off_until_reload(shell, line, verdict):
    assert "shortcuts are off" in shell.answer("solve", line)
    assert "pruning" not in shell.answer("rules") and verdict in shell.answer("solve")
    assert line in shell.answer("compare") and "<typed>" in shell.answer("show")
    assert "dropped what was typed" in shell.answer("reload")
    assert "total_power = 9" in shell.answer("solve") and "pruning" in shell.answer("rules")


def test_rows(shell):
    assert (
        shell.answer("rows level.order[a")
        == "level.order[a, 2]: - level.rung[a, 1] + level.rung[a, 2] <= 0\n1 row\n"
    )
    assert "as cuts" in shell.answer("rows joined")


def test_save(shell, tmp_path):
    shell.answer("solve", "save plan.json", "save model.lp")
    assert json.loads((tmp_path / "plan.json").read_text())["objective"] == 9
    assert "link(a,b)" in (tmp_path / "model.lp").read_text()
    assert "is the input `nodes`" in shell.answer("save line.csv")


def test_an_error_changes_nothing(shell):
    for line in (
        "kappa=-1", "kappa=x", "kapa=1", "nodes=absent.csv", "1 +", "solv", "off nothing", "backend none",
        "limit soon", "load 'x", "load absent", "compare", "rows", "rows x", "save a.json",
        "data absent.toml", "let", "require r: lost <= 1", "let need = 1", "strengthen s: 1 <= 2", 'use "x"',
    ):  # fmt: skip
        answer = shell.answer(line)
        assert answer.startswith("error:") and "please report" not in answer, line
    assert "total_power = 9" in shell.answer("solve")


def test_data_can_come_a_piece_at_a_time(shell):
    assert "still needed: p" in shell.answer("load classic/p-center", "sites=line.csv clients=line.csv")
    assert "radius = 2" in shell.answer("p=1", "solve")
    assert shell.answer("radius") == "2\n"
    assert "radius = 2" in shell.answer("reload", "inputs", "rules", "show", "help", "solve")


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("sol", "solve"), ("off j", "joined"), ("set ka", "kappa="), ("sum(lev", "level"),
     ("nodes=li", "ne.csv"), ("load classic/ts", "classic/tsp"), ("backend hi", "highs")],
)  # fmt: skip
def test_completion(shell, typed, offered):
    assert [c.text for c in Completions(shell).get_completions(Document(typed), CompleteEvent())] == [offered]


def test_piped_lines_go_on_after_an_error(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.StringIO("\ufeff# a script\n1 +\n# a remark\nkappa\nquit\n7\n"))
    assert main(["shell", "power/min-power", "kappa=3"]) == 2
    assert capsys.readouterr().out.splitlines()[1:] == ["3"]


def test_at_a_terminal(tmp_path):
    screen = pyte.Screen(100, 50)
    stream = pyte.ByteStream(screen)
    environment = {
        **os.environ,
        "TERM": "xterm",
        "XDG_STATE_HOME": str(tmp_path),
        "PROMPT_TOOLKIT_NO_CPR": "1",
    }
    environment.pop("NO_COLOR", None)
    child = pexpect.spawn(sys.executable, ["-m", "topoform", "shell"], env=environment, dimensions=(50, 100))

    def see(keys, text, last_line="topoform>"):
        child.send(keys)
        deadline = time.monotonic() + 60
        while True:
            lines = [line.rstrip() for line in screen.display if line.strip()] or [""]
            if text in "\n".join(lines) and last_line in (None, lines[-1]):
                return
            assert time.monotonic() < deadline, "\n".join(lines)
            try:
                stream.feed(child.read_nonblocking(65536, 1))
            except pexpect.TIMEOUT:
                continue

    try:
        see("", "Topoform shell")
        see("load power/min-p\t", "", "topoform> load power/min-power")
        see("\r", "with its example")
        see("solve\r", "tables: powers (8 rows), links (7 rows); type a name to see one")
        assert "optimal: total_power" in "".join(screen.display) and "(0 rows)" not in "".join(screen.display)
        see("6 * 7 if true else 0", "", "topoform> 6 * 7 if true else 0")
        assert screen.buffer[screen.cursor.y][len("topoform> 6 * 7 i") - 1].fg != "default"
        see("\r", "\n42\n")
        see("\x1b[A", "", "topoform> 6 * 7 if true else 0")
        see("\x03", "")
        see("nonsense(\r", "error:")
        see("load power/das nodes=uniform:40,seed=1\r", "loaded power/das")
        see("solve\r", " s  ", None)
        see("\x03", "stopped by Ctrl-C")
        child.send("\x04")
        child.expect(pexpect.EOF, timeout=30)
        assert child.wait() == 0
    finally:
        child.close(force=True)
    assert "+solve" in (tmp_path / "topoform" / "history").read_text()
