"""What users stored with release cc417be opens whole, and their scripts still run.

That release wrote `optimal.json`, `infeasible.json`, `check.json`, `sweep.json` and `sweep.jsonl`, by the
commands below.
"""

import io
import json

import pytest

import topoform
from tests.released.comparing import assert_holds, assert_opens_whole, assert_sweep_goes_on, read
from tests.released.surface import command

DEPOTS = ["depots.topo", "--data", "depots.toml"]
COMMANDS = {
    "optimal.json": ["run", *DEPOTS, "--json"],
    "infeasible.json": ["run", *DEPOTS, "most=1", "--json"],
    "check.json": ["check", *DEPOTS, "--json"],
    "sweep.json": ["sweep", *DEPOTS, "most=1,2", "--log", "sweep.jsonl", "--json"],
}


@pytest.mark.parametrize("name", ["optimal.json", "infeasible.json"])
def test_a_result_file_opens_whole(name, stored):
    assert_opens_whole(stored / name)


@pytest.mark.parametrize(("name", "code"), [("optimal.json", 0), ("infeasible.json", 1), ("check.json", 0)])
def test_json_keeps_its_keys_and_a_manifest_its_meaning(name, code, stored):
    then, (exit_code, out, _) = read(stored / name), command(*COMMANDS[name])
    now = json.loads(out)
    assert exit_code == code
    assert_holds(now, then, same_values=False)
    for key in then.keys() & {
        "spec",
        "backend",
        "status",
        "objective",
        "objective_name",
        "verified",
        "outputs",
    }:
        assert_holds(now[key], then[key])


def test_a_sweep_goes_on_from_its_log(stored):
    assert_sweep_goes_on(stored, COMMANDS["sweep.json"])


def test_the_language(stored):
    result = topoform.load("language.topo").solve(
        nodes={"a": (0, 0), "b": (1, 0), "c": (3, 0)},
        roads=[("a", "b", 2), ("b", "c", 3), ("c", "a", 4)],
        wants=[("a", "c", 2)],
        hub="a",
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(9 + 4 + 2 + 1))
    facts = {"name": "plan", "rate": 2, "odd": 1, "tolls": 9, "down": 2, "both": 1, "either": 3, "steps": 10}
    facts |= {"far": "c", "top": "c", "way": 5, "truth": True, "least": -2, "sent": 2}
    assert result.outputs["facts"] == [facts]


def test_a_python_script(stored):
    spec = topoform.load(stored / "depots.topo")
    spec = topoform.Spec.from_sources(spec.sources)
    result = spec.solve(topoform.Options(without=["some"], time_limit=60), towns="towns.csv", radius=4.5)
    assert (result.status, result.objective, result.bound, result.gap) == ("optimal", 8.5, 8.5, 0)
    compiled = spec.compile(towns="towns.csv", radius=4.5)
    assert compiled.problem.solve(solver="HIGHS") * compiled.objective_unit == pytest.approx(8.5)
    assert compiled.outputs() == result.outputs
    with pytest.raises(topoform.SpecError) as caught:
        (stored / "bad.topo").write_text("\nminimize cost: missing", encoding="utf-8")
        topoform.load("bad.topo")
    place = caught.value.diagnostics[0].place
    assert (place.line, place.column, place.text) == (2, 16, "missing")


def test_a_shell_script(stored):
    solving = (
        "--backend highs --time-limit 60 --gap 0 --threads 1 --seed 3 --option presolve=off --without some"
    )
    kinds = ["json", "csv", "geojson", "graphml", "png", "svg", "html"]
    outs = [word for kind in kinds for word in ("--out", f"plan.{kind}")]
    assert command("run", *DEPOTS, *solving.split(), *outs)[0] == 0
    assert command("export", *DEPOTS, "--scaled", "--out", "m.lp", "--out", "m.mps", "--out", "m.tex")[0] == 0
    assert command("new", "power/min-power", "mine.topo")[0] == 0
    written = [f"plan.{kind}" for kind in kinds] + [
        "plan.summary.csv",
        "m.lp",
        "m.mps",
        "m.tex",
        "mine.example.toml",
    ]
    assert all((stored / name).stat().st_size for name in written)
    assert command("run", *DEPOTS, "radius=-1")[0] == 2
    assert command("--version")[1].startswith("topoform ")


def test_lines_piped_to_the_shell(stored, monkeypatch):
    lines = [
        *(
            "help",
            "load depots.topo",
            "data depots.toml",
            "inputs",
            "rules",
            "backend highs",
            "limit 60",
            "solve",
        ),
        *("set most=3", "unset shut", "off budget", "on budget", "require few: sum(open) <= 2", "solve"),
        *("compare", "print 1000 + cost", "rows near", "save plan.json", "show", "reload", "quit"),
    ]
    monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(lines)))
    code, out, errors = command("shell")
    assert code == 0, errors
    assert "1008.5" in out and read(stored / "plan.json")["objective"] == 8.5
