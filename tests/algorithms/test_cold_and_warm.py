"""With one thread and a seed, the state of the kernels' cache changes nothing but the time."""

import copy
import json
import math
import os
import subprocess
import sys
from itertools import combinations

import numpy as np
import pytest

import topoform
from tests.solve.test_side_rules import Case, search_of
from topoform.algorithms import compiler, kernels, machine_code
from topoform.solve.heuristics.local_search import moves
from topoform.solve.heuristics.local_search.building import as_objects, build_state
from topoform.solve.heuristics.local_search.columns import SearchColumns
from topoform.solve.heuristics.local_search.heuristic import LocalSearch

ONE_THREAD = topoform.Options(threads=1, seed=1, gap=0.01)


def course(result):
    """The plan, and the calls of each part that led to it."""
    calls = {row["part"]: row["calls"] for row in result["stats"]}
    return result["objective"], result["bound"], result["outputs"], calls


def test_a_first_run_gives_the_plan_of_later_ones(tmp_path):
    words = "run power/min-power nodes=uniform:120,seed=1 --threads 1 --seed 1 --gap 0.01 --stats --json"
    command = [sys.executable, "-m", "topoform", *words.split()]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    cold, warm = (course(json.loads(subprocess.check_output(command, env=environment))) for _ in range(2))
    assert "first-order LP" in warm[-1] and any(tmp_path.rglob("*.nbc"))
    assert cold == warm


def test_local_search_takes_the_same_course_when_its_kernel_comes_late(monkeypatch):
    def solve():
        return course(topoform.load("power/broadcast").solve(ONE_THREAD, nodes="uniform:25,seed=1").to_dict())

    warm, looks, load = solve(), [], machine_code.MachineCode.load

    def load_at_the_third_look(code):
        looks.append(code)
        return looks.count(code) > 2 and load(code)

    class BusyCompiler:
        def poll(self):
            return None

    monkeypatch.setattr(moves.search, "_variants", {})
    monkeypatch.setattr(machine_code.MachineCode, "load", load_at_the_third_look)
    monkeypatch.setattr(compiler, "request", lambda *job: BusyCompiler())
    assert solve() == warm
    assert "local search" in warm[-1] and len(looks) >= 3


@pytest.mark.parametrize("seed", range(3))
def test_local_search_makes_the_same_moves_plain_and_compiled(seed):
    whole, scheduler = search_of((case := Case(seed, size=(9, 20), links="powered")).text, case.inputs)
    (heuristic,) = (part for part in scheduler.parts if isinstance(part, LocalSearch))
    arrays = build_state(SearchColumns(whole.incumbent.problem), heuristic._requirements, seed + 1)
    objects = as_objects(arrays)
    assert moves.search.plain(objects, True, 0.5, 2e4, 0.0) == moves.search.compiled(
        arrays, True, 0.5, 2e4, 0.0
    )
    assert arrays.totals["move"][0] > 1
    assert (as_objects(arrays).totals, as_objects(arrays).columns) == (objects.totals, objects.columns)


def network(size):
    places = np.random.default_rng(size).random((size, 2))
    return [(i, j, math.dist(places[i], places[j])) for i, j in combinations(range(size), 2)]


@pytest.mark.parametrize(
    ("name", "inputs"),
    [
        ("power/min-power", {"nodes": "uniform:30,seed=3"}),
        ("power/one-way", {"nodes": "uniform:20,seed=3"}),
        ("classic/steiner", {"network": network(25), "terminals": list(range(0, 25, 3))}),
        ("classic/tsp", {"network": network(15)}),
    ],
)
def test_each_call_of_a_kernel_gives_the_same_bits_plain_and_compiled(monkeypatch, name, inputs):
    call, compared = kernels.Kernel.__call__, []

    def call_both_forms(self, *arguments):
        if kernels._this_thread.in_plain_kernel:
            return call(self, *arguments)
        copies = copy.deepcopy(arguments)
        plain, compiled = self.plain(*copies), self.compiled(*arguments)
        np.testing.assert_equal((plain, copies), (compiled, arguments), err_msg=self.__name__)
        compared.append(self.__name__)
        return compiled

    monkeypatch.setattr(kernels.Kernel, "__call__", call_both_forms)
    priced = {"parameters": {"pricing.least_columns": 0}, "without_parts": ["first-order LP"]}
    result = topoform.load(name).solve(topoform.Options(threads=1, shortcuts=False, **priced), **inputs)
    assert result.status == "optimal" and compared
