"""Models with convex terms, as specs and as an expert would write them in CVXPY.

Each side gives its objective, its relative gap, and the seconds until its first plan where it can tell.
"""

import csv
import math
import time
import warnings
from functools import partial
from itertools import combinations
from pathlib import Path
from statistics import fmean

import numpy as np
from scipy import sparse

from tests.bench.harness import measure_alone, require_agreement, timed, wait_for_kernels

HERE = Path(__file__).parent
SIDE = 100.0  # of the square in which the points lie


def points(count, seed):
    places = np.random.default_rng(seed).uniform(0, SIDE, (count, 2)).round(2)
    return {"id": [f"n{i}" for i in range(count)], "x": places[:, 0], "y": places[:, 1]}


def ours(cap, spec, gap=1e-6, **inputs):
    import topoform

    options = topoform.Options(time_limit=cap, gap=gap, explain=False)
    result = topoform.load(HERE / "convex_specs" / f"{spec}.topo").solve(options, **inputs)
    first = next((each.seconds for each in result._history if each.objective is not None), None)
    return result.objective, result.gap, first


def side(function, cap, warm_up, cases):
    """Time one side on each case, after a small one that pays for the imports."""
    wait_for_kernels()
    function(1, **warm_up)
    return [timed(partial(function, cap, **case)) for case in cases]


def rows(shared, quick):
    """Yield the benchmark's rows. Both sides have two cores, though SCIP, ECOS and Clarabel use one."""
    germany = {"g": "germany50-links-b.csv", "demands": "germany50-demands-b.csv"}
    germany = {name: shared / "suite/inputs" / file for name, file in germany.items()} | {"k": 10}
    works = [
        (
            "squared degrees, 100 nodes",
            squared_degrees,
            60,
            lambda n, seed: {"nodes": points(n, seed), "price": 5},
            100,
            3,
        ),
        ("4 drones over 40 users", drones, 60, lambda n, seed: {"users": points(n, seed), "k": 4}, 40, 4),
        ("water-filling, 10,000 channels", water_filling, 60, lambda n, seed: {"count": n}, 10_000, 5),
        ("proportional fairness on `germany50`", fairness, 20, lambda n, seed: germany, 0, 1),
    ]
    for work, by_hand, cap, case, size, seeds in works[:3] if quick else works:
        cases = [case(6, 0)] if quick else [case(size, seed) for seed in range(seeds)]
        sides = [
            measure_alone(side, function, cap, case(6, 99), cases)
            for function in (partial(ours, spec=by_hand.__name__), by_hand)
        ]
        require_agreement(
            *([value if _is_proven(gap) else None for (value, gap, _), _ in each] for each in sides)
        )
        ratio = sum(seconds for _, seconds in sides[1]) / sum(seconds for _, seconds in sides[0])
        has_proofs = all(_is_proven(gap) for (_, gap, _), _ in sides[0])
        result = (
            f"{ratio:.2g} times as fast" if has_proofs else f"the first plan after {sides[0][0][0][2]:.1f} s"
        )
        yield work, *map(_shown, sides), result


def _is_proven(gap):
    return gap is not None and gap <= 1e-6


def _shown(runs):
    seconds, gaps = f"{fmean(seconds for _, seconds in runs):.3g} s", [gap for (_, gap, _), _ in runs]
    if all(map(_is_proven, gaps)):
        return f"proven in {seconds}"
    if any(value is None for (value, _, _), _ in runs):
        return f"no plan after {seconds}"
    gap = "no bound" if None in gaps else f"gap {fmean(gaps):.2%}"
    return f"{fmean(value for (value, _, _), _ in runs):.6g}, {gap} after {seconds}"


def _by_scip(problem, cap, settings=None):
    """CVXPY's own call of SCIP. It raises at a limit with no plan."""
    import cvxpy as cp

    data, chain, _ = problem.get_problem_data(cp.SCIP)
    settings = {"limits/time": cap, "limits/gap": 1e-6} | (settings or {})
    model = chain.solve_via_data(problem, data, solver_opts={"scip_params": settings})["model"]
    if not model.getNSols():
        return None, None, None
    value = model.getPrimalbound()
    return value, abs(value - model.getDualbound()) / abs(value), None


def _incidence(tails, heads, order):
    arcs = np.arange(len(tails))
    entries = np.repeat([1.0, -1.0], len(arcs)), (np.append(heads, tails), np.tile(arcs, 2))
    return sparse.csr_array(entries, shape=(order, len(arcs)))


