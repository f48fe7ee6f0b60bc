"""The links that the lines of a map make."""

import pytest
from pyproj import Geod

from tests.data.inputs import WEIGHT, graph, notes, placed, refusal
from tests.data.maps.files import FORMATS, UTM, links_between, save

A, B, C, D = "9 45", "9.01 45", "9.02 45", "9.01 45.01"
SITES = [(f"POINT ({at})", {"name": name}) for name, at in zip("abcd", (A, B, C, D), strict=True)]
MIXED = [form for form in FORMATS if form != "shp"]  # a Shapefile holds one kind of shape


def metres(*vertices):
    lon, lat = zip(*(map(float, vertex.split()) for vertex in vertices), strict=True)
    return pytest.approx(Geod(ellps="WGS84").line_length(lon, lat), rel=1e-5)


@pytest.mark.parametrize("form", MIXED)
def test_each_part_between_two_points_is_a_link(tmp_path, form):
    star = f"MULTILINESTRING (({B}, {A}), ({B}, {C}), ({B}, {D}))"
    path = save(tmp_path / f"a.{form}", [*SITES, (star, {})])
    assert graph(path) == [("a", "b"), ("b", "c"), ("b", "d")]
    assert "lines=ends" in notes(path, "graph")
    assert graph(path + ",lines=ends") == [("b", "d")]


@pytest.mark.parametrize("middle", ["9.005 45.005", "9.0051 45.005"])
def test_parts_that_lead_on_to_each_other_are_one_link_in_any_order(tmp_path, middle):
    line = f"MULTILINESTRING (({middle}, {C}), (9.005 45.005, {A}))"
    path = save(tmp_path / "a.geojson", [*SITES, (line, {})]) + ",weight=geometry"
    length = metres(middle, C).expected + metres("9.005 45.005", A).expected
    assert graph(path, WEIGHT) == [("a", "c", pytest.approx(length, rel=1e-5))]
    assert notes(path, "graph", WEIGHT) == ""


def test_a_line_of_several_links_may_have_links_of_several_parts(tmp_path):
    line = f"MULTILINESTRING ((9 45.01, {D}), ({B}, {C}), ({A}, 9 45.01))"
    path = save(tmp_path / "a.geojson", [*SITES, (line, {})]) + ",weight=geometry"
    assert graph(path, WEIGHT) == [("a", "d", metres(A, "9 45.01", D)), ("b", "c", metres(B, C))]


def test_a_line_cut_at_the_antimeridian_is_one_link(tmp_path):
    line = "MULTILINESTRING ((179.9 10, 180 10), (-180 10, -179.9 10))"
    path = save(tmp_path / "a.geojson", [(line, {})])
    assert graph(path + ",weight=geometry", WEIGHT) == [("1", "2", metres("179.9 10", "180.1 10"))]


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("ends", [{"n": 1}, {"from": "1", "to": "2"}])
def test_a_bent_line_is_as_long_as_it_runs(tmp_path, form, ends):
    path = save(tmp_path / f"a.{form}", [(f"LINESTRING ({A}, {B}, {D})", ends)])
    assert graph(path + ",weight=geometry", WEIGHT) == [("1", "2", metres(A, B, D))]


def test_a_line_on_a_plane_climbs_only_if_z_is_asked_for(tmp_path):
    line = "LINESTRING Z (500000 0 0, 500030 0 40, 500030 50 40)"
    path = save(tmp_path / "a.shp", [(line, {"n": 1})], UTM) + ",weight=geometry"
    assert graph(path, WEIGHT) == [("1", "2", 80)] and "z=geometry.z" in notes(path, "graph", WEIGHT)
    assert graph(path + ",z=geometry.z", WEIGHT) == [("1", "2", 100)]


def test_a_line_through_a_point_is_reported_and_can_be_split(tmp_path):
    path = save(tmp_path / "a.kml", [*SITES, (f"LINESTRING ({A}, {B}, {D})", {})])
    assert graph(path) == [("a", "d")] and "lines=split" in notes(path, "graph")
    split = graph(path + ",lines=split,weight=geometry", WEIGHT)
    assert split == [("a", "b", metres(A, B)), ("b", "d", metres(B, D))]


@pytest.mark.parametrize("form", FORMATS)
def test_ends_that_differ_by_rounding_are_one_node(tmp_path, form):
    lines = [(f"LINESTRING ({A}, 9.01000004 45)", {"n": 1}), (f"LINESTRING (9.0100004 45, {C})", {"n": 2})]
    path = save(tmp_path / f"a.{form}", lines)
    assert graph(path) == [("1", "2"), ("2", "3")] and notes(path, "graph") == ""


def test_a_wider_gap_is_reported_with_the_option_that_closes_it(tmp_path):
    lines = [(f"LINESTRING ({A}, {B})", {}), (f"LINESTRING (9.01002 45, {C})", {})]
    alone, with_sites = save(tmp_path / "a.kml", lines), save(tmp_path / "b.kml", SITES + lines)
    assert graph(alone) == [("1", "2"), ("3", "4")] and "`,snap=2`" in notes(alone, "graph")
    assert graph(alone + ",snap=2") == [("1", "2"), ("2", "3")]
    assert "`,snap=2`" in refusal(graph, with_sites)
    assert graph(with_sites + ",snap=2") == [("a", "b"), ("b", "c")]


