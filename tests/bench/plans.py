"""The questions about a plan, on real data. Each function gives rows of the benchmark."""

import csv
import time
from statistics import fmean

import networkx as nx

from tests.bench import town
from tests.bench.harness import timed, wait_for_kernels

TWO_PATHS = """
input g: graph
var link[edges(g)]: binary
require two: connected(g, link, paths = 2, disjoint = "nodes")
"""


def _rows(path):
    with path.open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def alternatives(count):
    import topoform

    def run(seed, **options):
        given = {"nodes": f"uniform:{count},seed={seed}", "kappa": 4}
        return timed(lambda: topoform.load("power/min-power").solve(topoform.Options(**options), **given))

    wait_for_kernels()
    run(99, alternatives=2)
    one, five = ([run(seed, **options) for seed in range(5)] for options in ({}, {"alternatives": 5}))
    seconds = [fmean(seconds for _, seconds in side) for side in (five, one)]
    found = [each for result, _ in five for each in result.alternatives]
    apart = fmean(each["distance"] or 0 for each in found)
    result = f"{seconds[0] / seconds[1]:.1f} times that; {len(found)} of 25 found"
    result += f", {apart:.0f} links from the nearest"
    return (
        f"five alternatives, {count} nodes",
        f"{seconds[0]:.2f} s",
        f"one solve, {seconds[1]:.2f} s",
        result,
    )


def mesh(shared):
    from tests.specs import spec

    wait_for_kernels()
    links = shared / "data/mesh/nycmesh_links.csv"
    result, seconds = timed(lambda: spec(TWO_PATHS).verify({"link": links}, g=links))
    graph = nx.Graph((row["from"], row["to"]) for row in _rows(links) if row["from"] != row["to"])
    weak = set(graph) - max(nx.biconnected_components(graph), key=len)
    listed = {each["index"][0] for each in result.violations}
    agreement = f"{len(listed & weak)} of them listed, and {len(listed - weak)} others"
    return (
        "NYC Mesh against two paths",
        f"{seconds:.1f} s",
        f"NetworkX finds {len(weak)} weak nodes",
        agreement,
    )


def town_rows(shared):
    import topoform

    given, spec = town.inputs(shared), topoform.load("backbone/isp")
    first, _ = town.solve(given, 30)
    built, verified = timed(lambda: spec.compile(**given))[1], timed(lambda: spec.verify(first, **given))
    verdict = f"{len(verified[0].violations)} violations"
    rows = [
        ("`verify` of the town's plan", f"{verified[1]:.2f} s", f"building its model, {built:.2f} s", verdict)
    ]

    before = {row["target"]: row["site"] for row in first.outputs["coverage"]}
    busiest = sorted(
        (row for row in first.outputs["sites"] if row["role"] == "new"), key=lambda row: -row["homes"]
    )
    lost = [row["site"] for row in busiest[:2]]
    sites = [
        row | {"state": "forbidden" if row["id"] in lost else "candidate"} for row in _rows(given["sites"])
    ]
    added = [row | {"id": f"new-{row['id']}"} for row in _rows(shared / "planner/homes-large.csv")[-20:]]
    changed = given | {"sites": sites, "targets": _rows(given["targets"]) + added}
    second, seconds = town.solve(changed, 20, from_plan=first)
    after = {row["target"]: row["site"] for row in second.outputs["coverage"]}
    moved, displaced = (
        sum(after.get(home) != site for home, site in before.items()),
        sum(r["homes"] for r in busiest[:2]),
    )
    result = f"{moved} moved or dropped; serves {len(after)}, for {second.objectives[1]['value']:,.0f} more"
    rows.append(
        (
            "its two busiest new sites forbidden, 20 homes added",
            f"{seconds:.0f} s",
            f"{displaced} homes lost their site",
            result,
        )
    )

    def goals(result):
        return ", ".join(f"{goal['value']:,.0f}" for goal in result.objectives)

    third, seconds = town.solve(changed, 5, from_plan=second)
    rows.append(
        (
            "the same again, from its own result",
            f"{seconds:.1f} s",
            f"the goals {goals(second)}",
            f"the goals {goals(third)}",
        )
    )
    for draft in (False, True):
        began, options = time.perf_counter(), topoform.Options(time_limit=20, threads=2)
        answer = spec.why(first, f'built["{lost[0]}"] == 0', options, **given, draft=draft)
        ends = ("unknown" if end is None else f"{end:,.0f}" for end in (answer.price_low, answer.price_high))
        price = f"{answer.price:,.0f} in {answer.price_goal}, proven from {' to '.join(ends)}"
        work = f"`why` for its busiest roof, {'as a draft' if draft else 'once built'}"
        rows.append((work, f"{time.perf_counter() - began:.0f} s", "", price))
    return rows
