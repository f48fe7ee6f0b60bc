"""The papers' problems at the size of a town, with two cores.

Each run is capped at a multiple of T or U: the mean times of the hand-written MGb and MILP (4) at 40 nodes.
"""

import compileall
import json
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from os import environ
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import Delaunay

from tests.bench import instances as make
from tests.bench.harness import INFEASIBLE, measure, optimum, plan

SOURCES = [
    Path(find_spec(name).origin).parent for name in ("topoform", "topoform_backends", "topoform_problems")
]
FIRST_SEED = 100  # past those of the other benchmarks
WARM_UP = {"spec": "power/min-power", "nodes": make.grid_points(200, 999), "kappa": 4, "threads": 2}


def _power(count, kappa, seed=0, spec="power/min-power"):
    return {"spec": spec, "nodes": make.grid_points(count, FIRST_SEED + seed), "kappa": kappa}


def _proofs(work, cases, seconds, cap):
    side = measure(optimum, WARM_UP, [{**case, "threads": 2} for case in cases], seconds)
    times = ", ".join(f"{each:.3g}" for each in side.seconds)
    refuted = side.answers.count(INFEASIBLE)
    result = f"{side.proven} of {len(cases)} proven" + (f", {refuted} as infeasible" if refuted else "")
    return work, f"{times} s, {side.megabytes:.0f} MB", f"{cap}, {seconds:.0f} s", result


def _to_gap(case, gap, seconds):
    return measure(plan, WARM_UP, [{**case, "threads": 2, "gap": gap}], seconds)


def _gap_row(work, side, seconds, cap, more=""):
    ours = f"{side.total:.3g} s, {side.megabytes:.0f} MB"
    return work, ours, f"{cap}, {seconds:.0f} s", f"a gap of {side.answers[0][1]:.2%}{more}"


def _spanning_power(places, kappa):
    """That of the minimum spanning tree, whose links are all in the Delaunay triangulation."""
    places = np.unique(places, axis=0)
    starts, ends = Delaunay(places).vertex_neighbor_vertices
    lengths = np.linalg.norm(np.repeat(places, np.diff(starts), axis=0) - places[ends], axis=1)
    tree = csgraph.minimum_spanning_tree(sparse.csr_array((lengths**kappa, ends, starts)))
    return tree.maximum(tree.T).max(axis=1).sum()


def power(shared, plain, t):
    yield _proofs("500 nodes, kappa 4", [_power(500, 4, seed) for seed in range(3)], t, "T")
    yield _proofs("300 nodes, kappa 2", [_power(300, 2, seed) for seed in range(3)], 4 * t, "4 T")
    layouts = sorted((shared / "data/sensors").glob("iotlab_*.csv"))
    cases = [{"spec": "power/min-power", "nodes": path} for path in layouts]
    yield _proofs("the IoT-LAB layouts, kappa 2", cases, 4 * t, "4 T")
    bundled, users = (_to_gap(_power(2000, 2, spec=spec), 0.01, 4 * t) for spec in ("power/min-power", plain))
    yield _gap_row("2,000 nodes, kappa 2, to a gap of 1%", bundled, 4 * t, "4 T")
    ratio = f", in {users.total / bundled.total:.1f} times the time"
    yield _gap_row("the same, with the plain spec", users, 4 * t, "4 T", ratio)
    for kappa in (2, 4):
        small, large = (_to_gap(case := _power(count, kappa), 0.05, 4 * t) for count in (1000, 10_000))
        saved = 1 - large.answers[0][0] / _spanning_power(case["nodes"], kappa)
        added = [side.megabytes - side.base_megabytes for side in (small, large)]
        more = (
            f", {saved:.1%} below the spanning tree; {large.total / small.total:.0f} times the time "
            f"of 1,000 nodes, and {added[1] / max(added[0], 1):.0f} times the added memory"
        )
        yield _gap_row(f"10,000 nodes, kappa {kappa}, to a gap of 5%", large, 4 * t, "4 T", more)


def _after(work, case, seconds, gap=1e-6):
    side = _to_gap(case, gap, seconds)
    return work, f"{side.total:.3g} s, {side.megabytes:.0f} MB", f"{seconds} s", _outcome(*side.answers[0])


def _outcome(value, gap):
    return "no plan" if value is None else "proven" if gap <= 1e-6 else f"a gap of {gap:.1%}"


