import itertools
import json
import math
import sys

import numpy as np
import pytest
import rasterio
from pyproj import Geod, Transformer

from tests.bench.sight import measure
from tests.data.inputs import points, refusal
from topoform.data.geo import backdrop, line_of_sight, load_surface

RADIUS = 6_371_008.8
TO_DEGREES = Transformer.from_crs(32630, 4326, always_xy=True).transform
WEST, SOUTH = 500_000, 4_800_000


def ascii_grid(path, heights, cell=10, west=0, south=0):
    rows, columns = np.shape(heights)
    heading = f"ncols {columns}\nnrows {rows}\nxllcorner {west}\nyllcorner {south}\ncellsize {cell}"
    heading += "\nNODATA_value -99"
    np.savetxt(path, heights, header=heading, comments="")
    return path


def geotiff(path, heights, cell, crs="EPSG:32630", west=WEST, south=SOUTH):
    rows, columns = heights.shape
    corner = rasterio.Affine(cell, 0, west, 0, -cell, south + rows * cell)
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, crs, corner, "float32", nodata=-99) as file:
        file.write(heights.astype("float32"), 1)
    return path


def sees(surface, places, mast=2.0, **settings):
    """From the first place to each of the others."""
    sites = points(places)
    others = np.arange(1, len(sites))
    return line_of_sight(surface, sites, 0 * others, sites, others, mast, mast, **settings)


