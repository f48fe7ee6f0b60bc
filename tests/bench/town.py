"""`backbone/isp` on the roofs and homes of Bilbao."""

import time

from tests.bench.harness import peak_megabytes, wait_for_kernels


def plan(shared, large, paths, seconds):
    """Gives the goals, the seconds from loading the spec to its tables, and the peak memory."""
    import topoform

    wait_for_kernels()
    topoform.load("power/broadcast").solve(nodes="uniform:40,seed=1")  # pays for imports and compiled loops
    folder, size, began = shared / "planner", "-large" * large, time.perf_counter()
    result = topoform.load("backbone/isp").solve(
        topoform.Options(time_limit=seconds, threads=2),
        sites=folder / f"roofs{size}.csv",
        targets=folder / f"homes{size}.csv",
        gateways=[f"r{number}" for number in range(1, 13 if large else 4)],
        terrain=shared / "data/elevation/bilbao_terrain.tif",
        buildings=shared / "data/elevation/bilbao_building_heights.tif",
        radios=folder / "radios.csv",
        rates=folder / "rates.csv",
        mast=4,
        max_hops=4,
        share=0.95,
        paths=paths,
    )
    return result.objectives, time.perf_counter() - began, peak_megabytes()
