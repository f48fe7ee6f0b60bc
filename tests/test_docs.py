"""Run each page's fenced blocks, in order, in an empty folder.

`topo` must pass `topoform check`, and `topo fragment` must parse. A block with `file=NAME` is written there.
In `console`, each `$ ` line must exit 0 (or N, if it ends `# exit N`) and print each line shown under it as
a whole line, where `...` stands for anything. `python` with no file is executed. Nothing else is run.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.specs import bundled
from topoform.console.main import main
from topoform.errors import Source
from topoform.language.syntax.parser import parse
from topoform.language.syntax.tree import is_shortcut
from topoform.library.catalog import LIBRARY
from topoform.plugin.registry import Registry

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def execute(command, capsys):
    program, *arguments = shlex.split(command, comments=True)
    if program == "topoform":
        capsys.readouterr()
        try:
            code = main(arguments)
        except SystemExit as stop:  # as after `--help`
            code = stop.code
        return code, "".join(capsys.readouterr())
    program = sys.executable if program == "python" else program
    done = subprocess.run([program, *arguments], capture_output=True, text=True, timeout=300, check=False)
    return done.returncode, done.stdout + done.stderr


def run_console(block, capsys):
    for call in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, *shown = call.splitlines()
        code, output = execute(command, capsys)
        expected = re.search(r"# exit (\d+)$", command)
        assert code == (int(expected[1]) if expected else 0), f"{command}\n{output}"
        for line in shown:
            pattern = ".*".join(re.escape(" ".join(part.split())) for part in line.split("..."))
            assert any(re.fullmatch(pattern, " ".join(printed.split())) for printed in output.splitlines()), (
                f"{command}\nlacks: {line}\n{output}"
            )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for info, block in re.findall(
        r"^```([^\n]*)\n(.*?)^```$", page.read_text("utf-8"), re.MULTILINE | re.DOTALL
    ):
        kind, *flags = info.split() or [""]
        file = next((Path(flag.removeprefix("file=")) for flag in flags if flag.startswith("file=")), None)
        if kind == "topo" and "fragment" not in flags:
            file = file or Path("block.topo")
        if file:
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(block, "utf-8")
        if kind == "topo" and "fragment" in flags:
            parse(Source(page.name, block))
        elif kind == "topo":
            run_console(f"$ topoform check {file}", capsys)
        elif kind == "console":
            run_console(block, capsys)
        elif kind == "python" and not file:
            exec(compile(block, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", prose)
    assert not [target for target in targets if not (page.parent / target).exists()]


def test_the_reference_has_every_library_function():
    reference = (ROOT / "docs/language.md").read_text("utf-8")
    assert not [name for name in LIBRARY if " " not in name and not re.search(rf"`{name}[(`]", reference)]


@pytest.mark.parametrize("name", Registry(()).problems())
def test_a_family_page_names_each_spec_with_its_inputs_and_shortcuts(name):
    family, _, own = name.partition("/")
    path = next(path for stem in (own, family) if (path := ROOT / f"docs/{stem}.md").exists())
    page, spec = path.read_text("utf-8"), bundled(name)
    shortcuts = [statement.name for statement in spec._checked.program.statements if is_shortcut(statement)]
    words = [name, *shortcuts, *(declared.name for declared in spec.inputs)]
    assert not [word for word in words if not re.search(rf"`{word}[`=]", page)]
