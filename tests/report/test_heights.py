"""Heights in map files, for each mix of terrain and buildings."""

import json
from xml.etree import ElementTree

import pytest

import topoform

pytest.importorskip("pyproj")

SPEC = """
input sites: points
input terrain: optional file
input buildings: optional file
var z: binary
draw terrain "ground" = surface(terrain, buildings)
draw points "sites" = {at: i, mast: 7 for i in sites}
draw links "links" = {from: i, to: j, from_mast: 7, to_mast: 9 for i in sites, j in sites if i < j}
"""
HEADER = "ncols 3\nnrows 1\nxllcorner 500000\nyllcorner 4400000\ncellsize 500\nNODATA_value -9\n"
MAPS = {"ground": "1600 1605 1610", "roofs": "20 0 0", "tops": "1620 1605 1610", "one_top": "1620 0 0"}
SEA, GROUND = "absolute", "relativeToGround"


@pytest.fixture
def solve(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "two.topo").write_text(SPEC, "utf-8")
    (tmp_path / "sites.csv").write_text("id,x,y,z\na,500250,4400250,55\nb,501250,4400250,66\n", "utf-8")
    for name, heights in MAPS.items():
        (tmp_path / f"{name}.asc").write_text(HEADER + heights, "utf-8")
    return lambda **maps: topoform.load("two.topo").solve(sites="sites.csv,crs=EPSG:32613", **maps)


def heights(shape):
    places = shape.findtext("{*}coordinates").split()
    return shape.findtext("{*}altitudeMode"), *(float(place.split(",")[2]) for place in places)


@pytest.mark.parametrize(
    ("maps", "points", "link"),
    [
        ({}, [(GROUND, 7), (GROUND, 7)], (GROUND, 7, 9)),
        ({"buildings": "roofs.asc"}, [(GROUND, 27), (GROUND, 7)], (GROUND, 27, 9)),
        ({"terrain": "ground.asc"}, [(SEA, 1607), (SEA, 1617)], (SEA, 1607, 1619)),
        ({"terrain": "ground.asc", "buildings": "roofs.asc"}, [(SEA, 1627), (SEA, 1617)], (SEA, 1627, 1619)),
        ({"buildings": "tops.asc,heights=absolute"}, [(SEA, 1627), (SEA, 1617)], (SEA, 1627, 1619)),
        ({"buildings": "one_top.asc,heights=absolute"}, [(SEA, 1627), (GROUND, 7)], (GROUND, 7, 9)),
    ],
)
def test_kml_counts_from_the_sea_only_where_a_map_does(solve, maps, points, link):
    root = ElementTree.parse(solve(**maps).save("plan.kml")[0])
    assert [heights(point) for point in root.iterfind(".//{*}Point")] == points
    assert heights(root.find(".//{*}LineString")) == link


def test_kml_stands_a_mast_on_a_footprint_with_no_terrain(solve, tmp_path):
    pytest.importorskip("shapely")
    lon, lat = json.loads(solve().save("plan.geojson")[0].read_bytes())["features"][0]["geometry"][
        "coordinates"
    ]
    ring = [
        [lon + east / 5000, lat + north / 5000]
        for east, north in [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    ]
    roof = {
        "type": "Feature",
        "properties": {"height": 20},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }
    (tmp_path / "roofs.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [roof]}), "utf-8"
    )
    root = ElementTree.parse(solve(buildings="roofs.geojson").save("plan.kml")[0])
    assert heights(root.find(".//{*}LineString")) == (GROUND, 27, 9)


@pytest.mark.parametrize("maps", [{}, {"terrain": "ground.asc"}])
def test_geojson_and_geopackage_have_flat_shapes(solve, maps):
    pyogrio, shapely = pytest.importorskip("pyogrio"), pytest.importorskip("shapely")
    result = solve(**maps)
    features = json.loads(result.save("plan.geojson")[0].read_bytes())["features"]
    shapes = [shapely.geometry.shape(feature["geometry"]) for feature in features]
    result.save("plan.gpkg")
    for layer in ("sites", "links"):
        shapes += list(shapely.from_wkb(pyogrio.raw.read("plan.gpkg", layer=layer)[2]))
    assert len(shapes) == 6 and not shapely.has_z(shapes).any()
