"""Values, the log, the summary and the plot, with no solver."""

import json
from xml.etree import ElementTree

import pytest

from topoform.errors import UsageError
from topoform.language.declared import Declared
from topoform.run.sweep.job import Job, failure
from topoform.run.sweep.log import Log
from topoform.run.sweep.plan import Run
from topoform.run.sweep.plot import plot
from topoform.run.sweep.summary import tabulated
from topoform.run.sweep.values import seeds_of, values_of


def run(seed=None, backend=None, **inputs):
    return Run(
        Job(None, "", inputs, {"seed": seed, "backend": backend}), "s", "", backend, None, inputs, seed
    )


def result(status="optimal", objective=None, seconds=1.0, gap=None):
    fields = {"status": status, "objective": objective, "gap": gap, "backend": "highs"}
    return {"result": fields | {"seconds": {"read": 0.5, "solve": seconds - 0.5}}}


@pytest.mark.parametrize(
    ("kind", "text", "values"),
    [
        ("real", "2, 4,inf", [2, 4, float("inf")]),
        ("real", "0.1..0.3:0.1", [0.1, 0.2, 0.3]),
        ("real", "1e-4..3e-4:1e-4", [1e-4, 2e-4, 3e-4]),
        ("int", "-1..1,10..21:5", [-1, 0, 1, 10, 15, 20]),
        ("bool", "true,false", [True, False]),
        ("subset", "a,b", ["a,b"]),
        ("points", "grid:{10..20:10},side={5,9}", [f"grid:{n},side={s}" for n in (10, 20) for s in (5, 9)]),
        ("points", "../{a}.csv", ["../{a}.csv"]),
    ],
)
def test_shorthands_for_several_values(kind, text, values):
    assert values_of(Declared("v", kind, None), text) == values


def test_seeds_are_a_count_a_range_or_a_list():
    assert [seeds_of(text) for text in ("3", "0..1", "7,3,7")] == [[1, 2, 3], [0, 1], [7, 3]]


def test_a_log_cut_at_any_byte_keeps_its_whole_lines_and_takes_more(tmp_path):
    path, runs = tmp_path / "log", [run(seed) for seed in range(3)]
    log = Log(path)
    for each in runs[:2]:
        log.add(each, result())
    whole = path.read_bytes()
    for cut in [*range(0, len(whole), 7), len(whole) // 2 - 1, len(whole) - 1]:
        path.write_bytes(whole[:cut])
        Log(path).add(runs[2], result())
        expected = [cut >= len(whole) // 2 - 1, cut >= len(whole) - 1, True]
        assert [Log(path).is_done(each) for each in runs] == expected


@pytest.mark.parametrize(("encoding", "cause"), [("utf-8", "format 2"), ("utf-16", "UTF-16")])
def test_a_log_that_cannot_be_added_to_is_refused(encoding, cause, tmp_path):
    (tmp_path / "log").write_text(json.dumps({"format": 2, "key": "k"}), encoding)
    with pytest.raises(UsageError, match=cause):
        Log(tmp_path / "log")


def test_the_summary_counts_every_run_and_compares_with_the_optimum():
    outcomes = [
        (run(1, "highs", gap=5), result("optimal", 10, 1, 0)),
        (run(2, "highs", gap=5), result("optimal", 20, 3, 0)),
        (run(3, "highs", gap=5), failure("error: died")),
        (run(1, "greedy", gap=5), result("feasible", 9, 1, 0.2)),
        (run(2, "greedy", gap=5), result("feasible", 20, 1, 0.4)),
        (run(3, "greedy", gap=5), result("unknown")),
    ]
    tables = tabulated([each for each, _ in outcomes], {each.job.key: outcome for each, outcome in outcomes})
    exact, greedy = tables.summary
    assert exact.items() >= {"input.gap": 5, "runs": 3, "solved": 2, "failed": 1, "objective": 15}.items()
    assert (exact["seconds"], exact["seconds_sd"]) == pytest.approx((2, 2**0.5))
    assert (greedy["solved"], greedy["feasible"], greedy["unknown"]) == (0, 2, 1)
    assert (greedy["gap"], greedy["of_optimum"]) == pytest.approx((0.3, 0.95))


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["grid:10,side=5", "grid:100,side=5"], {"v = grid:N", "10", "100"}),
        (["$\\frac$.csv", "_<b>.csv"], {"$\\frac$.csv", "_<b>.csv"}),
        ([0.5, "inf"], {"0.5", "inf"}),
        ([3], {"spec", "s"}),
    ],
)
@pytest.mark.parametrize("outcome", [result(objective=1), failure("error: died")])
def test_the_plot_names_its_axis_and_values(values, expected, outcome):
    runs = [run(v=value) for value in values]
    picture = plot(tabulated(runs, {each.job.key: outcome for each in runs}), "svg")
    assert {text.text for text in ElementTree.fromstring(picture).findall(".//{*}text")} >= expected
