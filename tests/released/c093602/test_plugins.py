"""A plugin written for release c093602 still works."""

import json
import math
from itertools import combinations, pairwise, permutations

import numpy as np
import pytest

import topoform
from tests.released.c093602.stored import plugin
from tests.released.surface import command
from topoform.plugin import Connectivity, Coverage, Flow, LevelChain, Problem, kit

# The shortest tree is a star at `hub`, which a limit of two links at each node rules out.
STAR = {"hub": (0, 0), "a": (3, 0), "b": (0, 4), "c": (-5, 0), "d": (0, -6)}
SHORTEST_PATH = min(sum(math.dist(*pair) for pair in pairwise(path)) for path in permutations(STAR.values()))
TREE = """
input nodes: points
graph g = {i -- j for i in nodes, j in nodes}
var z[edges(g)]: binary
require tree: connected(g, z)
minimize length: sum(distance(i, j) * z[i, j] for (i, j) in edges(g))
"""
STRUCTURES = """
let need[(i, j) in edges(g)] = distance(i, j)
power level[nodes] reaches z at need
let room[e in edges(g)] = 9 * z[e]
flow traffic on g from {first(nodes)} to nodes - {first(nodes)} demand 1 capacity room
require linked[i in nodes]: sum(z[e] for e in incident(g, i)) >= 1
"""


def load(folder, text):
    plugin.USED.clear()
    (folder / "spec.topo").write_text(text, encoding="utf-8")
    return topoform.load(folder / "spec.topo", plugins=[plugin])


def test_a_constraint_brings_its_cuts_heuristic_and_propagator(tmp_path):
    spec = load(tmp_path, TREE + "require few: degree_limit(g, z, 2) and joined(g, z)")
    result = spec.solve(topoform.Options(threads=1), nodes=STAR)
    assert (result.status, result.objective) == ("optimal", pytest.approx(SHORTEST_PATH))
    assert plugin.USED.keys() >= {"first_cuts", "separate", "propagate", "run"}
    assert {"degree cuts", "greedy links"} <= {row["part"] for row in result.stats}


def test_a_constraint_is_written_out_for_cvxpy(tmp_path):
    compiled = load(tmp_path, TREE + "require few: degree_limit(g, z, 2)").compile(nodes=STAR)
    assert compiled.problem.solve(solver="HIGHS") == pytest.approx(SHORTEST_PATH)


def test_a_constraint_words_its_conflict(tmp_path):
    all_on = TREE.replace("binary", "int in 1..1") + "require few: degree_limit(g, z, 2)"
    result = load(tmp_path, all_on).solve(nodes=STAR)
    assert result.status == "infeasible" and "hub has too many links" in str(result.explanation)


def test_what_a_handler_and_its_parts_are_handed(tmp_path):
    spec = load(tmp_path, TREE + STRUCTURES + "require seen: watched(g, z) and degree_limit(g, z, 2)")
    result = spec.solve(topoform.Options(threads=1), nodes=STAR)
    seen, total = plugin.USED, sum(math.dist(*pair) for pair in combinations(STAR.values(), 2))
    assert result.status == "optimal"
    model = {"compact": False, "extent": [0, 10], "integer": True, "cost": pytest.approx(total)}
    assert seen["formulation"] == {**model, "connectivity": 1, "coverage": True, "is_free": False}

    problem, (count,) = seen["problem"], seen["count"].columns
    assert isinstance(problem, Problem) and problem.lazy and len(seen["own fact"]) == 1
    assert problem.auxiliary[count] and not problem.declared[count] and not problem.decisions[count]
    assert "count" in problem.column_name(count) and any(count in family for family in problem.families)
    assert problem.derived.any() and len(problem.implied) == len(problem.matrices.rows.lower)
    assert isinstance(problem.row_name(0), str)

    (network,), (covering,) = seen["facts"][Connectivity], seen["facts"][Coverage]
    (flow,), (levels,) = seen["facts"][Flow], seen["facts"][LevelChain]
    assert (network.order, len(network.tails), network.directed, network.must.all()) == (5, 20, False, True)
    assert covering.members.shape[0] == len(covering.conditions) >= 5
    assert (flow.order, flow.demand.sum(), flow.sources.sum()) == (5, 4, 1)
    assert list(levels.heights[levels.nodes == 0]) == [3, 4, 5, 6]

    (best, value), (point, _, room) = seen["best"], seen["point"]
    assert seen["sub-MIP"] in (False, True) and len(point) == problem.width and room >= -1e-6
    assert value == (np.inf if best is None else pytest.approx(problem.matrices.cost @ best))


def test_the_kit_passes_and_fails_constraints():
    def check_of_locks(handler):
        checks = kit.constraint_checks(plugin.GraphConstraint("limit", handler, ("most",)), 2, directed=False)
        return next(check for check in checks if check.name == "locks are complete")

    class Unlocked(plugin.DegreeLimit):
        def locks(self):
            return slice(0), slice(0)

    check_of_locks(plugin.DegreeLimit)()
    with pytest.raises(kit.Failure):
        check_of_locks(Unlocked)()


def test_a_kernel_runs_plain_and_compiled():
    arguments = np.array([0, 0]), np.array([1, 2]), np.array([1.0, 0.5]), 3
    assert plugin.compile_kernels()
    for form in (plugin.degrees, plugin.degrees.plain, plugin.degrees.compiled):
        assert list(form(*arguments)) == [1.5, 1, 0.5]


def test_a_reader_knows_its_files_by_their_content(stored):
    (stored / "masts.txt").write_bytes(b"MAST LIST\r\nmill 0 0\r\ndock 0.003 0.004\r\n")
    run = ["run", "power/min-power", "nodes=masts.txt,lengths=km", "--plugin", "plugin.py", "--json"]
    result = json.loads(command(*run)[1])
    assert result["objective"] == 50 and "read 2 masts from the 39 bytes of masts.txt" in str(result["notes"])
    (stored / "masts.txt").write_bytes(b"MAST LIST\nmill 0\n")
    code, _, errors = command(*run)
    assert code == 2 and "lacks a coordinate" in errors
