"""Makes the bundled valley: `python tests/geo/make_valley.py FOLDER`."""

import sys
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates, maximum_filter

CELL, COLUMNS, ROWS = 40, 180, 120
X, Y = np.meshgrid((np.arange(COLUMNS) + 0.5) * CELL, (np.arange(ROWS)[::-1] + 0.5) * CELL)


def noise(random, cells):
    field = gaussian_filter(random.normal(size=X.shape), cells)
    return field / field.std()


def away_from(corners):
    """The distance to a smooth line through these corners."""
    along = np.linspace(0, len(corners) - 1, 300)
    line = [map_coordinates(axis, [along], mode="nearest") for axis in np.array(corners, dtype=float).T]
    return np.hypot(X[..., None] - line[0], Y[..., None] - line[1]).min(axis=-1)


def terrain(random):
    river = away_from([(-400, 1500), (1200, 1900), (2500, 1300), (3900, 1150), (5200, 1900), (7600, 2500)])
    west = away_from([(1500, 1850), (1700, 2900), (2300, 3700), (2300, 5400)])
    east = away_from([(5200, 1900), (5000, 2900), (5500, 3800), (6100, 5400)])
    ridge = away_from([(3700, 5000), (3750, 3700), (3500, 2800), (3500, 2200)])
    climb = np.minimum.reduce([river, 0.9 * west + 0.16 * (Y - 1500), 0.9 * east + 0.16 * (Y - 1600)])
    slope = np.clip(1 - np.exp(-((gaussian_filter(climb, 2) / 950) ** 2)), 0, 1)
    crests = sum(size * (0.8 - np.abs(noise(random, cells))) for cells, size in [(11, 34), (5, 13), (2.2, 4)])
    return 310 + 0.012 * X + 330 * slope + 150 * np.exp(-((ridge / 420) ** 2)) + (
        0.15 + slope
    ) * crests, climb


def spaced(cells, count, gap, taken=()):
    chosen = list(taken)
    for cell in cells:
        if len(chosen) < count + len(taken) and all(
            np.hypot(*(cell - other)) * CELL > gap for other in chosen
        ):
            chosen.append(cell)
    return chosen[len(taken) :]


def write_points(path, names, cells):
    rows = [
        f"{name},{X[tuple(cell)]:.0f},{Y[tuple(cell)]:.0f}" for name, cell in zip(names, cells, strict=True)
    ]
    path.write_text("\n".join(["id,x,y", *rows, ""]))


def main(folder):
    random = np.random.default_rng(4)
    heights, climb = terrain(random)
    inner = (np.minimum(X, COLUMNS * CELL - X) > 300) & (np.minimum(Y, ROWS * CELL - Y) > 300)
    knolls = heights - gaussian_filter(heights, 5)
    town = np.array([ROWS - 1 - 1660 // CELL, 500 // CELL])
    summits = np.argwhere(inner & (knolls == maximum_filter(knolls, 3)) & (climb < 1200))
    sites = spaced(summits[np.argsort(-knolls[tuple(summits.T)])], 39, 430, [town])
    farms = spaced(random.permutation(np.argwhere(inner & (climb < 480))), 30, 430, [town])
    sites, farms = (sorted(cells, key=lambda cell: cell[1]) for cells in (sites, farms))
    heading = f"ncols {COLUMNS}\nnrows {ROWS}\nxllcorner 0\nyllcorner 0\ncellsize {CELL}"
    np.savetxt(folder / "valley.asc", heights, fmt="%.1f", header=heading, comments="")
    write_points(folder / "valley-sites.csv", ["town", *(f"s{n + 1}" for n in range(39))], [town, *sites])
    write_points(folder / "valley-targets.csv", [f"farm{n + 1}" for n in range(30)], farms)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