def fairness(cap, g, demands, k):
    """One flow for each source. CVXPY cannot give SCIP a logarithm, so ECOS_BB gets it."""
    import cvxpy as cp

    links, pairs = (list(csv.reader(Path(path).read_text().splitlines()))[1:] for path in (g, demands))
    number = {name: at for at, name in enumerate(dict.fromkeys(end for link in links for end in link))}
    one, other = np.array([[number[end] for end in link] for link in links]).T
    sources, sinks = np.array([[number[end] for end in pair[:2]] for pair in pairs]).T
    balance, starts = (
        _incidence(np.append(one, other), np.append(other, one), len(number)),
        np.unique(sources),
    )
    more, rate = cp.Variable(len(links), boolean=True), cp.Variable(len(pairs))
    flow, delivery = (
        cp.Variable((2 * len(links), len(starts)), nonneg=True),
        _incidence(sources, sinks, len(number)),
    )
    load = cp.sum(flow, axis=1)
    rules = [
        balance @ flow[:, at] == delivery @ cp.multiply(sources == s, rate) for at, s in enumerate(starts)
    ]
    rules += [
        load[: len(links)] + load[len(links) :] <= 100 + 100 * more,
        cp.sum(more) <= k,
        rate >= 0.1,
        rate <= 100,
    ]
    problem = cp.Problem(cp.Maximize(np.array([float(pair[2]) for pair in pairs]) @ cp.log(rate)), rules)
    # ECOS_BB has no time limit, so it gets as many nodes as its first two show to fit.
    nodes, began = 2, time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for _ in range(2):
            try:
                problem.solve(solver=cp.ECOS_BB, mi_max_iters=nodes)
            except cp.SolverError:
                problem._value = None
            nodes = max(int(nodes * cap / (time.perf_counter() - began)) - nodes, 1)
    has_plan = problem.value is not None and math.isfinite(problem.value)
    return (
        (problem.value, 0.0 if problem.status == cp.OPTIMAL else None, None)
        if has_plan
        else (None, None, None)
    )


def squared_degrees(cap, nodes, price):
    """A single-commodity flow keeps the network connected."""
    import cvxpy as cp

    places, order = np.column_stack([nodes["x"], nodes["y"]]), len(nodes["id"])
    one, other = np.array(list(combinations(range(order), 2))).T
    link, flow = cp.Variable(len(one), boolean=True), cp.Variable(len(one))
    balance = _incidence(one, other, order)
    rules = [(balance @ flow)[1:] == 1, cp.abs(flow) <= (order - 1) * link, cp.sum(link) == order - 1]
    degree = abs(balance) @ link
    cost = np.linalg.norm(places[one] - places[other], axis=1) @ link + price * cp.sum(cp.square(degree))
    # With its NLP solver on, SCIP aborts the process on some of these.
    return _by_scip(cp.Problem(cp.Minimize(cost), [*rules, degree >= 1]), cap, {"nlp/disable": True})


def drones(cap, users, k):
    """Each big-M is the farthest that a user can be, and the drones are ordered from west to east."""
    import cvxpy as cp

    places = np.column_stack([users["x"], users["y"]])
    at, radius = cp.Variable((k, 2), bounds=[0, SIDE]), cp.Variable(nonneg=True)
    serves = cp.Variable((len(places), k), boolean=True)
    farthest = np.linalg.norm(np.maximum(places, SIDE - places), axis=1)
    rules = [cp.sum(serves, axis=1) == 1, cp.diff(at[:, 0]) >= 0]
    for drone in range(k):
        away = cp.norm(places - cp.vstack([at[drone]] * len(places)), axis=1)
        rules.append(away <= radius + cp.multiply(farthest, 1 - serves[:, drone]))
    return _by_scip(cp.Problem(cp.Minimize(radius), rules), cap)


def water_filling(cap, count):
    import cvxpy as cp

    power = cp.Variable(count, nonneg=True)
    bits = cp.sum(cp.log(1 + cp.multiply(np.exp(3 + 3 * np.sin(np.arange(1, count + 1))), power))) / math.log(
        2
    )
    problem = cp.Problem(cp.Maximize(bits), [cp.sum(power) <= power.size / 10])
    problem.solve(solver=cp.CLARABEL, time_limit=cap)
    return problem.value, 0.0, None