def exact_walk(heights, cell, a, b, masts, frequency):
    """Cut the path at every grid line, and search each piece for the path's lowest point."""
    top = heights[::-1].T
    ends = [tuple(int(v // cell) for v in end) for end in (a, b)]
    start, end = (top[at] + mast for at, mast in zip(ends, masts, strict=True))
    length = math.dist(a, b)

    def ceiling(t):
        near, far = t * length, (1 - t) * length
        zone = math.sqrt(0.299792458 / frequency * near * far / length) if frequency else 0
        return start + t * (end - start) - near * far / (2 * 4 / 3 * RADIUS) - 0.6 * zone

    cuts = {
        (line * cell - a[k]) / (b[k] - a[k]) for k in (0, 1) if a[k] != b[k] for line in range(top.shape[k])
    }
    for low, high in itertools.pairwise(sorted({0, 1, *(t for t in cuts if 0 < t < 1)})):
        at = tuple(int(v // cell) for v in a + (b - a) * (low + high) / 2)
        if high - low < 1e-9 or at in ends:
            continue
        for _ in range(40):
            left, right = (2 * low + high) / 3, (low + 2 * high) / 3
            low, high = (low, right) if ceiling(left) < ceiling(right) else (left, high)
        if not top[at] <= ceiling(low):
            return False
    return not math.isnan(start + end)


@pytest.mark.parametrize(("cell", "frequency"), [(10, None), (10, 2.4), (2000, None), (2000, 5.8)])
@pytest.mark.parametrize("centred", [False, True], ids=["anywhere", "through corners"])
def test_it_equals_a_plain_exact_walk(tmp_path, cell, frequency, centred):
    random = np.random.default_rng(cell + centred)
    heights = random.integers(0, 20, (12, 15)).astype(float)
    heights[random.random(heights.shape) < 0.02] = np.nan
    places = random.random((25, 2)) * (15, 12)
    places = np.unique((np.floor(places) + 0.5 if centred else places) * cell, axis=0)
    masts = random.uniform(0, 40, len(places))
    surface = load_surface(
        f"{ascii_grid(tmp_path / 'a.asc', np.nan_to_num(heights, nan=-99), cell)},smooth=no", None
    )
    sites, (i, j) = points(places), np.triu_indices(len(places), 1)
    expected = [
        exact_walk(heights, cell, *places[[a, b]], masts[[a, b]], frequency)
        for a, b in zip(i, j, strict=True)
    ]
    assert 0.1 < np.mean(expected) < 0.9
    for a, b in ((i, j), (j, i)):
        assert (
            line_of_sight(surface, sites, a, sites, b, masts[a], masts[b], frequency).clear.tolist()
            == expected
        )


def test_the_horizon_of_a_smooth_earth():
    bare, horizon = load_surface(None, None), 2 * math.sqrt(2 * 4 / 3 * RADIUS * 10)
    places = [(0, 0), (horizon - 1, 0), (horizon + 1, 0), (0, 0)]
    assert sees(bare, places, 10).clear.tolist() == [True, False, True]
    assert sees(bare, places, 10, refraction=1).clear.tolist() == [False, False, True]
    assert sees(bare, places, 10, refraction=math.inf).clear.all()


def test_the_fresnel_zone():
    needed = 0.6 * 17.31 * math.sqrt(1 / (4 * 2.4))  # the usual formula, for 1 km at 2.4 GHz
    for mast, clear in ((needed + 0.01, True), (needed - 0.01, False)):
        assert (
            sees(
                load_surface(None, None), [(0, 0), (1000, 0)], mast, frequency=2.4, refraction=math.inf
            ).clear
            == clear
        )


def test_what_is_unknown_is_reported_and_never_clear(tmp_path):
    path = ascii_grid(tmp_path / "a.asc", [[0, 0, -99, 0, -32768]])
    places = {
        "a": (5, 5),
        "near": (15, 5),
        "hole": (25, 5),
        "beyond": (35, 5),
        "void": (45, 5),
        "off": (5, 11),
    }
    sight = sees(load_surface(path, None), places)
    assert sight.clear.tolist() == [True, False, False, False, False]
    assert [note.split("nothing: ")[1].split(";")[0] for note in sight.notes[:2]] == [
        "`off`",
        "`hole`, `void`",
    ]
    assert "`a` to `beyond`" in sight.notes[2]
    assert sees(load_surface(f"{path},missing=0", None), places).clear.tolist() == [True] * 4 + [False]


def town(folder, form):
    """Ground at 100 m, with a block of 20 m from x = 40 to 60 and y = 0 to 50."""
    block = np.zeros((50, 50))
    block[25:, 20:30] = 20
    if form == "outlines":
        ring = [TO_DEGREES(WEST + x, SOUTH + y) for x, y in [(40, 0), (60, 0), (60, 50), (40, 50), (40, 0)]]
        shape = {
            "type": "Feature",
            "properties": {"Height": "20 m"},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }
        buildings = folder / "b.geojson"
        buildings.write_text(json.dumps({"type": "FeatureCollection", "features": [shape]}))
    else:
        buildings = f"{geotiff(folder / 'b.tif', block + 100 * (form == 'absolute'), 2)},heights={form}"
    return geotiff(folder / "t.tif", np.full((10, 10), 100), 10), buildings


@pytest.mark.parametrize("form", ["relative", "absolute", "outlines"])
@pytest.mark.parametrize("degrees", [False, True])
def test_buildings_block_and_carry_masts_in_any_system(tmp_path, form, degrees):
    surface = load_surface(*town(tmp_path, form))
    x, y = (np.array([(10, 25), (90, 25), (50, 95), (40.2, 25), (58, 25)]) + np.array([WEST, SOUTH])).T
    places = dict(zip(("lon", "lat"), TO_DEGREES(x, y), strict=True)) if degrees else {"x": x, "y": y}
    assert sees(surface, places).clear.tolist() == [False, True, True, False]
    assert sees(surface, places, 21).clear.all()
    shown = backdrop(surface, points(places).positions)
    rows, columns = shown.heights.shape
    assert shown.heights[[rows // 4, 3 * rows // 4], columns // 2].tolist() == [100, 120]


def test_a_long_path_follows_the_geodesic_on_a_grid_of_degrees(tmp_path):
    [(_, middle)] = Geod(ellps="WGS84").npts(10.01, 60.0005, 11.99, 60.0005, 1)
    for latitude, clear in ((middle, False), (60.0005, True)):
        heights = np.zeros((10, 2000))
        heights[9 - int((latitude - 60) / 0.001), 1000] = 2000
        surface = load_surface(geotiff(tmp_path / "a.tif", heights, 0.001, "EPSG:4326", 10, 60), None)
        assert sees(surface, {"lon": [10.01, 11.99], "lat": [60.0005] * 2}, 500).clear == clear


def test_doubts_about_a_map_give_the_option_that_settles_them(tmp_path):
    terrain, buildings = town(tmp_path, "absolute")
    assert "`,heights=absolute`" in refusal(load_surface, terrain, buildings.partition(",")[0])
    outlines = town(tmp_path, "outlines")[1]
    outlines.write_text(outlines.read_text().replace("Height", "h").replace("20 m", "20"))
    assert "`,height=PROPERTY`" in refusal(load_surface, terrain, outlines)
    assert load_surface(terrain, f"{outlines},height=h,unit=ft").footprints.roofs == pytest.approx([106.096])
    unnamed = ascii_grid(tmp_path / "a.asc", [[0, 0]], west=WEST, south=SOUTH)
    places = dict(zip(("lon", "lat"), TO_DEGREES([WEST + 5, WEST + 15], [SOUTH + 5] * 2), strict=True))
    assert "`,crs=EPSG:CODE`" in refusal(sees, load_surface(unnamed, None), places)
    assert sees(load_surface(f"{unnamed},crs=32630", None), places).clear.all()
    assert "none of `sites` is on" in refusal(sees, load_surface(terrain, None), [(0, 0), (1, 1)])


def test_bad_files_and_settings_are_refused(tmp_path):
    path = ascii_grid(tmp_path / "a.asc", [[0, 0]])
    assert "mast at `0` is -1 m" in refusal(sees, load_surface(path, None), [(1, 1), (2, 2)], -1)
    assert "in GHz" in refusal(sees, load_surface(path, None), [(1, 1), (2, 2)], frequency=5800)
    whole = path.read_text()
    for text, words in [
        (whole + "3\n", "3 heights follow"),
        (whole.replace("ncols 2", "ncols 2000000000"), "the limit is"),
        (whole.replace("cellsize", "size"), "heading"),
        ("id,x,y\n", "not a map of heights"),
        ("II*\0 cut short", "damaged"),
    ]:
        path.write_text(text)
        assert words in refusal(load_surface, path, None)


def test_only_other_formats_need_the_extra(tmp_path, monkeypatch):
    terrain, plain = town(tmp_path, "relative")[0], ascii_grid(tmp_path / "a.asc", [[0, 0]])
    for name in ("rasterio", "pyproj", "shapely"):
        monkeypatch.setitem(sys.modules, name, None)
    assert 'pip install ".[geo]"' in refusal(load_surface, terrain, None)
    assert sees(load_surface(plain, None), [(5, 5), (15, 5)]).clear.all()


def test_real_maps(shared):
    folder = shared / "data"
    assert 0 < measure(shared, sites=40)["clear"] < 780
    assert np.nanmax(
        load_surface(folder / "elevation/gothenburg_dsm.tif", None).terrain.heights
    ) == pytest.approx(58.1, 0.01)
    assert load_surface(folder / "elevation/gothenburg_canopy.asc", None).terrain.heights.shape == (223, 234)
    assert "absolute" in refusal(
        load_surface, *(folder / f"elevation/gothenburg_{kind}.tif" for kind in ("dem", "dsm"))
    )
    city = load_surface(None, folder / "buildings/kawasaki_buildings.geojson")
    assert city.heights(np.array([[139.6990, 35.5337], [139.69, 35.53]]), "EPSG:4326").tolist() == [42, 0]
    country = load_surface(folder / "elevation/luxembourg_elev.tif", None)
    assert sees(country, {"lat": [49.61, 49.85], "lon": [6.13, 6.1]}, 300).clear.all()
    assert not sees(country, {"lat": [49.61, 49.85], "lon": [6.13, 6.1]}, 2).clear.any()
