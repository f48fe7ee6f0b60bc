"""Files that others wrote. Counts are those of the sources' own descriptions."""

import re

import networkx as nx
import pytest

from tests.data.inputs import WEIGHT, declare, graph, placed, points, refusal, rows, table
from topoform.data.binding.bind import bind

# The file; the options that its messages must offer in turn; its points; and the first of them.
POINTS = [
    ("sensors/intel_mote_locs.txt", "", 54, ("1", 21.5, 23)),
    ("sensors/iotlab_grenoble.csv", "", 250, ("14-15-92-00-12-91-b2-ce", 4.25, 27.67)),
    ("sensors/iotlab_rennes.csv", "", 222, None),
    ("sensors/iotlab_strasbourg.csv", "", 240, None),
    ("sensors/iotlab_euratech.csv", "", 221, None),
    ("sensors/iotlab_locations.json", "part=lyon", 26, ("a8-1.lyon.iot-lab.info", 1.31, 2.1)),
    ("sites/melbourne_optus_cell_sites.csv", "", 125, ("10003026", 144.97476, -37.81517)),
    ("sites/nyc_wifi_hotspots.csv", "lat=Lat,lon=Long_", 1390, ("433", -73.9886820957, 40.5926531297)),
    (
        "sites/linknyc_kiosks.json",
        "lon=coordinates.1,lat=coordinates.2 repeats=rename",
        2173,
        ("mn-09-152858", -73.95993, 40.808182),
    ),
    ("sites/paris_wifi.geojson", "", 276, ("1", 2.335822356, 48.859373325)),
    ("sites/baltimore_schools.kml", "", 190, ("Steuart Hill", -76.642666753, 39.287114677)),
    ("sites/daegu_public_wifi.xlsx", "", 684, ("1", 128.6208847, 35.846844)),
    ("sites/victoria_schools.xlsx", "sheet=VIC", 2248, None),
    (
        "sites/belarus_fire_towers_dms.xlsx",
        "",
        14,
        ("1", 25 + 17 / 60 + 52.85 / 3600, 53 + 28 / 60 + 11.36 / 3600),
    ),
    ("mesh/nycmesh_nodes.csv", "", 1817, ("3", -73.987881, 40.724868)),
    ("mesh/freifunk_leipzig_meshviewer.json", "unplaced=drop", 209, ("n0", 12.27626413, 51.31162297)),
    ("mesh/freifunk_cologne-bonn-area_meshviewer.json", "unplaced=drop", 258, None),
    ("terragraph/test_raw_square_topology.kmz", "", 12, ("POP5", -1.488564732, 0.006403758407)),
    ("terragraph/test_csv_with_latlon_strings.csv", "", 3, ("1", 160.3339, 5.416916667)),
    ("terragraph/test_sites_with_demand.csv", "", 3, ("1", 160.337063, -80.417089)),
    ("visibility/stazzema.graphml.gz", "", 1102, ("71653398", 1607169, 4871967)),
    ("tsplib/ulysses22.tsp", "", 22, ("1", 38.24, 20.42)),
    ("sndlib/polska.txt", "", 12, ("Gdansk", 18.6, 54.2)),
]


@pytest.mark.parametrize(("name", "options", "count", "first"), POINTS, ids=[row[0] for row in POINTS])
def test_points(shared, name, options, count, first):
    value = str(shared / "data" / name)
    for option in options.split():
        assert f"`,{option}`" in refusal(points, value)
        value += f",{option}"
    found = placed(value)
    assert len(found) == count
    if first:
        assert next(iter(found)) == first[0]
        assert found[first[0]] == pytest.approx(first[1:], rel=1e-9)


def test_no_file_of_sites_or_sensors_is_left_untried(shared):
    there = {
        f"{folder}/{path.name}"
        for folder in ("sites", "sensors")
        for path in (shared / "data" / folder).iterdir()
    }
    assert there <= {row[0] for row in POINTS}


def test_a_sheet_with_swapped_columns_is_caught(shared):
    message = refusal(points, f"{shared}/data/sites/victoria_schools.xlsx,sheet=ACT")
    assert "`,lat=Longitude,lon=Latitude`" in message


@pytest.mark.parametrize("form", ["graphml", "gml"])
@pytest.mark.parametrize(
    ("name", "located"), [("Abilene", 11), ("Geant2012", 37), ("Surfnet", 50), ("Cogentco", 186)]
)
def test_the_topology_zoo_equals_networkx(shared, name, located, form):
    path = shared / "data" / "topology_zoo" / f"{name}.{form}"
    expected = nx.Graph(nx.read_graphml(path.with_suffix(".graphml")))
    assert sorted(map(sorted, graph(path))) == sorted(map(sorted, expected.edges))
    found = placed(f"{path},unplaced=drop")
    assert len(found) == located
    assert all(
        at == (expected.nodes[n]["Longitude"], expected.nodes[n]["Latitude"]) for n, at in found.items()
    )


def test_the_new_york_mesh(shared):
    folder = shared / "data" / "mesh"
    declared = [
        declare("nodes", "points"),
        declare("links", "graph", within="nodes"),
        table("sectors", node="nodes"),
    ]
    found = bind(declared, {name: folder / f"nycmesh_{name}.csv" for name in ("nodes", "links", "sectors")})
    network = nx.Graph(rows(found.values["links"]))
    assert max(map(len, nx.connected_components(network))) == 857
    accounted = [
        int(re.search(r"(?:out|merged) (\d+)", note)[1]) for note in found.notes if "links.csv" in note
    ]
    assert len(network.edges) + sum(accounted) == 1211


def test_graphs(shared):
    folder = shared / "data"
    assert len(graph(folder / "mesh/ninux_roma_netjson.json", WEIGHT)) == 191
    assert "no positions" in refusal(points, folder / "mesh/ninux_roma_netjson.json")
    assert "--plugin" in refusal(points, folder / "mesh/guifi_andoain.cnml")
    assert len(graph(folder / "steinlib/b01.stp", WEIGHT)) == 63
    assert len(graph(folder / "pace2018/instance001.gr", WEIGHT)) == 80
    assert len(graph(folder / "sndlib/germany50.txt")) == 88
    assert len(graph(folder / "orlib_pmed/pmed6.txt", WEIGHT)) == 800 - 14


def test_the_san_francisco_distances(shared):
    folder = shared / "data" / "spopt_sf"
    declared = [
        declare("sites", "points"),
        declare("clients", "points"),
        table("d", WEIGHT, a="sites", b="clients"),
    ]
    given = {
        name: str(next(folder.glob(f"SF_{stem}*")))
        for name, stem in [("sites", "st"), ("clients", "de"), ("d", "ne")]
    }
    assert "`,id=NAME`" in refusal(bind, declared, given | {"d": given["d"] + ",b=DestinationName"})
    found = rows(bind(declared, given | {"clients": given["clients"] + ",id=NAME"}).values["d"])
    assert len(found) == 3280
    assert ("Store_1", "060750479.01", 671.5733459664615) in found
