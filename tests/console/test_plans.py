"""`verify`, `run --from`, `why` and `diff`, as a user runs them."""

import io
import json
from pathlib import Path

import pytest

import topoform
from tests.specs import spec
from topoform.console.main import main

SPEC = """
input sites: points
var link[(i, j) in edges(g)]: binary
var spare: real in 0..5
graph g = {i -- j for i in sites, j in sites if i < j and distance(i, j) <= 15}
require joined: connected(g, link)
require degree[i in sites]: sum(link[e] for e in incident(g, i)) <= 2 + spare
minimize cost: sum(round(distance(i, j)) * link[i, j] for (i, j) in edges(g)) + 100 * spare
output links = {from: i, to: j, length: distance(i, j) for (i, j) in edges(g) if link[i, j]}
"""
SITES = "id,x,y\na,0,0\nb,10,0\nc,10,9\nd,0,11\ne,22,0\n"
RUN = ["net.topo", "sites=sites.csv"]
BEST = [["a", "b", 1], ["b", "c", 1]]


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("net.topo").write_text(SPEC, "utf-8")
    Path("sites.csv").write_text(SITES, "utf-8")

    def run(*words):
        code = main(words)
        return code, *capsys.readouterr()

    assert run("run", *RUN, "--out", "plan.json")[0] == 0
    return run


def stored(name="plan.json"):
    return json.loads(Path(name).read_text("utf-8"))


def test_a_result_stores_its_plan_by_ids_whatever_the_order_of_rows(command):
    assert stored()["plan"] == {
        "link": [["a", "d", 1], ["b", "c", 1], ["b", "e", 1], ["c", "d", 1]],
        "spare": [],
    }
    head, *rows = SITES.splitlines()
    Path("sites.csv").write_text("\n".join([head, *rows[::-1]]), "utf-8")
    command("run", *RUN, "--out", "turned.json")
    difference = json.loads(command("diff", "plan.json", "turned.json", "--json")[1])
    assert difference["changes"] == [] and difference["tables"]["links"]["kept"] == 4
    assert topoform.Result.load("plan.json").to_dict() == stored()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("links.csv", "from,to\nb,a\nb,c\nb,e\na,e\n"),
        ("links.csv", "\ufeffSource;Target;value\r\nb;a;1\r\nb;c;1\r\nb;e;1\r\na;e;1\r\nc;d;0\r\n"),
        ("links.txt", "b a\nb c\nb e\na e\n"),
        ("links.json", json.dumps([{"from": one, "to": other} for one, other in ("ba", "bc", "be", "ae")])),
    ],
)
def test_a_table_that_breaks_three_things(command, name, text):
    Path(name).write_text(text, "utf-8", newline="")
    code, out, _ = command("verify", *RUN, "--plan", f"link={name}", "--plan", "spare=0", "--json")
    result = json.loads(out)
    found = sorted((each["rule"], each["index"], each["amount"]) for each in result["violations"])
    assert found == [("degree", ["b"], 1), ("joined", ["d"], 1), ("link", ["a", "e"], 1)]
    assert (code, result["objective"], len(result["outputs"]["links"])) == (1, 31, 3)


def test_an_open_variable_is_completed_and_faults_are_drawn(command):
    Path("links.csv").write_text("from,to\nb,a\nb,c\nb,e\nc,d\n", "utf-8")
    code, out, errors = command("verify", *RUN, "--plan", "link=links.csv")
    assert (
        code == 0
        and "sound" in out
        and "cost = 141" in out
        and "`spare`, which the solver completed" in errors
    )
    result = topoform.load("net.topo").verify({"link": [["a", "e", 1], *BEST]}, sites="sites.csv")
    marked = {layer.name: layer.ids for layer in result._drawing.layers if "at fault" in layer.name}
    assert marked == {"links at fault": ["a"], "sites at fault": ["d", "e"]}


