import random
import re

import highspy
import pyscipopt
import pytest
from topoform_cbc import run_cbc

import topoform
from topoform.console.main import main
from topoform.language.syntax import tree as t
from topoform.plugin.registry import Registry
from topoform.report.export.names import legal

BUNDLED = list(Registry([]).problems())


def read_back(path):
    """The optimum by HiGHS, SCIP and CBC, with the sign that the file's head says, or None for no plan."""
    highs, scip = highspy.Highs(), pyscipopt.Model()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 1e-9)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    status = highs.modelStatusToString(highs.getModelStatus()).lower()
    cbc_status, cbc_value = by_cbc(path)
    assert status == scip.getStatus() == cbc_status and status in ("optimal", "infeasible")
    if status == "infeasible":
        return None
    sign = -1 if "change the optimum's sign" in path.read_text() else 1
    return [sign * value for value in (highs.getObjectiveValue(), scip.getObjVal(), cbc_value)]


def by_cbc(path):
    # CBC's preprocessing misses some optima, whatever the file.
    log = run_cbc(path.parent, f"{path.name} -preprocess off -increment 1e-9 -solve -solution plan.txt")
    assert not re.search(r"###|ERROR|Bad image|No match|[1-9]\d* errors", log), log
    verdict, _, value = (path.parent / "plan.txt").read_text().splitlines()[0].partition(" - objective value")
    return verdict.split()[-1].lower(), float(value)


def exported(folder, *words):
    paths = [folder / "m.lp", folder / "m.mps"]
    assert main(["export", *map(str, words), *(f"--out={path}" for path in paths)]) == 0
    return paths


@pytest.mark.parametrize("name", BUNDLED)
def test_each_example_reads_back_to_its_optimum(name, tmp_path):
    spec = topoform.load(name)
    if spec._checked.scope.convex_terms:
        assert main(["export", name, f"--out={tmp_path / 'm.lp'}"]) == 2
        return
    best, search = spec.solve(**spec.example).objective, spec._checked.only(t.Search)
    if not search:
        for path in exported(tmp_path, name):
            assert read_back(path) == pytest.approx([best] * 3, rel=1e-6)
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
        assert read_back(path) == pytest.approx([8 + 7.5 - 2 + 4 + 100] * 3)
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
        assert [value * factor / best for value in read_back(path)] == pytest.approx([1] * 3, rel=1e-6)


def assert_read_back(folder, text):
    (folder / "s.topo").write_text(text, encoding="utf-8")
    result = topoform.load(folder / "s.topo").solve(topoform.Options(explain=False))
    expected = None if result.status == "infeasible" else pytest.approx([result.objective or 0] * 3, abs=1e-5)
    for path in exported(folder, folder / "s.topo"):
        assert read_back(path) == expected, path.read_text()


@pytest.mark.parametrize(
    "text",
    [
        "var x: int in 0..5\nrequire cap: x >= 2\nminimize cost: x",
        "var x: int in 0..5\nmaximize gain: x + 0.5",
        "var x: real in 1..5\nrequire minus_z: x <= 4\nmaximize z: x",
        "var x: int\nrequire low: x >= -3.5\nminimize z: x - 7",
        "var x: int >= 0\nrequire top: x <= 1234567\nmaximize z: x",
        "var x: int in 0.2..0.8\nmaximize z: x",
        "var x: binary\nrequire on: x >= 1",
        "maximize z: 3",
    ],
)
def test_small_models(text, tmp_path):
    assert_read_back(tmp_path, text)


NAMES = [
    *(
        "x",
        "y1",
        "ab",
        "e",
        "E2",
        "Inf",
        "nan",
        "s1",
        "S2",
        "st",
        "sos",
        "bound",
        "BOUND",
        "RHS",
        "rhs",
        "end",
    ),
    *("Free", "general", "integers", "semis", "obj", "constant", "MARKER", "ranges", "name", "sets", "Größe"),
    *("minimise", "subject", "UP", "FR", "N", "indicators", "_", "東京" * 20),
    *("w" * length for length in (7, 8, 9, 12, 13, 16, 17, 99, 101, 170, 400)),
]
DOMAINS = ["binary", "int", "real", "int <= -1", "real <= 2.5", "int >= 2", "real in -4..-1", "int in 3..3"]


@pytest.mark.parametrize("seed", range(24))
def test_random_models_with_awkward_names(seed, tmp_path):
    draw = random.Random(seed)
    goal, *names = draw.sample(NAMES, 9)
    variables, rules = names[:4], names[4:]

    def total():
        return " + ".join(f"{draw.choice([-3, -1, 0, 1, 0.25, 1 / 3])} * {name}" for name in variables)

    lines = [f"var {name}: {draw.choice(DOMAINS)}" for name in variables]
    lines += [f"require box{n}: {name} >= -9 and {name} <= 9" for n, name in enumerate(variables)]
    for rule in rules:
        terms = total()
        lines.append(
            f"require {rule}: {terms} >= {draw.randint(-20, 0)} and {terms} <= {draw.randint(0, 20)}"
        )
    lines.append(f"{draw.choice(['minimize', 'maximize'])} {goal}: {total()} + {draw.randint(-2, 2)}")
    assert_read_back(tmp_path, "\n".join(lines))


def test_a_long_title_stays_a_comment(tmp_path):
    folder = tmp_path.joinpath(*["東" * 80] * 4)
    folder.mkdir(parents=True)
    assert_read_back(folder, "var x: int in 2..5\nminimize z: x")


def test_a_negated_objective_is_announced(tmp_path, capsys):
    (tmp_path / "s.topo").write_text("var x: binary\nmaximize gain: x")
    lp, mps = exported(tmp_path, tmp_path / "s.topo")
    assert "m.mps minimises the negative of gain" in capsys.readouterr().err
    assert " N  minus_gain" in mps.read_text() and "Maximize\n gain:" in lp.read_text()


def test_a_long_name_keeps_both_ends():
    (name,) = legal([f"link[{'north ' * 30}1, {'south ' * 30}2]"])
    assert len(name) <= 90 and name.startswith("link(north_") and name.endswith("south_2)")
