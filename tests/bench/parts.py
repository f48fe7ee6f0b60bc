"""What each optional part of the solver earns: a few cases that use it, solved with it and without it.

A run's time is from loading the spec to the result. Most have one thread, and count the processor's time.
"""

import csv
import math
import shlex
import time
from contextlib import chdir
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from tests.bench.harness import CAP, require_agreement, timed, wait_for_kernels

HEADINGS = ["part", "case", "with it", "without it", "change"]
LIMIT = 6.0  # seconds for each run
LONG_LIMITS = {"bilbao": 30.0, "broadcast-60": 20.0, "one-way-1000": 10.0, "few-links-1000": 10.0}
LONG_LIMITS |= {"bilbao-channels": 60.0, "bilbao-lower-masts": 10.0}
# With one thread, the heuristics of so large a case would get no turn within its limit.
TWO_THREADS = {"bilbao", "bilbao-channels", "one-way-1000", "few-links-1000"}
TWO_THREADS |= {"bilbao-lower-masts"}
TWO_THREADS |= {"colouring-le450", "frequency-celar2", "spacing-celar2"}  # for CP-SAT
LOADING_SECONDS = 0.1  # a run that spends longer on loading compiled loops is timed once more

CONVEX = shlex.quote(str(Path(__file__).with_name("convex_specs")))
# The cases that the suite lacks. Paths start from the suite's folder.
OWN_CASES = {
    "power-20": "power/min-power nodes=uniform:20,seed=1",
    "power-100": "power/min-power nodes=uniform:100,seed=1",
    "power-300": "power/min-power nodes=uniform:300,seed=1 kappa=4",
    "min-max-300": "power/min-max nodes=uniform:300,seed=1",
    "broadcast-30": "power/broadcast nodes=uniform:30,seed=1",
    "broadcast-60": "power/broadcast nodes=uniform:60,seed=3",
    "one-way-1000": "power/one-way nodes=uniform:1000,seed=1",
    "few-links-1000": "specs/few-links.topo nodes=uniform:1000,seed=1 most=3",
    "mobile-100": "mobile/stationary nodes=uniform:100,side=100,seed=1 k=14 tau_min=5e-4",
    "mobile-70": "mobile/stationary nodes=uniform:70,side=100,seed=2 k=9 tau_min=5e-4",
    "big-m-4": f"{shlex.quote(str(Path(__file__).with_name('big-m.topo')))} nodes=uniform:4,seed=1",
    "cabinets-plain": f"{shlex.quote(str(Path(__file__).with_name('cabinets.topo')))} "
    "corners=inputs/town12-corners.csv streets=inputs/town12-streets.csv "
    "homes=inputs/town12-homes.csv office=n0_0",
    "fair-germany50-log": f"{CONVEX}/fairness.topo g=inputs/germany50-links-b.csv "
    "demands=inputs/germany50-demands-b.csv k=10",
    "free-drones-24": f"{CONVEX}/drones.topo users=uniform:24,side=100,seed=1 k=3",
    "free-drones-24-scip": f"{CONVEX}/drones.topo users=uniform:24,side=100,seed=1 k=3 backend=scip",
    "squared-degrees-100": f"{CONVEX}/squared_degrees.topo nodes=uniform:100,side=100,seed=1 price=5",
    "water-filling": f"{CONVEX}/water_filling.topo count=10000",
    "bilbao": "backbone/isp sites=../planner/roofs.csv targets=../planner/homes.csv gateways=r1,r2,r3 "
    "terrain=../data/elevation/bilbao_terrain.tif buildings=../data/elevation/bilbao_building_heights.tif "
    "radios=../planner/radios.csv rates=../planner/rates.csv mast=4 max_hops=4 share=0.95",
}
OWN_CASES["bilbao-channels"] = f"{OWN_CASES['bilbao']} channels=../planner/channels.csv separation=10"
# `earlier` changes one input, for a first plan to start from.
OWN_CASES["bilbao-lower-masts"] = f"{OWN_CASES['bilbao']} earlier=mast=5"
OWN_CASES["power-200-alternatives"] = "power/min-power nodes=uniform:200,seed=1 kappa=4 alternatives=5"
# Each part, and cases of several kinds on which it runs.
PARTS = {
    "core": "power-300 few-links-300-3",
    "core-bound": "power-300 few-links-300-3",
    "big-m": "big-m-4",
    "patterns": "mobile-70 mobile-100",
    "narrow-ranges": "channels-le450",
    "label-ordering": "sinr-slots-30 frame-30 colouring-le450",
    "special-distances": "steiner-d18 steiner-e13",
    "total-capacity": "concentrators-holmberg58",
    "conflict-pairs": "sinr-power-60",
    "orbital-shrinking": "wavelengths-nsf1",
    "spanning-tree": "min-max-300 one-way-1000",
    "first-order-lp": "power-300 steiner-d18 hop-tree-tc40-5",
    "presolve": "power-100 one-way-200 prizes-D18",
    "lp": "tsp-a280 two-paths-100",
    "pricing": "power-300 steiner-d18 tsp-a280",
    "exact-levels": "broadcast-30 broadcast-60 one-way-200",
    "root": "tsp-a280 two-paths-100",
    "tree": "broadcast-30 two-paths-dominating-v70 tsp-a280",
    "backend-mip": "modules-dfn-gwin",
    "backend-cpsat": "colouring-le450 frequency-celar2",
    "big-m-branching": "big-m-4",
    "reduced-costs": "power-300 one-way-200 tsp-a280",
    "zero-half-cuts": "mobile-100 few-links-100-3 tsp-a280",
    "directed-cuts": "broadcast-50 steiner-d18",
    "forest-cuts": "power-100 power-300",
    "steiner-forest-cuts": "forest-b18",
    "node-separators": "best-part-lymphoma two-paths-ieee57",
    "hop-cuts": "hop-tree-tc40-5 hop-budget-C08",
    "disjoint-path-cuts": "two-paths-100 two-paths-ieee57",
    "powered-path-cuts": "two-paths-power-50",
    "failure-cuts": "each-failure-50",
    "cut-set-cuts": "capacity-tree-tc80 modules-dfn-gwin",
    "capacity-cuts": "cabinets-plain",
    "cycle-cuts": "single-paths-germany50",
    "backend-greedy": "mobile-70 mobile-100",
    "trivial-plans": "prizes-D18 hop-budget-C08 dominating-ieee300",
    "rounding": "power-100 dominating-ieee300 cheap-then-short-100",
    "spanning-trees": "one-way-200 one-way-1000 broadcast-50",
    "light-trees": "degree-tree-crd500 steiner-d18 few-links-100-3",
    "shortest-paths": "single-paths-germany50",
    "short-tours": "two-paths-100 two-paths-power-50",
    "propagation-dive": "colouring-le450 spacing-celar2",
    "route-search": "drones-F72 mule-kroA100",
    "standing-still": "escorts-20",
    "recombination": "districts-wv",
    "local-search": "broadcast-50 hop-budget-C03 cluster-tree-kroA100",
    "local-search-in-windows": "few-links-1000 one-way-1000",
    "rins": "few-links-100-3 prizes-D18 fixed-charge-r10.6",
    "sub-mip-on-few-facilities": "bilbao",
    "polishing": "sinks-80",
    "near-the-plan": "bilbao",
    "trimming": "bilbao",
    "tangent-cuts": "fair-germany50-log squared-degrees-100",
    "clarabel": "fair-germany50-log free-drones-24",
    "continuous-model": "water-filling",
    "cones": "free-drones-24-scip",
    "repair": "bilbao-lower-masts",
    "penalised-plans": "power-200-alternatives",
    "working-sets": "bilbao-channels",
    "sub-mip-on-few-items": "bilbao-channels",
}
NAMES_IN_STATS = {"lp": "root"}  # its time is counted where it is called
QUICK_PARTS = {"presolve": "power-20", "patterns": "power-20"}


