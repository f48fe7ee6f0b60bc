"""`backbone/isp` on the roofs and homes of Bilbao, and on the footprints of Kawasaki."""

import contextlib
import io
import tempfile
import time
from pathlib import Path

from tests.bench.harness import peak_megabytes, wait_for_kernels

BEST_COST = 36_400  # of Bilbao with no channels, which is proven


def inputs(shared, large=False):
    folder, size = shared / "planner", "-large" * large
    return {
        "sites": folder / f"roofs{size}.csv",
        "targets": folder / f"homes{size}.csv",
        "gateways": [f"r{number}" for number in range(1, 13 if large else 4)],
        "terrain": shared / "data/elevation/bilbao_terrain.tif",
        "buildings": shared / "data/elevation/bilbao_building_heights.tif",
        "radios": folder / "radios.csv",
        "rates": folder / "rates.csv",
        "mast": 4,
        "max_hops": 4,
        "share": 0.95,
    }


def solve(given, seconds, **options):
    """Gives the result, and the seconds from loading the spec to its tables."""
    import topoform

    wait_for_kernels()
    topoform.load("power/broadcast").solve(nodes="uniform:40,seed=1")  # pays for imports and compiled loops
    began, options = time.perf_counter(), topoform.Options(time_limit=seconds, threads=2, **options)
    return topoform.load("backbone/isp").solve(options, **given), time.perf_counter() - began


def plan(shared, large, paths, seconds):
    """Gives the goals, the seconds, and the peak memory."""
    result, seconds = solve(inputs(shared, large) | {"paths": paths}, seconds)
    return result.objectives, seconds, peak_megabytes()


def _standing(result):
    served, cost, _ = result.objectives
    homes = f"serves {served['value']:.0f} of at most {served['bound']:.0f}"
    return f"{homes}; cost {cost['value']:,.0f}, bound {cost['bound'] or 0:,.0f}"


def on_air(shared):
    result, seconds = solve(
        inputs(shared) | {"channels": shared / "planner/channels.csv", "separation": 10}, 120
    )
    over = f"{result.objectives[1]['value'] / BEST_COST - 1:.1%} over that"
    effort = f"{seconds:.0f} s, {peak_megabytes():.0f} MB"
    return (
        "with `channels` and `separation=10`",
        effort,
        f"{BEST_COST:,} with none",
        f"{_standing(result)}; {over}",
    )


def backhaul(shared):
    """The plan's backhaul, against the shortest that is proven for the same sites, sectors and homes."""
    import topoform

    result, seconds = solve(inputs(shared), 60)
    kept = {name: result.plan[name] for name in ("built", "aimed", "serve")}
    shortest = topoform.load("backbone/isp").verify(kept, **inputs(shared)).objectives[2]["value"]
    length = result.objectives[2]["value"]
    against = f"{shortest:,.0f} m, the shortest for its sites and homes"
    return (
        "its backhaul, with no channels",
        f"{length:,.0f} m after {seconds:.0f} s",
        against,
        _standing(result),
    )


def from_footprints(shared):
    from topoform.console.main import main

    buildings, began = shared / "data/buildings/kawasaki_buildings.geojson", time.perf_counter()
    with tempfile.TemporaryDirectory() as name, contextlib.redirect_stdout(io.StringIO()):
        folder = Path(name)
        main(["candidates", str(buildings), "--out", name])
        places = {"sites": folder / "roofs.csv", "targets": folder / "homes.csv"}
        result, _ = solve(inputs(shared) | places | {"terrain": None, "buildings": buildings}, 120)
        result.save(folder / "pack.html")
    effort = f"{time.perf_counter() - began:.0f} s, {peak_megabytes():.0f} MB"
    clients = sum(row["cost"] for row in result.outputs["materials"] if row["item"].endswith(" client"))
    return (
        "Kawasaki, from footprints to a pack",
        effort,
        f"{clients:,.0f} for its client radios",
        _standing(result),
    )
