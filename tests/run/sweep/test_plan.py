import re
import shlex
from pathlib import Path

import pytest

import topoform
from tests.run.sweep.desk import SPEC
from topoform.errors import UsageError
from topoform.run.sweep.plan import Grid, planned


def plan(given, specs=("west.topo",), **rest):
    return planned(Grid({name: topoform.load(name) for name in specs}, given, **rest), [])


def test_inputs_that_vary_together_are_paired(desk):
    runs = plan({"nodes": ["uniform:{3,4}"], "count": ["1,2"]}, together=[["nodes", "count"]], seeds=[7, 8])
    assert [(run.job.inputs["nodes"], run.job.inputs["count"]) for run in runs] == [
        ("uniform:3,seed=7", 1), ("uniform:3,seed=8", 1), ("uniform:4,seed=7", 2), ("uniform:4,seed=8", 2),
    ]  # fmt: skip


def test_a_spec_is_not_repeated_for_an_input_or_shortcut_that_it_lacks(desk):
    desk.write("bare.topo", "input nodes: points\nvar pick[nodes]: binary\n")
    given = {"nodes": ["uniform:3"], "count": ["1,2,2.0"]}
    runs = plan(given, ["west.topo", "bare.topo"], with_and_without=[["no_more"]])
    assert [run.spec for run in runs] == ["west.topo"] * 4 + ["bare.topo"]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("west.topo", SPEC + "require more: count >= 0\n"),
        ("a.csv", "id,x,y\np1,2,0\n"),
        ("moody.py", "# another plugin"),
    ],
)
def test_the_key_follows_all_that_a_run_reads(desk, name, text):
    def key():
        return plan({"nodes": ["a.csv"]}, ["user.topo"], plugins=["moody.py"])[0].job.key

    desk.write("user.topo", 'use "west.topo"\n')
    desk.points("a.csv", 1)
    before = key()
    assert key() == before
    desk.write(name, text)
    assert key() != before


def test_the_key_follows_the_side_files_of_a_raster(desk):
    def key():
        return plan({"ground": ["a.asc"]}, ["map.topo"])[0].job.key

    desk.write("map.topo", "input ground: file\nvar x: binary\n")
    desk.write("a.asc", "heights")
    before = key()
    desk.write("a.prj", "beside the data")
    assert key() != before


def test_the_key_follows_options_but_not_where_a_file_lies(desk):
    path = desk.points("a.csv", 1)
    keys = [
        plan({"nodes": [value]}, options=options)[0].job.key
        for value, options in [("a.csv", {}), (str(path), {}), ("a.csv,x=y", {}), ("a.csv", {"gap": 0.1})]
    ]
    assert keys[0] == keys[1] and len(set(keys)) == 3


def test_the_manual_plans_the_papers_experiments(desk, monkeypatch):
    def count_and_stop(*words):
        counts.append(len(planned(*words)))
        raise UsageError("enough")

    counts = []
    monkeypatch.setattr("topoform.run.sweep.plan.planned", count_and_stop)
    page = (Path(__file__).parents[3] / "docs" / "sweeps.md").read_text("utf-8")
    for command in re.findall(r"```sh\ntopoform sweep (.*?)```", page, re.DOTALL):
        assert "enough" in desk.sweep(*shlex.split(command.replace("\\\n", "")))[2]
    assert counts == [3 * 7 * 2 * 50, 3 * 5 * 25, 8 * 20, 5 * 2 * 10, 4 * 2 * 10]