@pytest.mark.parametrize("verb", [("verify", "--plan"), ("run", "--from"), ("why", "true", "--from")])
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"plan": {"built": [["a", 1]]}}', ["`built`", "no variable"]),
        ('{"plan": {"link": [["a", "b", 0.5]]}}', ["link[a, b]", "0.5"]),
        ('{"plan": {"link": [["a", "b"]]}}', ['["a", "b"]', "2 keys and then its value"]),
        ('{"plan": {"link": [["a", "b", "on"]]}}', ["link[a, b]", "no finite number"]),
        ('{"plan": {"link": [["a", "b", NaN]]}}', ["link[a, b]", "no finite number"]),
        ('{"plan": {"link": [["a", null, 1]]}}', ["link[a, None]"]),
        ('{"plan": {"link": [["a", "b", 1], ["b", "a", 0]]}}', ["link[a, b]", "both"]),
        ('{"plan": {"link": [["a", "b", 1], ["b", "c', ["cut short", '["b", "c']),
        ('{"plan": {"link": 3}}', ["`link`", "list of entries"]),
        ('{"format": 1, "status": "optimal", "outputs": {}}', ["earlier release", "run the spec again"]),
        ('{"format": 1, "status": "infeasible", "plan": null}', ["infeasible"]),
        ("from,to\na,b\n", ["link=bad.json"]),
        ("[]", ["`plan`"]),
    ],
)
def test_a_bad_plan_gets_a_message_that_names_the_entry(command, verb, text, words):
    Path("bad.json").write_text(text, "utf-8")
    code, _, errors = command(verb[0], *RUN, *verb[1:], "bad.json")
    assert code == 2 and all(word in errors for word in [*words, "bad.json"])


def test_an_id_that_is_gone_is_named_and_repaired(command):
    Path("sites.csv").write_text(SITES.replace("c,10,9\n", ""), "utf-8")
    code, out, _ = command("verify", *RUN, "--plan", "plan.json")
    assert code == 1 and "`link[b, c]` is in the plan, but `c` is not in `sites`" in out
    code, out, errors = command("run", *RUN, "--from", "plan.json", "--fewest-changes", "--json")
    assert code == 0 and "`c` is not in `sites`" in errors
    changes = [(each["index"], each["before"], each["after"]) for each in json.loads(out)["changes"]]
    assert changes == [(["b", "c"], 1, 0), (["c", "d"], 1, 0), (["a", "b"], 0, 1)]


def test_no_given_plan_is_lost(command):
    before = Path("plan.json").read_bytes()
    Path("out.changes.csv").write_text("from,to\na,b\n", "utf-8")
    assert command("run", *RUN, "--from", "link=out.changes.csv", "--out", "out.csv")[0] == 2
    assert command("diff", "plan.json", "plan.json", "--out", "plan.json")[0] == 2
    code, _, errors = command("why", *RUN, "--from", "plan.json", "sum(link) == 0", "--out", "plan.json")
    assert code == 2 and "left as it was" in errors and Path("plan.json").read_bytes() == before
    assert (
        command("run", *RUN, "--from", "plan.json", "--out", "plan.json")[0] == 0
        and stored()["changes"] == []
    )


def test_why_and_its_conflict(command):
    code, out, _ = command("why", *RUN, "--from", "plan.json", 'link["a", "b"] == 1', "--out", "other.json")
    assert code == 0 and "price: 1 in cost (proven)" in out
    assert [stored("other.json")[key] for key in ("price", "price_low", "price_high")] == [1, 1, 1]
    code, out, _ = command("why", *RUN, "--from", "plan.json", "sum(link) <= 3")
    assert code == 1 and "no plan keeps this rule" in out and "joined" in out


def test_diff_sums_up_first_and_maps_what_changed(command):
    command("why", *RUN, "--from", "plan.json", 'link["c", "d"] == 0', "--out", "other.json")
    out = command("diff", "plan.json", "other.json", "--out", "map.geojson", "--out", "map.html")[1]
    assert out.index("cost") < out.index("links: ") < out.index("changes in links")
    features = [
        each["properties"] for each in stored("map.geojson")["features"] if "from" in each["properties"]
    ]
    ends = {
        name: {(f["from"], f["to"]) for f in features if f["layer"] == f"{name} links"}
        for name in ("kept", "new", "removed")
    }
    old, new = (
        {tuple(entry[:2]) for entry in stored(name)["plan"]["link"]} for name in ("plan.json", "other.json")
    )
    assert (
        ends == {"kept": old & new, "new": new - old, "removed": old - new} and ("c", "d") in ends["removed"]
    )


