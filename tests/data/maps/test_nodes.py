"""The places, ids and fields of the points and outlines of a map."""

import json
import math

import numpy as np
import pytest
import shapely

from tests.data.inputs import COST, WEIGHT, declare, graph, notes, placed, points, refusal
from tests.data.maps.files import FORMATS, UTM, save
from tests.data.test_formats import zipped
from topoform.data.binding.bind import bind
from topoform.data.geo import load_surface
from topoform.language.declared import Column

HEIGHT, MAST = Column("height", "real", False), Column("mast", "real", False)
OUTLINES = {
    "L": "POLYGON ((0 0, 9 0, 9 1, 1 1, 1 9, 0 9, 0 0))",
    "U": "POLYGON ((0 0, 9 0, 9 9, 8 9, 8 1, 1 1, 1 9, 0 9, 0 0))",
    "court": "POLYGON ((0 0, 9 0, 9 9, 0 9, 0 0), (1 1, 8 1, 8 8, 1 8, 1 1))",
    "twins": "MULTIPOLYGON (((0 0, 9 0, 9 9, 0 0), (3 1, 8 1, 8 6, 3 1)), ((20 0, 21 0, 21 1, 20 0)))",
    "touching": "MULTIPOLYGON (((0 0, 1 0, 1 1, 0 1, 0 0)), ((1 1, 2 1, 2 2, 1 2, 1 1)))",
}


def small(outline):
    return shapely.transform(shapely.from_wkt(outline), lambda corners: corners * 1e-5 + (9, 45))


def towers(*fields):
    return [(f"POINT (9.0{at} 45)", each) for at, each in enumerate(fields)]


def picked(sites, ids):
    declared = [declare("sites", "points", COST), declare("picked", "subset", within="sites")]
    values = bind(declared, {"sites": sites, "picked": ids}).values
    return values["sites"].columns["cost"][values["picked"].keys[0]].tolist()


@pytest.mark.parametrize("form", FORMATS)
def test_a_footprint_stands_inside_its_outline(tmp_path, form):
    path = save(tmp_path / f"a.{form}", [(small(shape), {"name": name}) for name, shape in OUTLINES.items()])
    found = placed(path)
    for name, shape in OUTLINES.items():
        assert small(shape).buffer(-0.4e-5).contains(shapely.Point(found[name])), name


def test_random_outlines_hold_their_place_and_keep_a_centroid_that_is_well_inside(tmp_path):
    random = np.random.default_rng(0)
    corners = random.integers(0, 12, (100, 8, 2))
    shapes = [
        shapely.union_all(shapely.box(*low.T, *(low + random.integers(1, 6, (8, 2))).T)) for low in corners
    ]
    path = save(tmp_path / "a.geojson", [(shape, {}) for shape in shapes], "none")
    found = shapely.points(points(path).positions.flat)
    assert shapely.contains(shapes, found).all()
    central = shapely.contains(shapely.buffer(shapes, -0.2), shapely.centroid(shapes))
    assert 0.1 < central.mean() < 0.9
    assert (shapely.distance(found, shapely.centroid(shapes))[central] < 1e-9).all()


@pytest.mark.parametrize("form", FORMATS)
def test_the_height_of_a_footprint_is_not_a_masts(tmp_path, form):
    path = save(tmp_path / f"a.{form}", [(small(OUTLINES["L"]), {"name": "a", "height": 25})])
    assert np.isnan(points(path, HEIGHT).columns["height"]).all()
    assert "that of its building" in notes(path, "points", HEIGHT)
    assert "height" not in notes(path, "points", MAST).replace(path, "")
    assert points(path + ",height=height", HEIGHT).columns["height"].tolist() == [25]
    assert points(path, Column("height", "real", True)).columns["height"].tolist() == [25]


def test_a_point_among_footprints_keeps_its_height(tmp_path):
    path = save(tmp_path / "a.kml", [(small(OUTLINES["L"]), {"height": 25}), *towers({"height": 4})])
    assert points(path, HEIGHT).columns["height"] == pytest.approx([np.nan, 4], nan_ok=True)


def test_several_points_in_one_feature(tmp_path):
    path = save(tmp_path / "a.gpkg", [("MULTIPOINT (9 45, 9.5 45)", {"name": "a"})])
    assert placed(path) == {"a": (9.25, 45)} and "parts=each" in notes(path)
    assert placed(path + ",parts=each") == {"a": (9, 45), "a (2)": (9.5, 45)}