def test_a_short_line_is_not_snapped_away(tmp_path):
    path = save(tmp_path / "a.geojson", [("LINESTRING (500000 0, 500000.05 0)", {})], UTM)
    assert graph(path) == [("1", "2")]


def test_two_points_at_one_end_are_refused(tmp_path):
    path = save(tmp_path / "a.kml", [*SITES, (f"POINT ({A})", {"name": "e"}), (f"LINESTRING ({A}, {B})", {})])
    assert "several points" in refusal(graph, path)


@pytest.mark.parametrize("form", FORMATS)
def test_lines_join_the_points_of_another_input_by_position(tmp_path, write, form):
    sites = write("lon,lat\n9,45\n9.01,45\n9.02,45\n")
    lines = save(tmp_path / f"a.{form}", [(f"LINESTRING ({C}, {B})", {"weight": 4})])
    assert links_between(sites, lines, WEIGHT)[0] == [("2", "3", 4)]


def test_lines_and_points_may_be_in_different_systems(tmp_path, write):
    lines = save(tmp_path / "a.shp", [("LINESTRING (500000 0, 500000 110530.159)", {"n": 1})], UTM)
    assert links_between(write("id,lon,lat\na,9,0\nb,9,2\nc,9,1\n"), lines)[0] == [("a", "c")]


@pytest.mark.parametrize("drawn", [f"LINESTRING ({A}, {B})", None])
def test_a_link_with_named_ends_needs_no_shape(tmp_path, drawn):
    links = [(drawn, {"from": "a", "to": "b"}), (None, {"from": "b", "to": "c"})]
    assert graph(save(tmp_path / "a.geojson", SITES + links)) == [("a", "b"), ("b", "c")]


def test_the_layers_of_points_and_of_lines_make_one_graph(tmp_path):
    path = save(tmp_path / "a.gpkg", SITES, layer="towers")
    save(tmp_path / "a.gpkg", [(f"LINESTRING ({C}, {B})", {"weight": 4})], layer="cables")
    assert graph(path, WEIGHT) == [("b", "c", 4)] and list(placed(path)) == list("abcd")


def test_gpx_routes_and_tracks_are_links_if_they_end_at_waypoints(write):
    def point(tag, at, inner=""):
        return '<{} lon="{}" lat="{}">{}</{}>'.format(tag, *at.split(), inner, tag)

    marks = "".join(point("wpt", at, f"<name>{n}</name>") for n, at in zip("abc", (A, B, C), strict=True))
    route = f"<rte>{point('rtept', A)}{point('rtept', D)}{point('rtept', B)}</rte>"
    track = f"<trk><trkseg>{point('trkpt', B)}{{}}</trkseg></trk>"
    links = write(f'<gpx version="1.1">{marks}{route}{track.format(point("trkpt", C))}</gpx>', "a.gpx")
    assert graph(links + ",weight=geometry", WEIGHT) == [
        ("a", "b", metres(A, D, B)),
        ("b", "c", metres(B, C)),
    ]
    assert "left out 2 lines" in notes(links)
    walk = write(f'<gpx version="1.1">{marks}{track.format(point("trkpt", D))}</gpx>', "b.gpx")
    assert len(graph(walk)) == 3 and "left out 1 line" in notes(walk, "graph")


def test_a_kml_track_is_a_line_and_a_line_beside_a_point_is_reported(write):
    track = f"<gx:Track><gx:coord>{A} 0</gx:coord><gx:coord>{B} 0</gx:coord></gx:Track>"
    assert graph(write(f"<kml><Placemark>{track}</Placemark></kml>", "a.kml")) == [("1", "2")]
    both = f"<MultiGeometry><Point><coordinates>9,45</coordinates></Point>{track}</MultiGeometry>"
    assert "left out the lines" in notes(write(f"<kml><Placemark>{both}</Placemark></kml>", "b.kml"), "graph")


@pytest.mark.parametrize("fields", [("tx_ch", "rx_ch"), ("start", "end"), ("from", "to")])
def test_fields_that_the_shapes_contradict_are_reported(tmp_path, fields):
    lines = [("LINESTRING (9 45, 9.1 45)", (11, 12)), ("LINESTRING (9.1 45, 9.2 45)", (13, 14))]
    file = save(tmp_path / "a.geojson", [(line, dict(zip(fields, ids, strict=True))) for line, ids in lines])
    drawn, named = [("1", "2"), ("2", "3")], [("11", "12"), ("13", "14")]
    assert graph(file) == (named if "from" in fields else drawn)
    assert "lines that meet have no id in common" in notes(file, "graph")
    assert (graph(f"{file},lines=ends"), graph("{},from={},to={}".format(file, *fields))) == (drawn, named)
