"""Logic, choices, paths and families of graphs, in LaTeX, in a notebook and in a flattened spec."""

import re
import shutil
from pathlib import Path

import pytest

import topoform
from tests.report.export.test_latex import typeset
from tests.specs import checked, spec
from topoform.report.export.flatten import flattened
from topoform.report.export.latex import latex_lines

PATH = Path(__file__).parents[2] / "editor" / "logic.topo"
TEXT = PATH.read_text("utf-8")


def document(text):
    return "\n".join(latex_lines(checked(text), "logic", ""))


def bare(latex):
    """LaTeX without its fonts, braces, breaks and spaces."""
    return re.sub(r"\\(textit|text|displaystyle|allowbreak|substack|;|,)|(?<!\\)[{}]|[$\s]", "", latex)


@pytest.mark.parametrize(
    "expected",
    [
        r"server_c \in \{s : s \in sites, distance(c, s) \le 50\}",
        r"spare \in edges(g)",
        r"band_i \in \{16, 30, 44\}",
        r"near_r = \{\{i, j\} : i \in sites",
        r"\forall r \in \{45, 60\}",
        r"way_s,t,u,v \in \{0, 1\}, which is 1 on the arcs (u, v) of one simple path in g from s to t",
        r"to t with at most 4 arcs",
        r"\sum_c \in clients \lbrack server_c = s \rbrack",
        r"busy_s = \lbrack load_s \ge 3 \rbrack",
        r"\lbrack P \rbrack 1 if P holds",
        r"\le begin_b \lor begin_b + length_b \le begin_a when server_a = server_b",
        r"(\bigvee_s \in sites (open_s \land \lnot busy_s)) \lor (\bigwedge_s \in sites (load_s \le 1))",
        r"open_first(sites) = 1",
        r"distinct(band_i : i \in nodes(g))",
        r"slot_e \ne slot_f",
        r"\forall Q \in cliques(g)",
        r"\frac begin_c 1 + \sum begin \le 0.5",
        r"connected(g, z_2, diameter = 4) when \sum gateway \ge 2",
        r"price_server_c",
        r"\begin cases 70 & if load_s \ge 3 \\ 25 & if load_s \ge 1 \\ 0 & otherwise \end cases",
    ],
)
def test_each_construct_has_the_notation_of_a_paper(expected):
    assert bare(expected) in bare(document(TEXT))


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("x[1] and x[2] or x[3]", r"(x_1 \land x_2) \lor x_3"),
        (
            "(x[1] == x[2]) + 2 * (not x[3]) <= 1",
            r"\lbrack x_1 = x_2 \rbrack + 2 \cdot \lbrack \lnot x_3 \rbrack",
        ),
        ("x[1] <= 1 if x[2] else x[3] >= 1", r"cases x_1 \le 1 & if x_2 \\ x_3 \ge 1 & otherwise"),
        ("x[1 if n > 1 else 2] <= 1", r"x_1 if n > 1 else 2 \le 1"),
        ("(1 if x[1] else 2) + x[2] <= 2", r"\end cases \right\} + x_2"),
        (f"x[1] <= (n if {' + '.join(['n'] * 30)} > 1 else 2)", r"+ n > 1 else 2)"),
        ('expect(n > 1, "more")', "expect(n > 1,"),
    ],
)
def test_the_notation_suits_the_place(rule, expected):
    latex = bare(document(f"input n: int\nvar x[1..3]: binary\nrequire r: {rule}"))
    assert bare(expected) in latex and ("holds" in latex) == ("lbrack" in expected)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_it_compiles_and_stays_within_the_margins(tmp_path):
    (tmp_path / "logic.tex").write_text(document(TEXT), "utf-8")
    typeset(tmp_path / "logic.tex")
    assert "Overfull" not in (tmp_path / "logic.log").read_text(errors="replace")


def test_a_notebook_shows_the_names_of_the_variables_and_escapes_the_cases():
    html = spec(TEXT)._repr_html_()
    assert r"<th>$\displaystyle {\textit{server}}_{c}$</th>" in html and "first_open" in html
    assert r"\begin{cases} 70 &amp; \text{if }" in html and "one simple path" in html


def test_a_flattened_spec_keeps_the_replacements(tmp_path):
    shutil.copy(PATH, tmp_path)
    own = [
        "path way[(s, t) in demands] on g\n    from t to s",
        "var server[clients]: one of sites",
        "graph near[r in {45, 60}] = {i -- j for i in sites, j in sites}",
    ]
    (tmp_path / "mine.topo").write_text("\nreplace ".join(['use "logic.topo"', *own]))
    mine = topoform.load(tmp_path / "mine.topo")
    text = flattened(mine.sources, mine._checked.program)
    assert all(f"\n{statement}\n" in text for statement in own) and "hops 4" not in text
    assert sorted(latex_lines(checked(text), "", "")) == sorted(latex_lines(mine._checked, "", ""))