def variants(seconds=30):
    """Other rules and goals over all pairs of 10,000 points, each until a gap of 5%."""
    head = Path(__file__).with_name("plain.topo").read_text().split("require")[0]
    joined, power = "require joined: connected(radio, link)\n", "minimize total: sum(level)\n"
    degree = "require few[i in nodes]: sum(link[e] for e in incident(radio, i)) {}\n"
    length = "minimize total: sum(distance(i, j) * link[i, j] for (i, j) in edges(radio))\n"
    unpowered = head.split("power level")[0]
    texts = {
        "at most three links at a node": head + joined + degree.format("<= 3") + power,
        "the least largest power": head + joined + power.replace("sum", "max"),
        "the least power, then the fewest links": head + joined + power + "then minimize links: sum(link)\n",
        "two paths under power": head + joined.replace("link)", "link, paths = 2)") + power,
        "the shortest ring": unpowered + joined + degree.format("== 2") + length,
    }
    with tempfile.TemporaryDirectory() as folder:
        for work, text in texts.items():
            (path := Path(folder, "variant.topo")).write_text(text)
            yield _after(work, _power(10_000, 2, spec=str(path)), seconds, 0.05)
    yield _after("one-way links", _power(10_000, 2, spec="power/one-way"), seconds, 0.05)


def towns(shared, seconds=30):
    for work, nodes in (
        ("1,390 Wi-Fi hotspots of New York", f"{shared}/data/sites/nyc_wifi_hotspots.csv,x=X,y=Y,id=row"),
        ("1,817 nodes of NYC Mesh", f"{shared}/data/mesh/nycmesh_nodes.csv"),
        ("2,000 points in eight far clusters", make.clustered_points(2000, FIRST_SEED)),
    ):
        yield _after(work, {"spec": "power/min-power", "nodes": nodes}, seconds)


def thousand():
    side = _to_gap(case := _power(1000, 4), 1e-6, 60)
    saved = 1 - side.answers[0][0] / _spanning_power(case["nodes"], 4)
    return _gap_row("1,000 nodes, kappa 4", side, 60, "a minute", f", {saved:.1%} below the spanning tree")


def mobile(u):
    def case(count, seed):
        nodes = make.square_points(count, FIRST_SEED + seed, 10 * count**0.5)
        return {"spec": "mobile/stationary", "nodes": nodes, "k": 14 * count // 100, "tau_min": 5e-4}

    yield _proofs("mobile, N 200, K 28", [case(200, seed) for seed in range(3)], 4 * u, "4 U")
    yield _gap_row(
        "mobile, N 1,000, K 140, to a gap of 3%", _to_gap(case(1000, 0), 0.03, 4 * u), 4 * u, "4 U"
    )


def backbone(shared, t):
    towns = [make.backbone_inputs(make.backbone(200, FIRST_SEED + seed, None)) for seed in range(3)]
    least = measure(
        optimum, WARM_UP, [{"spec": "backbone/least-cost", **town} for town in _unbudgeted(towns)]
    )
    for work, less in (("backbone, 200 sites, the least budget that has a plan", 0), ("one less", 1)):
        cases = [
            {"spec": "backbone/placement", **town, "n_max": round(budget) - less}
            for town, budget in zip(towns, least.answers, strict=True)
            if budget not in (None, INFEASIBLE)
        ]
        yield _proofs(work, cases, 4 * t, "4 T")
    town = {"spec": "backbone/placement"}
    town |= make.backbone_inputs(make.visibility_town(shared / "data/visibility", "villa basilica"))
    yield _proofs("Villa Basilica, 1,443 sites, set up as Stazzema is", [town], 4 * t, "4 T")
    yield _proofs(
        "the same, with `n_max` 120 and `d_max` 6", [town | {"n_max": 120, "d_max": 6}], 4 * t, "4 T"
    )


def _unbudgeted(towns):
    return [{name: value for name, value in town.items() if name != "n_max"} for town in towns]


def _timed(*arguments, **changes):
    """The seconds of a command, and those of its solve if it gives a result."""
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *arguments], capture_output=True, check=True, env={**environ, **changes}
    )
    return time.perf_counter() - began, json.loads(done.stdout)["seconds"]["solve"] if done.stdout else 0.0


def _first_timed(*arguments):
    for tables in SOURCES[0].rglob("grammar-*.pickle"):
        tables.unlink()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as empty:
        seconds = _timed(*arguments, NUMBA_CACHE_DIR=empty)
        time.sleep(30)  # for the compiler that it started, which would slow the next run
    return seconds


def start_up():
    run = "-m", "topoform", "run", "power/min-power", "--json"
    hundreds = [(*run, f"nodes=uniform:100,seed={seed}", "kappa=4") for seed in range(5)]
    for folder in SOURCES:  # as pip does, and as it has done for CVXPY
        compileall.compile_dir(folder, quiet=1)
    for work, timed, commands in (
        ("a `run` on 4 nodes", _timed, [(*run, "nodes=uniform:4")] * 5),
        ("a `run` on 100 nodes", _timed, hundreds),
        ("the same, the first after installing", _first_timed, hundreds),
    ):
        runs = [(_timed("-c", "import cvxpy")[0], *timed(*command)) for command in commands]
        imported, whole, solve = np.mean(runs, axis=0)
        yield (
            work,
            f"{whole:.2f} s, of which the solve is {solve:.2f} s",
            f"`import cvxpy`, {imported:.2f} s",
            f"{whole / imported:.1f} times that, or {(whole - solve) / imported:.1f} times and the solve",
        )
