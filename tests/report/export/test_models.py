import re
import shutil
import subprocess

import highspy
import pyscipopt
import pytest

import topoform
from topoform.console.main import main
from topoform.language.syntax import tree as t
from topoform.plugin.registry import Registry
from topoform.report.export.names import legal

BUNDLED = list(Registry([]).problems())


def read_back(path):
    """The optimum by HiGHS and by SCIP, or None where there is no plan."""
    highs, scip = highspy.Highs(), pyscipopt.Model()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 1e-9)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    status = highs.modelStatusToString(highs.getModelStatus()).lower()
    assert status == scip.getStatus() and status in ("optimal", "infeasible")
    return [highs.getObjectiveValue(), scip.getObjVal()] if status == "optimal" else None


def exported(folder, *words):
    paths = [folder / "m.lp", folder / "m.mps"]
    assert main(["export", *map(str, words), *(f"--out={path}" for path in paths)]) == 0
    return paths


@pytest.mark.parametrize("name", BUNDLED)
def test_each_example_reads_back_to_its_optimum(name, tmp_path):
    spec = topoform.load(name)
    best, search = spec.solve(**spec.example).objective, spec._checked.only(t.Search)
    if not search:
        for path in exported(tmp_path, name):
            assert read_back(path) == pytest.approx([best, best], rel=1e-6)
        return
    assert main(["export", name, f"--out={tmp_path / 'm.lp'}"]) == 2
    harder = 1.001 if search.largest else 0.999
    assert read_back(exported(tmp_path, name, f"{search.name}={best!r}")[0])
    assert read_back(exported(tmp_path, name, f"{search.name}={best * harder!r}")[1]) is None


AWKWARD = """
input ids: set
input wanted: int = 0
var inflow[ids]: binary
var free: real
var e1: int <= -2
var end: int >= 0
var unused: real in -3..-1
require st: free >= -7.5
require bounds: end <= 4.5
require empty: sum(inflow[i] for i in ids if false) >= wanted
maximize max: sum(inflow) - free + e1 + end + 100
"""


def test_awkward_names_bounds_and_rows(tmp_path):
    (tmp_path / "s.topo").write_text(AWKWARD)
    ids = ["a b", "a_b", "a:b", "Zürich", "東京", "<=1", "x" * 300, "x" * 301]
    (tmp_path / "ids.csv").write_text("\n".join(["id", *ids]), encoding="utf-8")
    words = tmp_path / "s.topo", f"ids={tmp_path / 'ids.csv'}"
    for path in exported(tmp_path, *words):
        assert read_back(path) == pytest.approx([8 + 7.5 - 2 + 4 + 100] * 2)
        assert "inflow(Zurich)" in path.read_text(encoding="ascii")
    assert [read_back(path) for path in exported(tmp_path, *words, "wanted=1")] == [None, None]


def test_names_stay_distinct():
    assert legal(["x[a b]", "x[a-b]", "x[a_b]~2"]) == ["x(a_b)", "x(a_b)~2", "x(a_b)_2"]


@pytest.mark.parametrize("name", ["power/min-power", "power/min-max"])
@pytest.mark.parametrize("side", [1e5, 1e-3])
def test_extreme_needs_are_flagged_and_can_be_scaled(name, side, tmp_path, capsys):
    nodes = f"uniform:6,side={side},seed=1"
    best = topoform.load(name).solve(nodes=nodes, kappa=4).objective
    exported(tmp_path, name, f"nodes={nodes}", "kappa=4")
    assert "--scaled" in capsys.readouterr().err
    for path in exported(tmp_path, name, f"nodes={nodes}", "kappa=4", "--scaled"):
        factor = float(re.search(r"multiply \w+_power by (\S+)", path.read_text())[1])
        assert [value * factor / best for value in read_back(path)] == pytest.approx([1, 1], rel=1e-6)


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
        preamble, body = (tmp_path / "one.tex").read_text().split(r"\begin{document}")
        bodies.append(body.replace(r"\end{document}", r"\newpage"))
    assert (
        r"\sum_{\substack{i \in \textit{sites} \setminus \textit{gateways}}} {\textit{built}}_{i} \le"
        in "".join(bodies)
    )
    (tmp_path / "all.tex").write_text("".join([preamble, r"\begin{document}", *bodies, r"\end{document}"]))
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout[-1500:]