def test_diff_of_a_result_with_no_plan_compares_the_tables(command):
    Path("old.json").write_text(
        json.dumps({k: v for k, v in stored().items() if k not in ("plan", "map")}), "utf-8"
    )
    code, out, errors = command("diff", "old.json", "plan.json")
    assert code == 0 and "links: the same" in out and "run the spec again" in errors


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--keep link", "add `--from PLAN`"),
        ("--from plan.json --keep lnk", "did you mean `link`"),
        ("--within 5%", "`--fewest-changes` or `--alternatives N`"),
        ("--alternatives 2 --within much", "such as `5%`"),
        ("--alternatives 2 --vary spare", "real numbers"),
        ("--alternatives 0", "ask for 1 to"),
        ("--from plan.json --backend greedy", "exact backend"),
    ],
)
def test_flags_that_make_no_sense(command, flags, words):
    code, _, errors = command("run", *RUN, *flags.split())
    assert code == 2 and words in errors


def test_the_shell_asks_the_same_questions(command, monkeypatch):
    lines = ["solve", 'require no: link["c", "d"] == 0', "verify", "replan", "compare", "alternatives 2 50%"]
    monkeypatch.setattr("sys.stdin", io.StringIO("\n".join([*lines, "why sum(link) >= 5"])))
    code, out, _ = command("shell", *RUN)
    assert code == 0
    assert all(
        words in out for words in ("broken: 1 violation", "links: 1 came, 1 went", "plan 2", "price: ")
    )


@pytest.mark.parametrize(
    ("lines", "cost"),
    [
        (["from link=old.csv"], 42),
        (["from link=old.csv", "keep link"], 45),  # `b` is full, so `e` joins `c`
        (["from link=old.csv", "keep link", "keep"], 42),
        (["from link=old.csv", "keep link", "from none"], 42),
    ],
)
def test_the_shell_keeps_what_stands_until_it_is_told_otherwise(command, monkeypatch, lines, cost):
    Path("old.csv").write_text("from,to\na,b\nb,c\n", "utf-8")
    monkeypatch.setattr("sys.stdin", io.StringIO("\n".join([*lines, "solve"])))
    code, out, _ = command("shell", *RUN)
    assert code == 0
    assert f"optimal: cost = {cost} " in out


WAS = """
input g: graph
input colours: set
var link[edges(g)]: binary
var colour[nodes(g)]: one of colours
var size: int in 0..9
minimize moved: sum(colour[i] != was(colour[i]) for i in nodes(g)) + sum(link) + size
output old = {
    node: i, colour: was(colour[i]), degree: was(link[i, _]), size: was(size),
    to_a: was(link[i, "a"]) for i in nodes(g)
}
"""


def test_was():
    inputs = {"g": [("a", "b"), ("b", "c")], "colours": ["red", "blue"]}
    plan = {
        "link": [["a", "b", 1], ["c", "b", 1], ["b", "gone", 1]],
        "colour": [["a", "blue"], ["b", "pink"]],
        "size": 4,
    }
    result = spec(WAS).solve(topoform.Options(from_plan=plan), **inputs)
    rows = [tuple(row.values()) for row in result.outputs["old"]]
    assert rows == [("a", "blue", 1, 4, 0), ("b", None, 3, 4, 1), ("c", None, 1, 4, 0)]
    assert result.objective == 2 and ["a", "blue"] in result.plan["colour"]
    assert {row["degree"] for row in spec(WAS).solve(**inputs).outputs["old"]} == {0}
    for wrong in ("was(g)", "was(link)", "was(link[i])", "was(colour[_])", "was(size + 1)"):
        with pytest.raises(topoform.SpecError, match=r"was|entries|no sum"):
            spec(WAS.replace("was(size)", wrong))
