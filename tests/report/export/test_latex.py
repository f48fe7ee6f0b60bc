import shutil
import subprocess
import unicodedata

import pytest

from topoform.console.main import main
from topoform.plugin.registry import Registry
from topoform.report.export.characters import declarations, escaped, prose, without_glyph

BUNDLED = list(Registry([]).problems())


def typeset(path):
    """Run pdfLaTeX, which must find a glyph for everything."""
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", path.name]
    done = subprocess.run(command, cwd=path.parent, capture_output=True, errors="replace", timeout=120)
    assert done.returncode == 0, done.stdout[-1500:]
    assert "Missing character" not in path.with_suffix(".log").read_text(errors="replace")


def as_latex(folder, text):
    (folder / "s.topo").write_text(text, "utf-8")
    assert main(["export", str(folder / "s.topo"), f"--out={folder / 's.tex'}"]) == 0
    return (folder / "s.tex").read_text("utf-8")


def test_every_character_is_kept_wherever_it_stands(tmp_path, capsys):
    doc = "i ≠ j, at most 10⁶ W at 30°, the operator’s Größe"  # noqa: RUF001
    text = as_latex(
        tmp_path, f'"""{doc}"""\ninput λ: real = 1 "in µs ± ½"\nvar é: real <= λ\nrequire öl: é >= 0'
    )
    assert all(words in text for words in (doc, "in µs ± ½", r"\textit{λ}", r"\textit{é}", r"\entry{öl}"))
    assert r"\unicode{2260}{{\ensuremath{\ne}}}" in text and r"^{\text{6}}" in text
    assert "lack" not in capsys.readouterr().err


def test_a_character_with_no_glyph_is_kept_and_announced(tmp_path, capsys):
    text = as_latex(tmp_path, '"""東 side"""\nvar x: binary')
    assert "東 side" in text and "[U+6771]" in text
    assert "fonts lack `東`" in capsys.readouterr().err


def test_a_stroke_or_an_accent_is_never_dropped():
    assert without_glyph("≢ơ") == ["ơ", "≢"]
    assert escaped(unicodedata.normalize("NFD", "é≠")) == "é≠"


def test_ascii_forms_no_ligature_and_code_is_set_as_code():
    assert prose("use `--gap`, 5` long") == r"use \texttt{-\kern0pt{}-gap}, 5\`{} long"
    assert declarations("plain") == []


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_whole_blocks_of_unicode_compile(tmp_path):
    codes = [*range(0x23, 0x430), *range(0x1E00, 0x1F00), *range(0x2000, 0x2330), 0x27E8, 0x2A7D, 0x1F4E1]
    as_latex(tmp_path, f'"""{" ".join(map(chr, codes))}"""\nvar x: binary')
    typeset(tmp_path / "s.tex")


def test_latex_tells_a_difference_of_sets_from_one_of_numbers(tmp_path):
    (tmp_path / "s.topo").write_text(
        "input A: set\ninput B: subset of A\nvar x[A - B]: int <= size(A - B) - 1"
    )
    assert main(["export", str(tmp_path / "s.topo"), f"--out={tmp_path / 's.tex'}"]) == 0
    text = (tmp_path / "s.tex").read_text()
    assert r"\lvert A \setminus B \rvert  - 1" in text and r"i \in A \setminus B" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_of_every_spec_compiles(tmp_path):
    odd = tmp_path / "odd_%.topo"
    odd.write_text(
        '"""[50% of $ & \\bad{ ~ 東京]"""\ninput é_1: real = 1e-9 "a # b ^"\nvar _: real <= é_1', "utf-8"
    )
    bodies = []
    for name in [*BUNDLED, str(odd)]:
        assert main(["export", name, f"--out={tmp_path / 'one.tex'}"]) == 0
        preamble, body = (tmp_path / "one.tex").read_text("utf-8").split(r"\begin{document}")
        bodies.append(body.replace(r"\end{document}", r"\newpage"))
    assert (
        r"\sum_{\substack{i \in \textit{sites} \setminus \textit{gateways}}} {\textit{built}}_{i} \le"
        in "".join(bodies)
    )
    document = "".join([preamble, r"\begin{document}", *bodies, r"\end{document}"])
    (tmp_path / "all.tex").write_text(document, "utf-8")
    typeset(tmp_path / "all.tex")
