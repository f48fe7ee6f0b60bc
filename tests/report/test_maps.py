"""GeoJSON, KML and GraphML, read back by other libraries."""

import json
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pyproj
import pytest
import shapely
from shapely.geometry import shape

from tests.report.samples import AWKWARD, SAMPLES, circles, links, points, solved, tree, valley
from topoform.report.maps.geojson import geojson
from topoform.report.maps.graphml import graphml
from topoform.report.maps.kml import kml
from topoform.report.text import plain

KML = {"": "http://www.opengis.net/kml/2.2"}


def features(result):
    return json.loads(geojson(result), parse_constant=pytest.fail)["features"]


def test_geojson_has_a_valid_feature_for_each_thing_drawn():
    result = valley()
    found = features(result)
    assert len(found) == sum(len(layer.ids) for layer in result._drawing.layers)
    assert all(shape(feature["geometry"]).is_valid for feature in found)
    last = found[-1]
    assert (last["properties"]["layer"], last["properties"]["id"]) == ("gateways", "roof 1")
    assert last["geometry"]["coordinates"] == pytest.approx(result._drawing.layers[-1].positions[1])


@pytest.mark.parametrize("centre", [(10.3, 44.0), (179.999, -17.0), (-150.0, 71.0)])
def test_a_range_on_earth_has_its_radius_in_metres(centre):
    (feature,) = features(solved(circles("range", "a", np.array([centre]), [5000]), geographic=True))
    rings = [part.exterior for part in shapely.get_parts(shape(feature["geometry"]))]
    assert len(rings) == 1 + (centre[0] > 179) and all(ring.is_ccw and ring.is_simple for ring in rings)
    corners = [corner for ring in rings for corner in ring.coords]
    assert max(abs(lon) for lon, _ in corners) <= 180
    metres = [pyproj.Geod(ellps="WGS84").inv(*centre, *corner)[2] for corner in corners]
    assert metres == pytest.approx([5000] * len(metres), rel=1e-3)


def test_a_named_system_is_turned_into_degrees():
    result = solved(points("sites", "a", np.array([[500_000.0, 0.0]])), crs="EPSG:32632")
    assert features(result)[0]["geometry"]["coordinates"] == pytest.approx([9, 0])
    assert (
        ElementTree.fromstring(kml(result)).findtext(".//coordinates", None, KML) == "9.00000000,0.00000000"
    )


def test_a_thing_with_no_place_stays_in_the_file():
    kinds = [f["geometry"] and f["geometry"]["type"] for f in features(SAMPLES["partly placed"]())]
    assert kinds == ["Point", "Point", None, None, "Point", None]


def test_a_field_never_hides_the_id_nor_is_hidden_by_a_style():
    (feature,) = features(solved(circles("cells", "a", np.zeros((1, 2)), [1], id=[7], fill=[0.5])))
    assert feature["properties"].items() >= {"id": "a", "cells.id": 7, "fill": 0.5}.items()


def test_kml_keeps_names_as_text_and_defines_its_styles():
    lonlat = np.random.default_rng(0).uniform(10, 11, (len(AWKWARD), 2))
    root = ElementTree.fromstring(kml(solved(points("sites", AWKWARD, lonlat), geographic=True)))
    marks = root.findall(".//Placemark", KML)
    assert [mark.findtext("name", None, KML) for mark in marks] == [plain(name) for name in AWKWARD]
    assert "id: &lt;script&gt;" in marks[0].findtext("description", None, KML)
    styles = {f"#{style.get('id')}" for style in root.findall(".//Style", KML)}
    assert {mark.findtext("styleUrl", None, KML) for mark in marks} == styles


def test_graphml_reads_back_as_the_tree_with_its_values():
    result = tree(AWKWARD)
    graph = nx.parse_graphml(graphml(result))
    assert nx.is_tree(graph)
    assert dict(graph.nodes(data="power")) == {plain(r["node"]): r["power"] for r in result.outputs["powers"]}


def test_graphml_merges_layers_and_keeps_domains_apart():
    graph = nx.parse_graphml(
        graphml(
            solved(
                links("in sight", "abc", None, [(0, 1), (1, 2)]),
                links("chosen", "abc", None, [(1, 0)]),
                points("targets", "a", None, domain="targets"),
            )
        )
    )
    assert set(graph) == {"sites:a", "sites:b", "sites:c", "targets:a"}
    assert [layers for *_, layers in graph.edges(data="layers")] == ["in sight; chosen", "in sight"]


def test_arrows_make_a_directed_graph():
    graph = nx.parse_graphml(graphml(solved(links("moves", "ab", None, [(1, 0)], shape="arrows"))))
    assert graph.is_directed() and list(graph.edges) == [("b", "a")]
