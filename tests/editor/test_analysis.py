import json
import re
import subprocess
import sys
from pathlib import Path
from random import Random

import pytest
from pygments.token import Keyword, Operator

from topoform.editor import completion
from topoform.editor.analysis import Workspace
from topoform.editor.hover import hover
from topoform.language.syntax.lexer import TopoformLexer
from topoform.language.syntax.tokens import KEYWORDS, TYPE_WORDS
from topoform.plugin.registry import Registry

WORKSPACE = Workspace(Registry())
SPECS = sorted(WORKSPACE.registry.problems().values())


@pytest.mark.parametrize("path", SPECS[::3], ids=lambda path: path.stem)
def test_a_spec_that_is_cut_anywhere_is_still_analysed(path):
    text, random = path.read_text("utf-8"), Random(path.name)
    assert WORKSPACE.analyse(path).diagnostics(path) == []
    for _ in range(25):
        at = random.randrange(len(text))
        analysis = WORKSPACE.analyse(
            path,
            text[:at]
            + random.choice(["", "", ".", "(", " in ", '"'])
            + text[at + random.choice([0, 3, 40, 9999]) :],
        )
        source = analysis.sources[path]
        assert all(fault.place.source is source for fault in analysis.diagnostics(path))
        assert completion.offers(analysis, source, at)[0] <= at
        if found := analysis.occurrence_at(source, at):
            hover(analysis, found)


def test_a_part_is_checked_within_a_spec_that_uses_it():
    path = WORKSPACE.registry.problem("power/_plan")
    assert WORKSPACE.analyse(path).diagnostics(path) == []


def test_the_server_imports_no_solver():
    code = (
        "import sys; from topoform.editor.server import *; s = Server(Registry()).specs; "
        "p = s.registry.problem('backbone/from-map'); s.analyse(p).diagnostics(p); "
        "print(sorted({'cvxpy', 'highspy', 'pyscipopt', 'numba'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_the_highlighters_know_the_grammars_words():
    grammar = json.loads(
        (Path(__file__).parents[2] / "plugins/vscode/syntaxes/topoform.json").read_text("utf-8")
    )
    patterns = "".join(rule.get("match", "") for rule in grammar["patterns"])
    assert set(re.findall(r"(?<![\\a-z{])[a-z]{2,}", patterns)) == KEYWORDS | {
        *TYPE_WORDS,
        "true",
        "false",
        "none",
        "inf",
    }
    for word in KEYWORDS:
        kinds = [
            kind
            for text in (f"{word} x", f"a {word} b", f"{word} minimize x")
            for kind, part in TopoformLexer().get_tokens(text)
            if part.strip() == word
        ]
        assert any(kind in Keyword or kind in Operator.Word for kind in kinds), word
