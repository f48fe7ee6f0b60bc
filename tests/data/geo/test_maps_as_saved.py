"""Maps in the forms and units in which people have them."""

import json

import numpy as np
import pytest
import rasterio
from scipy.interpolate import RegularGridInterpolator

from tests.data.geo.test_sight import RADIUS, SOUTH, TO_DEGREES, WEST, ascii_grid, geotiff, sees
from tests.data.inputs import points, refusal
from topoform.data.geo import clearance, line_of_sight, load_surface
from topoform.run.sweep.job import packed


def test_smooth_terrain_equals_dense_samples_of_bilinear_heights(tmp_path):
    random = np.random.default_rng(3)
    heights, places, masts = (
        random.uniform(0, 30, (9, 9)).round(),
        random.uniform(5, 85, (20, 2)),
        random.uniform(1, 25, 20),
    )
    ground = RegularGridInterpolator([np.arange(9) * 10 + 5] * 2, heights[::-1].T)
    sites, (i, j), t = points(places), np.triu_indices(20, 1), np.linspace(0, 1, 4001)[:, None]
    tops, lengths = ground(places) + masts, np.hypot(*(places[i] - places[j]).T)
    line = tops[i] * (1 - t) + tops[j] * t - lengths**2 * t * (1 - t) / (8 / 3 * RADIUS)
    room = (line - ground(places[i] * (1 - t[..., None]) + places[j] * t[..., None])).min(axis=0)
    surface = load_surface(ascii_grid(tmp_path / "a.asc", heights), None)
    clear, plain = line_of_sight(surface, sites, i, sites, j, masts[i], masts[j]).clear, np.abs(room) > 0.05
    assert 0.1 < clear.mean() < 0.9 and (clear == (room > 0))[plain].all()
    shares = clearance(surface, sites, i, sites, j, masts[i], masts[j], 5.0)
    wide = line_of_sight(surface, sites, i, sites, j, masts[i], masts[j], 5.0).clear
    assert (wide == (shares >= 0.6))[np.abs(shares - 0.6) > 0.1].all()


def test_an_even_slope_does_not_block_itself(tmp_path):
    slope = ascii_grid(tmp_path / "a.asc", [np.arange(10) * 20.0] * 3, cell=100)
    assert sees(load_surface(slope, None), [(10, 150), (990, 150)], 1).clear.all()


def test_heights_in_feet_by_the_rasters_own_word(tmp_path):
    path = geotiff(tmp_path / "a.tif", np.full((2, 2), 100.0), 10)
    with rasterio.open(path, "r+") as file:
        file.units = ["ft"]
    assert load_surface(path, None).terrain.heights == pytest.approx(np.full((2, 2), 30.48))


@pytest.mark.parametrize(
    ("properties", "metres"),
    [
        ({"height_ft": 100}, 30.48),
        ({"HEIGHTFT": 100}, 30.48),
        ({"height": "10'"}, 3.048),
        ({"building:levels": 5, "roof:height": 2}, 17),
        ({"height": 12, "roof:height": 2, "min_height": 1}, 12),
    ],
)
def test_the_height_of_a_building(tmp_path, properties, metres):
    ring = [TO_DEGREES(WEST + x, SOUTH + y) for x, y in [(0, 0), (9, 0), (9, 9), (0, 0)]]
    feature = {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }
    (tmp_path / "b.geojson").write_text(json.dumps(feature))
    assert load_surface(None, tmp_path / "b.geojson").footprints.roofs == pytest.approx([metres])


@pytest.mark.parametrize("lon", [-169.995, 190.005])
def test_longitudes_past_180(tmp_path, lon):
    surface = load_surface(
        geotiff(tmp_path / "a.tif", np.full((10, 10), 7.0), 0.001, "EPSG:4326", 190, 10), None
    )
    assert sees(surface, {"lon": [lon, lon + 0.002], "lat": [10.005] * 2}).clear.all()


VRT = """<VRTDataset rasterXSize="4" rasterYSize="2"><SRS>EPSG:32630</SRS>
<GeoTransform>500000, 10, 0, 4800020, 0, -10</GeoTransform>
<VRTRasterBand dataType="Float32" band="1">{}</VRTRasterBand>
</VRTDataset>"""
SOURCE = """<SimpleSource><SourceFilename relativeToVRT="1">{}</SourceFilename><SourceBand>1</SourceBand>
<SrcRect xOff="0" yOff="0" xSize="2" ySize="2"/>
<DstRect xOff="{}" yOff="0" xSize="2" ySize="2"/></SimpleSource>"""


@pytest.mark.parametrize("name", ["tiles", "tiles/*.tif", "all.vrt"])
def test_tiles_make_one_map(tmp_path, name):
    (tmp_path / "tiles").mkdir()
    for number in (0, 1):
        geotiff(tmp_path / f"tiles/{number}.tif", np.full((2, 2), 5.0 + number), 10, west=WEST + 20 * number)
    (tmp_path / "all.vrt").write_text(
        VRT.format(SOURCE.format("tiles/0.tif", 0) + SOURCE.format("tiles/1.tif", 2))
    )
    places = np.array([[WEST + 5, SOUTH + 5], [WEST + 35, SOUTH + 5]])
    assert load_surface(tmp_path / name, None).heights(places, "EPSG:32630").tolist() == [5, 6]


def test_a_vrt_may_name_only_local_files(tmp_path):
    (tmp_path / "a.vrt").write_text(VRT.format(SOURCE.format("/vsicurl/file:///nowhere.tif", 0)))
    assert "vsicurl" in refusal(load_surface, tmp_path / "a.vrt", None)


def test_only_the_window_of_an_srtm_tile_that_the_sites_need_is_read(tmp_path):
    np.tile(np.arange(1201, dtype=">i2"), (1201, 1)).tofile(tmp_path / "N43W003.hgt")
    sites = points({"lon": [-2.5, -2.49], "lat": [43.5, 43.51]})
    surface = load_surface(tmp_path / "N43W003.hgt", None, [sites.positions])
    assert surface.heights(sites.positions.flat, "EPSG:4326") == pytest.approx([600, 612], abs=0.01)
    assert surface.terrain.heights.size < 1201**2 / 4


def test_a_sweep_carries_the_side_files(tmp_path):
    path = geotiff(tmp_path / "a.tif", np.zeros((2, 2)), 10)
    for name in ("a.tif.msk", "a.tif.aux.xml", "a.TFW", "b.tfw"):
        (tmp_path / name).write_text("")
    assert set(packed(path).contents) == {"a.tif", "a.tif.msk", "a.tif.aux.xml", "a.TFW"}
