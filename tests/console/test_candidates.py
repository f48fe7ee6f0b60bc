"""`topoform candidates`."""

import csv
import json
import math
from itertools import combinations
from pathlib import Path

import pytest

from topoform.console.main import main

shapely = pytest.importorskip("shapely")


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name):
    with open(name, encoding="utf-8") as stream:
        return [(float(row["x"]), float(row["y"]), row["roof"]) for row in csv.DictReader(stream)]


def test_outlines(capsys):
    """Each building is a U, whose centroid lies in its yard. The two tallest are neighbours."""
    shape = [(0, 0), (20, 0), (20, 20), (17, 20), (17, 3), (3, 3), (3, 20), (0, 20)]
    outlines = [shapely.Polygon([(1000 + 50 * k + x, 1000 + y) for x, y in shape]) for k in range(8)]
    features = [
        {"type": "Feature", "properties": {"height": height}, "geometry": outline.__geo_interface__}
        for outline, height in zip(outlines, [40, 39, 5, 6, 7, 8, 9, 20], strict=True)
    ]
    Path("town.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8")
    assert main(["candidates", "town.geojson", "--roofs", "2"]) == 0
    roofs, homes = written("roofs.csv"), written("homes.csv")
    assert [roof for *_, roof in roofs] == ["40.0 m", "20.0 m"] and len(homes) == 6
    assert all(sum(each.contains(shapely.Point(x, y)) for x, y, _ in roofs + homes) == 1 for each in outlines)
    assert main(["candidates", "town.geojson"]) == 2 and "already exists" in capsys.readouterr().err


def test_a_raster():
    rows = [[0] * 40 for _ in range(10)]
    for block, height in enumerate([12, 30, 9, 1]):  # the last is no building
        for row in rows[1:4]:
            row[10 * block + 1 : 10 * block + 4] = [height] * 3
    rows[8][8] = 50  # a pole
    cells = "\n".join(" ".join(map(str, row)) for row in rows)
    Path("roofs.asc").write_text(
        f"ncols 40\nnrows 10\nxllcorner 0\nyllcorner 0\ncellsize 5\n{cells}\n", "utf-8"
    )
    assert main(["candidates", "roofs.asc", "--roofs", "1"]) == 0
    places = written("roofs.csv") + written("homes.csv")
    assert [roof for *_, roof in places] == ["30.0 m", "12.0 m", "9.0 m"]
    assert all(rows[9 - int(y // 5)][int(x // 5)] == float(roof[:-2]) for x, y, roof in places)
    assert min(math.dist(one[:2], other[:2]) for one, other in combinations(places, 2)) > 25
