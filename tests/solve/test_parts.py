"""Every part of the solver can be seen, switched off and tuned, and a plugin can add one to any spec."""

import json
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import topoform
from tests.released.surface import command
from tests.solve.networks import Case
from tests.specs import assert_optimum, bundled, parts_used, spec
from topoform.plugin import CutGenerator, Heuristic, Propagator, Rows, Timing, hookimpl
from topoform.plugin.parameters import declared_fields
from topoform.plugin.registry import Registry
from topoform.run.parts import known_parts
from topoform.solve.selection import GROUPS, spelling

PARTS = known_parts(Registry())
CASES = [Case(2, size=(6, 10), links="powered", side_rules=1), Case(5, size=(6, 9), paths=2, side_rules=1)]
# Five sets that each cover two of five items in a ring. The LP takes half of each, and a plan takes three.
RING = """
var x[0..4]: binary
require covered[i in 0..4]: x[i] + x[(i + 1) % 5] >= 1
minimize count: sum(x)
"""


def reasons(result):
    return {row["part"]: row["reason"] for row in result.unused_parts}


def offering(make):
    return SimpleNamespace(topoform_parts=hookimpl(lambda problem: [make()]))


@dataclass(frozen=True)
class Threshold:
    least: float = 0.25


class RoundUp(Heuristic):
    name = "round up"
    parameters = Threshold()

    def run(self, search):
        search.offer(1.0 * (search.point >= self.parameters.least))


@pytest.fixture(scope="module")
def optima():
    return [case.optimum() for case in CASES]


@pytest.mark.parametrize("name", [*sorted(PARTS.keys() - {"scheduler"}), *GROUPS.values()])
def test_the_optimum_stands_without_any_one_part(name, optima):
    for case, optimum in zip(CASES, optima, strict=True):
        result = spec(case.text).solve(topoform.Options(without_parts=[name], threads=1), **case.inputs)
        assert_optimum(result, optimum)
        # A generator of lazy rows still checks the integral points.
        ran = [row for row in result.stats if row["kind"] != "cuts"]
        assert name not in {spelling(row["part"]) for row in ran} | {GROUPS.get(row["kind"]) for row in ran}


@pytest.mark.parametrize("name", ["power/min-power", "classic/tsp", "classic/network-loading", "mobile/fair"])
def test_each_part_in_the_stats_can_be_named(name):
    result = bundled(name).solve(**bundled(name).example)
    names = [row["part"] for row in (*result.stats, *result.unused_parts)]
    assert len(set(names)) == len(names) > 15
    bundled(name).solve(topoform.Options(without_parts=names, time_limit=0), **bundled(name).example)


def test_the_stats_say_why_a_part_was_not_used(solve, tmp_path):
    result = solve(RING, without_parts=["RINS"])
    assert parts_used(result) >= {"backend MIP"} and not parts_used(result) & reasons(result).keys()
    assert reasons(result)["RINS"] == "it was switched off"
    assert reasons(result)["big-M"] == "no row has a big-M"
    assert reasons(result)["patterns"] == "the problem has fewer than 300 columns"
    assert reasons(result)["LP"].startswith("no part needs an LP")
    result.save(tmp_path / "result.json")
    assert topoform.Result.load(tmp_path / "result.json").unused_parts == result.unused_parts


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("backend", ["highs", "scip", "cvxpy:SCIPY"])
def test_a_plugins_heuristic_gets_an_lp_solution_on_set_cover(solve, backend, threads):
    result = solve(RING, [offering(RoundUp)], backend=backend, threads=threads)
    (row,) = (row for row in result.stats if row["part"] == "round up")
    assert (result.status, result.objective, row["plans"]) == ("optimal", 3, 1)


def test_a_plugins_background_heuristic_runs_with_one_thread(solve):
    class Later(RoundUp):
        timing = (Timing.BACKGROUND,)

    assert "round up" in parts_used(solve(RING, [offering(Later)], threads=1))