@dataclass(frozen=True)
class Run:
    seconds: float
    objective: float | None  # of the first goal that is not proven
    gap: float  # 0 after a proof, and infinite with no plan or no bound
    parts: frozenset[str]  # that ran

    def __str__(self):
        if self.gap == 0:
            return f"{self.seconds:.2f} s"
        if self.objective is None:
            return "no plan"
        return f"{self.objective:.7g}, " + (f"gap {self.gap:.2%}" if self.gap < math.inf else "no bound")


def solve(arguments, limit, without=(), threads=1):
    """Solve a case, given as the arguments of `topoform run`."""
    import topoform
    from topoform.solve.selection import spelling

    spec, *inputs = shlex.split(arguments)
    given = dict(each.split("=", 1) for each in inputs)
    options = topoform.Options(
        backend=given.pop("backend", None),
        time_limit=limit,
        threads=threads,
        explain=False,
        without_parts=without,
        alternatives=int(given.pop("alternatives", 0)) or None,
    )
    if earlier := given.pop("earlier", None):
        first = topoform.load(spec).solve(options, **given | dict([earlier.split("=")]))
        options = replace(options, from_plan=first)
    clock = time.process_time if threads == 1 else time.perf_counter  # CP-SAT has a process of its own
    result, seconds = timed(lambda: topoform.load(spec).solve(options, **given), clock, LOADING_SECONDS)
    goal = next((each for each in result.objectives if each["gap"] != 0), result.objectives[0])
    gap = 0.0 if result.status == "optimal" else math.inf if goal["gap"] is None else goal["gap"]
    if options.alternatives:  # the value is how many were found, and the gap the share that were not
        goal, gap = {"value": len(result.alternatives)}, 1 - len(result.alternatives) / options.alternatives
    return Run(seconds, goal["value"], gap, frozenset(spelling(row["part"]) for row in result.stats))


def change(with_it, without_it):
    """Say what switching a part off did. A factor above 1 means that the part helps."""
    if with_it.gap == without_it.gap == 0:
        require_agreement([with_it.objective], [without_it.objective])
        return f"{without_it.seconds / with_it.seconds:.1f} times the time"
    if 0 in (with_it.gap, without_it.gap):
        return "the proof is lost" if without_it.gap else "a proof is gained"
    if math.inf in (with_it.gap, without_it.gap):
        return "no gap to compare"
    return f"{without_it.gap / with_it.gap:.1f} times the gap"


def rows(suite, quick=False, only=()):
    """Yield a row for each part and each of its cases. With `quick`, a few tiny ones need no `suite`."""
    cases = dict(OWN_CASES)
    if not quick:
        wait_for_kernels()
        with (suite / "suite.csv").open() as table:
            cases |= {row["name"]: row["arguments"] for row in csv.DictReader(table)}

    @cache
    def run(case, *without):
        limit = CAP if quick else LONG_LIMITS.get(case, LIMIT)
        with chdir("." if quick else suite):
            return solve(cases[case], limit, without, 2 if case in TWO_THREADS else 1)

    solve(OWN_CASES["power-20"], CAP)  # pays for the imports
    for part, names in (QUICK_PARTS if quick else PARTS).items():
        if only and part not in only:
            continue
        for case in names.split():
            with_it = run(case)
            if NAMES_IN_STATS.get(part, part) in with_it.parts:
                yield part, case, str(with_it), str(run(case, part)), change(with_it, run(case, part))
            else:
                yield part, case, str(with_it), "", "the part did not run"
