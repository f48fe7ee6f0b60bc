import json
from itertools import product

import numpy as np
import pytest

import topoform
from tests.specs import spec
from topoform.console.main import main

TEXT = """
input items: set(worth: real, price: real)
input least: int = 0
var x[items]: binary
require some: least <= sum(x) <= 4
maximize worth: sum(i.worth * x[i] for i in items)
then minimize cost within 50%: sum(i.price * x[i] for i in items)
then minimize count: sum(x)
"""


def instance(seed):
    worth, price = np.random.default_rng(seed).integers(1, 9, (2, 6))
    plans = {(x @ worth, x @ price) for x in map(np.array, product((0, 1), repeat=6)) if x.sum() <= 4}
    curve = [p for p in plans if not any(q != p and q[0] >= p[0] and q[1] <= p[1] for q in plans)]
    return {"id": list("abcdef"), "worth": worth, "price": price}, sorted(curve, reverse=True)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("goals", [("worth", "cost"), ("cost", "worth")])
def test_the_whole_curve_equals_exhaustive_search(seed, goals):
    items, expected = instance(seed)
    curve = spec(TEXT).tradeoff(*goals, 50, items=items)
    assert [(point["worth"], point["cost"]) for point in curve.points] == expected[
        :: 1 if goals[0] == "worth" else -1
    ]
    assert curve.complete


def test_a_few_points_have_both_ends():
    items, expected = instance(0)
    curve = spec(TEXT).tradeoff("worth", "cost", 4, items=items)
    found = [(point["worth"], point["cost"]) for point in curve.points]
    assert (len(found), found[0], found[-1], curve.complete) == (4, expected[0], expected[-1], False)
    assert set(found) <= set(expected)


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.topo").write_text(TEXT)
    (tmp_path / "i.csv").write_text("id,worth,price\na,3,2\nb,1,5\n")
    start = ["tradeoff", "s.topo", "items=i.csv", "--between", "worth", "cost"]
    assert (
        main(
            [
                *start,
                "--json",
                "--out",
                "c.csv",
                "--out",
                "c.svg",
                "--plan",
                "2",
                "p.json",
                "--plan",
                "all",
                "q.csv",
            ]
        )
        == 0
    )
    assert [point["cost"] for point in json.loads(capsys.readouterr().out)["points"]] == [7, 2, 0]
    assert (tmp_path / "c.csv").read_text().splitlines()[:2] == [
        "point,worth,cost,count,status",
        "1,4,7,2,optimal",
    ]
    assert topoform.Result.load("p.json").objective == 3 and (tmp_path / "q-3.csv").exists()
    assert main([*start, "least=3", "--out", "c.png"]) == 1
    assert main([*start[:-1], "cots"]) == 2
    assert "did you mean `cost`" in capsys.readouterr().err


def test_sweeps_and_exports_know_the_later_goals(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.topo").write_text(TEXT)
    (tmp_path / "i.csv").write_text("id,worth,price\na,3,2\nb,1,5\n")
    assert main(["sweep", "s.topo", "items=i.csv", "least=0,2", "--json", "--jobs", "1"]) == 0
    assert [row["then.cost"] for row in json.loads(capsys.readouterr().out)["summary"]] == [2, 7]
    assert main(["export", "s.topo", "items=i.csv", "--out", "s.lp", "--out", "s.tex"]) == 0
    assert "left out: cost, count" in capsys.readouterr().err
    assert "then minimise" in (tmp_path / "s.tex").read_text()