def test_a_plugins_cut_closes_the_gap(solve):
    class OddRing(CutGenerator):
        name = "odd ring"

        def separate(self, x, search):
            yield Rows(sparse.csr_array(np.ones((1, 5))), np.array([3.0]), np.array([np.inf]))

    text = RING.replace("sum(x)", "sum(x) + 0.001 ^ 0.5 * x[0]")  # so that no bound is rounded up
    result = solve(text, [offering(OddRing)], without_parts=["tree", "backend MIP"])
    assert result.bound == pytest.approx(3) and "odd ring" in parts_used(result)


def test_a_plugins_propagator_fixes_a_column(solve):
    class Symmetry(Propagator):
        name = "symmetry"

        def propagate(self, search):
            return np.maximum(search.lower, [0, 0, 1, 0, 0]), search.upper

    result = solve(RING, [offering(Symmetry)])
    assert result.objective == 3 and {"index": 2, "value": 1} in result.outputs["x"]
    assert sum(row["fixings"] for row in result.stats if row["part"] == "symmetry")


def test_a_plugins_part_is_tuned_switched_off_and_may_decline(solve):
    def plans(result):
        return sum(row["plans"] for row in result.stats if row["part"] == "round up")

    class Choosy(RoundUp):
        def why_not(self, problem):
            return f"it has only {problem.width} columns"

    plugins = [offering(RoundUp)]
    assert plans(solve(RING, plugins)) == 1
    assert plans(solve(RING, plugins, parameters={"round-up.least": "0.75"})) == 0
    assert reasons(solve(RING, plugins, without_parts=["round_up"]))["round up"] == "it was switched off"
    assert reasons(solve(RING, [offering(Choosy)]))["round up"] == "it has only 5 columns"
    assert solve(RING, plugins, without_parts=["round-op"]).notes == [
        "this run had no part `round-op`; did you mean `round-up`?"
    ]
    with pytest.raises(topoform.UsageError, match="did you mean `least`"):
        solve(RING, plugins, parameters={"round-up.lest": 1})


@pytest.mark.parametrize(
    ("make", "says"),
    [
        (lambda: 1 / 0, "failed to give its parts: ZeroDivisionError"),
        (lambda: RoundUp, "it gave the class RoundUp, not an instance"),
        (lambda: SimpleNamespace(run=print), "needs a `name`"),
        (lambda: SimpleNamespace(name="idle"), "`idle` of a plugin failed: TypeError: it has none of"),
    ],
)
def test_a_faulty_plugin_is_named(solve, make, says):
    with pytest.raises(topoform.PluginError, match=says):
        solve(RING, [offering(make)])


@pytest.mark.parametrize(
    ("flags", "says"),
    [
        ("--without-part locl-search", "did you mean `local-search`"),
        ("--without-part scheduler", "no solve can do without"),
        ("--set tree=3", "not of the form PART.PARAMETER"),
        ("--set heuristics.most=3", "no part `heuristics`"),
        ("--set tree.first_node=3", "did you mean `first_nodes`"),
        ("--set tree.first_nodes=2.5", "give an integer from 1"),
        ("--set tree.plunge_share=nan", "give a number from 0"),
        ("--set big-m.trusted_ratio=1e9", "up to 2e+06"),
        ("--set rounding.anything=1", "it has none"),
    ],
)
def test_a_wrong_name_or_value_is_refused(flags, says):
    code, _, errors = command("run", "classic/set-cover", *flags.split())
    assert code == 2 and says in errors


def test_the_command_line_sets_a_parameter_and_shows_the_reasons():
    flags = "--set", "patterns.least_columns=1000", "--without-part", "heuristics"
    result = json.loads(command("run", "classic/set-cover", *flags, "--json")[1])
    assert {"part": "RINS", "kind": "heuristic", "reason": "it was switched off"} in result["unused_parts"]
    assert (
        "the problem has fewer than 1,000 columns"
        in command("run", "classic/set-cover", *flags, "--stats")[1]
    )


@pytest.mark.parametrize("name", sorted(PARTS))
def test_each_part_and_parameter_is_described(name):
    (line,) = (line for line in command("parts")[1].splitlines() if line.startswith(f"{name}  "))
    assert line.endswith(".")
    code, shown, _ = command("parts", name)
    assert code == 0 and all(
        key in shown for key in declared_fields(getattr(PARTS[name], "parameters", None))
    )