def test_merged_layers_lose_no_outline_whose_id_a_point_has(tmp_path):
    path = save(
        tmp_path / "a.geojson", [(s, {"layer": "x", "id": 1}) for s in ("POINT (9 45)", small(OUTLINES["L"]))]
    )
    assert len(points(path + ",repeats=rename")) == 2


@pytest.mark.parametrize("form", ["geojson", "json", "gpkg", "shp"])
def test_z_is_reported_and_counts_if_asked_for(tmp_path, form):
    shapes = ["POINT Z (500000 0 0)", "POINT Z (500030 0 40)"]
    path = save(tmp_path / f"a.{form}", [(shape, {"name": shape}) for shape in shapes], UTM)
    assert "`,z=geometry.z`" in notes(path) and notes(path + ",z=none") == ""
    assert math.dist(*points(path + ",z=geometry.z").positions.cartesian) == 50
    masts = points(path + ",mast=geometry.z", MAST)
    assert masts.columns["mast"].tolist() == [0, 40] and math.dist(*masts.positions.cartesian) == 30


@pytest.mark.parametrize("z", [0, 12])
def test_an_altitude_is_reported_only_if_it_varies(tmp_path, z):
    path = save(
        tmp_path / "a.kml", [("POINT Z (9 45 0)", {"name": "a"}), (f"POINT Z (9.1 45 {z})", {"name": "b"})]
    )
    assert ("geometry.z" in notes(path)) == bool(z)
    assert points(path + ",mast=geometry.z", MAST).columns["mast"].tolist() == [0, z]


def test_the_z_of_an_outline_can_be_its_buildings_height(tmp_path):
    path = save(tmp_path / "a.kml", [(shapely.force_3d(small(OUTLINES["L"]), 18), {})])
    assert "`,height=geometry.z`" in refusal(load_surface, None, path)
    assert load_surface(None, path + ",height=geometry.z").footprints.roofs.tolist() == [18]


@pytest.mark.parametrize("form", ["json", "gpkg", "shp"])
def test_a_map_that_names_no_system(tmp_path, form):
    def pair(name, first, second):
        return save(
            tmp_path / f"{name}.{form}", [(f"POINT ({at})", {"name": at}) for at in (first, second)], None
        )

    doubtful, plane = pair("a", "10 20", "40 60"), pair("b", "10 200", "40 240")
    assert points(doubtful).positions.geographic and "`,crs=none`" in notes(doubtful)
    for value in (doubtful + ",crs=none", plane):
        assert math.dist(*points(value).positions.cartesian) == 50 and notes(value) == ""


@pytest.mark.parametrize(
    "crs",
    [
        {"type": "EPSG", "properties": {"code": 32632}},
        {"type": "link", "properties": {"href": "http://example.org/ref/epsg/32632/proj4/"}},
        "EPSG:32632",
    ],
)
def test_older_ways_to_name_a_geojson_system(write, crs):
    feature = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [500000, 50], "crs": crs}}
    assert points(write(json.dumps(feature), "a.json")).positions.crs == UTM


@pytest.mark.parametrize("key", ["id", "fid", "tower_no"])
def test_a_geopackages_key_gives_the_ids(tmp_path, key):
    fields = ({key: number, "cost": cost} for number, cost in [(2, 10.0), (3, 20.0), (7, 40.0)])
    path = save(tmp_path / "a.gpkg", towers(*fields), layer_options={"FID": key})
    assert picked(path, "2,3") == [10, 20] and notes(path, "points", COST) == ""


def test_a_column_that_is_taken_before_the_key_is_reported(tmp_path):
    path = save(tmp_path / "a.gpkg", towers({"fid": 2, "rank": 1}, {"fid": 5, "rank": 2}))
    assert "ids are from column `rank`" in notes(path) and list(placed(f"{path},id=fid")) == ["2", "5"]


