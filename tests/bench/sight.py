"""Line of sight between every two of 1,000 sites on the Bilbao rasters, against a plain walk in Python.

Both take the terrain's cells as flat. The plain walk also stops at the first obstacle.
It is timed on a seeded sample of the pairs, and its time is scaled up to all of them.
"""

import math
import time
from pathlib import Path

import numpy as np

from tests.bench.harness import peak_megabytes
from topoform.data.geo import line_of_sight, load_surface
from topoform.data.geo.sight import EARTH_RADIUS
from topoform.data.positions import Positions
from topoform.data.values import Domain

MAST = 10.0


def plain_walk(heights, a, b, start, end, bulge):
    """Step from cell to cell, and test the lowest point of the path over each."""
    (x, y), dx, dy = a, b[0] - a[0], b[1] - a[1]
    column, row, goal = int(x), int(y), (int(b[0]), int(b[1]))
    rise = end - start
    lowest, t = 0.5 - rise / (2 * bulge), 0.0
    while (column, row) != goal:
        next_column = (column + (dx > 0) - x) / dx if dx else math.inf
        next_row = (row + (dy > 0) - y) / dy if dy else math.inf
        leaves = next_column if next_column < next_row else next_row
        at = t if lowest < t else leaves if lowest > leaves else lowest
        if t > 0 and not heights[row][column] <= start + rise * at - bulge * at * (1 - at):
            return False
        if next_column < next_row:
            column += 1 if dx > 0 else -1
        else:
            row += 1 if dy > 0 else -1
        t = leaves
    return True


def measure(shared: Path, sites: int = 1000, sample: int = 20_000) -> dict:
    folder = shared / "data" / "elevation"
    files = f"{folder / 'bilbao_terrain.tif'},smooth=no", folder / "bilbao_building_heights.tif"
    random = np.random.default_rng(0)
    places = [499_410, 4_793_810] + 3380 * random.random((sites, 2))
    domain = Domain("sites", np.arange(sites).astype(str).astype(object), positions=Positions(places))
    first, second = np.triu_indices(sites, 1)
    line_of_sight(
        load_surface(*files), domain, first[:1], domain, second[:1], MAST, MAST
    )  # imports, compiles

    began = time.perf_counter()
    surface = load_surface(*files)
    loading = time.perf_counter() - began
    clear = line_of_sight(surface, domain, first, domain, second, MAST, MAST).clear
    seconds = time.perf_counter() - began - loading
    peak = peak_megabytes()

    picks = random.choice(len(first), min(sample, len(first)), replace=False)
    tops, spots = (surface.heights(places, None) + MAST).tolist(), places.tolist()
    grids = [(grid.heights.tolist(), grid.cells(places, None).tolist()) for grid in reversed(surface.grids)]
    walked = []
    began = time.perf_counter()
    for i, j in zip(first[picks].tolist(), second[picks].tolist(), strict=True):
        bulge = math.dist(spots[i], spots[j]) ** 2 / (2 * 4 / 3 * EARTH_RADIUS)
        walked.append(all(plain_walk(rows, at[i], at[j], tops[i], tops[j], bulge) for rows, at in grids))
    plain = (time.perf_counter() - began) * len(first) / len(picks)
    assert walked == clear[picks].tolist(), "the two walks disagree"
    return {
        "pairs": len(first),
        "clear": int(clear.sum()),
        "loading_seconds": loading,
        "seconds": seconds,
        "plain_seconds": plain,
        "plain_sample": len(picks),
        "ratio": plain / seconds,
        "peak_mb": peak,
    }