@pytest.mark.parametrize("key", ["id", "fid"])
def test_points_with_a_key_and_a_name_go_by_either(tmp_path, key):
    fields = [{key: 2, "name": "a", "cost": 10}, {key: 1000, "name": "b", "cost": 20}]
    path = save(tmp_path / "a.gpkg", towers(*fields), layer_options={"FID": key})
    assert picked(path, "b") == picked(path, "1000") == [20]
    assert list(placed(path)) == ["a", "b"] and list(placed(f"{path},id={key}")) == ["2", "1000"]


def test_ids_that_stand_outside_the_fields(write):
    mark = '<Placemark id="{}">{}<Point><coordinates>9,45</coordinates></Point></Placemark>'.format
    assert list(placed(write(f"<kml>{mark(7, '')}{mark(2, '')}</kml>", "a.kml"))) == ["7", "2"]
    assert list(placed(write(f"<kml>{mark(7, '<name>a</name>')}</kml>", "a.kml"))) == ["a"]
    point = {"type": "Point", "coordinates": [9, 45]}
    feature = {"type": "Feature", "id": 7, "properties": {"ID": None}, "geometry": point}
    assert list(placed(write(json.dumps(feature), "a.geojson"))) == ["7"]


def test_an_inner_name_in_gpx_is_not_the_waypoints(write):
    inner = "<extensions><group><name>Survey</name><cost>5</cost></group></extensions>"
    path = write(f'<gpx version="1.1"><wpt lat="45" lon="9"><name>a</name>{inner}</wpt></gpx>', "a.gpx")
    assert picked(path, "a") == [5] and list(placed(path + ",id=group.name")) == ["Survey"]


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(
    ("encoding", "name", "option", "is_noted"),
    [
        ("UTF-8", "Kęty", "", False),
        ("cp1252", "Cœur", "", True),
        ("cp1250", "Kęty", ",encoding=cp1250", False),
    ],
)
def test_a_shapefile_with_no_cpg(tmp_path, write, packed, encoding, name, option, is_noted):
    path = save(tmp_path / "a.shp", towers({"name": name}), encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    if packed:
        path = write(zipped({file.name: file.read_bytes() for file in tmp_path.iterdir()}), "a.zip")
    assert list(placed(path + option)) == [name] and ("encoding=" in notes(path + option)) == is_noted


def test_a_cpg_file_is_followed(tmp_path):
    path = save(tmp_path / "a.shp", towers({"name": "Kęty"}), encoding="cp1250")
    assert list(placed(path)) == ["Kęty"] and notes(path) == ""
    (tmp_path / "a.cpg").write_text("UTF-8")
    assert "`,encoding=" in refusal(points, path)


def test_plain_tables_and_housekeeping_in_a_geopackage(tmp_path):
    path = save(tmp_path / "a.gpkg", towers({"name": "a"}), layer="towers")
    save(tmp_path / "a.gpkg", [(None, {"styleName": "default"})], layer="layer_styles")
    assert placed(path) == {"a": (9, 45)} and notes(path) == ""
    save(tmp_path / "a.gpkg", [(None, {"from": "a", "to": "b", "weight": np.float32(0.1)})], layer="cables")
    assert placed(path) == {"a": (9, 45)} and "`towers`" in notes(path)
    assert graph(path + ",layer=cables", WEIGHT) == [("a", "b", 0.1)]
    assert placed(save(tmp_path / "b.gpkg", [(None, {"name": "a", "lat": 45, "lon": 9})])) == {"a": (9, 45)}


@pytest.mark.parametrize("layout", ["{0}\n{1}\n", "[{0}, {1}]", "\x1e{0}\n\x1e{1}\n"])
def test_a_sequence_of_features(tmp_path, write, layout):
    save(tmp_path / "a.geojsonl", [(small(OUTLINES[name]), {"name": name, "height": 5}) for name in "LU"])
    path = write(layout.format(*(tmp_path / "a.geojsonl").read_text().splitlines()), "b.txt")
    assert list(placed(path)) == ["L", "U"] and load_surface(None, path).footprints.roofs.tolist() == [5, 5]


@pytest.mark.parametrize("facts", [{"numberMatched": 9}, {"properties": {"exceededTransferLimit": True}}])
def test_a_page_of_a_servers_answer_is_reported(write, facts):
    features = [{"type": "Feature", "geometry": {"type": "Point", "coordinates": [9, 45]}}]
    path = write(json.dumps({"type": "FeatureCollection", "features": features, **facts}), "a.json")
    assert "left out further features" in notes(path)
