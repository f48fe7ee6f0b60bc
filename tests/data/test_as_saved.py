"""Files as people save them give the right values, or say what is in doubt."""

import io
import json
import math
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pyogrio.raw
import pyproj
import pytest
import shapely

import topoform
from tests.data.inputs import COST, WEIGHT, declare, graph, notes, placed, points, refusal, rows
from tests.specs import bundled, solve
from topoform.data.binding.bind import bind

PATH = [("a", "b", 4), ("b", "c", 5)]
PLACES = {"a": (-2.93, 43.26), "b": (-2.92, 43.27)}


def costs(value):
    domain = points(value, COST)
    return dict(zip(domain.ids, domain.columns["cost"].tolist(), strict=True))


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize("blank", ["", "N/A", "#N/A", "null", "nan", "-"])
def test_a_blank_among_values_is_told_or_dropped(write, blank):
    file = write(f"id,x,y,cost\na,0,0,7\nb,1,0,{blank}\nc,2,0,9\n")
    assert "`cost` is blank in 1 row (3)" in notes(file, "points", COST)
    assert costs(f"{file},blanks=drop") == {"a": 7, "c": 9}
    links = write(f"from,to,cost\na,b,7\nb,c,{blank}\n", "links.csv")
    assert "1 row (3)" in notes(links, "graph", COST)
    assert graph(f"{links},blanks=drop", COST) == [("a", "b", 7)]


@pytest.mark.parametrize(
    ("sheet", "merged"),
    [
        ([["id", "x", "y", "cost"], ["a", 0, 0, 7], ["b", 1, 0], ["c", 2, 0, 9]], ["D2:D3"]),
        ([["Survey"], ["id", "x", "y", "cost"], ["a", 0, 0, 7], ["b", 1, 0, 7], ["c", 2, 0, 9]], ["A1:D1"]),
        (
            [
                ["id", "Position", None, "cost"],
                [None, "x", "y"],
                ["a", 0, 0, 7],
                ["b", 1, 0, 7],
                ["c", 2, 0, 9],
            ],
            ["A1:A2", "B1:C1", "D1:D2"],
        ),
    ],
)
def test_merged_cells_and_headings(tmp_path, write, sheet, merged):
    book = openpyxl.Workbook()
    for row in sheet:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(tmp_path / "a.xlsx")
    assert costs(tmp_path / "a.xlsx") == {"a": 7, "b": 7, "c": 9}
    assert placed(tmp_path / "a.xlsx")["c"] == (2, 0)


def test_two_rows_of_headings_in_text(write):
    assert costs(write("id,Position,,cost\n,x,y,\na,0,0,7\nb,1,0,8\n")) == {"a": 7, "b": 8}


def test_one_id_in_several_spellings(write):
    assert graph(write("from,to,weight\n1,2.0,4\n2,3.0,5\n"), WEIGHT) == [("1", "2", 4), ("2", "3", 5)]
    declared = [declare("sites", "set"), declare("links", "graph", within="sites")]
    bound = bind(declared, {"sites": "Mill,Barn,7", "links": write("from,to\nMILL,barn\nMill,7.0\n")})
    assert rows(bound.values["links"]) == [("Mill", "7"), ("Mill", "Barn")]
    assert "`MILL` is read as `Mill`" in bound.notes[0]
    assert "differ only by case" in notes(write("from,to\na,b\nB,c\n"), "graph")


@pytest.mark.parametrize("none", ["0", "", "inf", "nan"])
def test_an_adjacency_matrix_marks_no_link_in_any_way(write, none):
    assert graph(write(f",a,b,c\na,0,4,{none}\nb,4,0,5\nc,{none},5,0\n"), WEIGHT) == PATH


def test_zeros_are_links_where_the_file_has_another_mark_or_the_user_says(write):
    assert ("a", "b", 0) in graph(write(",a,b,c\na,,0,\nb,0,,5\nc,,5,\n"), WEIGHT)
    assert ("a", "c", 0) in graph(write(",a,b,c\na,0,4,0\nb,4,0,5\nc,0,5,0\n") + ",zeros=keep", WEIGHT)


def test_values_that_differ_by_direction_are_told(write):
    assert "differ by direction" in notes(write(",a,b,c\na,0,4,2\nb,9,0,5\nc,2,5,0\n"), "graph", WEIGHT)


@pytest.mark.parametrize("none", ["inf", "nan", "Infinity"])
def test_a_pair_with_no_way_cannot_be_used(write, none):
    file = write(f"site,client,distance\nn,a,1\nn,b,{none}\ns,a,5\ns,b,6\n")
    assert bundled("classic/p-median").solve(distances=file, p=1).objective == 11


def test_a_pair_of_infinite_length_can_still_be_looked_up(write):
    text = "input A: set\ninput d: table(i in A, j in A, distance: real)\n"
    text += "maximize n: sum(1 for i in A, j in A if d[i, j] < 9)"
    assert solve(text, A="a,b", d=write("i,j,distance\na,a,0\na,b,inf\nb,a,3\nb,b,0\n")).objective == 3


@pytest.mark.parametrize(
    "writer", [nx.write_edgelist, nx.write_weighted_edgelist, nx.write_multiline_adjlist, nx.write_gml]
)
def test_what_networkx_writes(tmp_path, writer):
    network = nx.Graph()
    network.add_weighted_edges_from([("2", "0", 4), ("0", "1", 5)])
    writer(network, tmp_path / "network")
    assert {(frozenset(row[:2]), row[2]) for row in graph(tmp_path / "network", WEIGHT)} == {
        (frozenset("20"), 4),
        (frozenset("01"), 5),
    }


def test_a_graph_files_nodes_go_by_id_or_by_label(tmp_path):
    nx.write_gml(nx.Graph([(*row[:2], {"weight": row[2]}) for row in PATH]), tmp_path / "a.gml")
    for terminals in ("0,1", "a,b"):
        assert (
            bundled("classic/steiner").solve(network=tmp_path / "a.gml", terminals=terminals).objective == 4
        )


def placemark(name, inner="", prefix=""):
    text = "<{p}Placemark><{p}name>{}</{p}name>{}"
    text += "<{p}Point><{p}coordinates>{},{}</{p}coordinates></{p}Point></{p}Placemark>"
    return text.format(name, inner, *PLACES[name], p=prefix)


@pytest.mark.parametrize(
    "form",
    [
        "<description><![CDATA[<table><tr><td>{}</td><td>{}</td></tr></table>]]></description>",
        "<description>owner: me&lt;br&gt;{}: {}</description>",
        "<description>{} = {}\nnote = see http://a</description>",
        '<ExtendedData><Data name="{}"><value>{}</value></Data></ExtendedData>',
        "<ExtendedData><my:{0}>{1}</my:{0}></ExtendedData>",
    ],
)
def test_kml_fields_wherever_they_stand_and_however_spelt(write, form):
    marks = placemark("a", form.format("cost", 7)) + placemark("b", form.format("Cost", 9))
    assert costs(write(f"<kml><Document>{marks}</Document></kml>", "a.kml")) == {"a": 7, "b": 9}


def test_kml_with_generated_prefixes_and_linked_files(write):
    marks = placemark("a", prefix="ns0:") + placemark("b", prefix="ns0:")
    assert (
        placed(write(f'<ns0:kml xmlns:ns0="http://www.opengis.net/kml/2.2">{marks}</ns0:kml>', "a.kml"))
        == PLACES
    )
    link = "<NetworkLink><Link><href>{}</href></Link></NetworkLink>".format
    members = {
        "doc.kml": f"<kml>{link('files/my%20a.kml')}</kml>",
        "files/my a.kml": f"<kml>{placemark('a')}{link('b.kml')}</kml>",
        "files/b.kml": f"<kml>{placemark('b')}{link('../doc.kml')}</kml>",
    }
    assert placed(write(zipped(members), "a.kmz")) == PLACES


@pytest.mark.parametrize("name", ["EPSG:3857", "900913", "ESRI:102100", "EPSG:3395", "EPSG:4087", "esri"])
def test_distances_are_on_the_ground_in_any_projection(write, name):
    system = name if name in ("EPSG:3395", "EPSG:4087") else "EPSG:3857"
    xy = [
        pyproj.Transformer.from_crs(4326, system, always_xy=True).transform(*place)
        for place in PLACES.values()
    ]
    value = write("x,y\n" + "".join(f"{x},{y}\n" for x, y in xy)) + f",crs={name}"
    if name == "esri":
        features = [{"attributes": {"n": n}, "geometry": {"x": x, "y": y}} for n, (x, y) in enumerate(xy)]
        value = write(json.dumps({"spatialReference": {"wkid": 102100}, "features": features}), "a.json")
    metres = pyproj.Geod(ellps="WGS84").inv(*PLACES["a"], *PLACES["b"])[2]
    assert math.dist(*points(value).positions.cartesian) == pytest.approx(metres, rel=1e-3)


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.zip", "a.gpx"])
def test_layers_and_waypoints(tmp_path, write, name):
    shapes, fields = (
        shapely.to_wkb(shapely.points(list(PLACES.values()))),
        [np.array(["a", "b"], dtype=object), np.array([7.0, 9])],
    )
    for file in ("a.gpkg", "a.shp"):
        pyogrio.raw.write(
            tmp_path / file, shapes, fields, ["id", "cost"], geometry_type="Point", crs="EPSG:4326"
        )
    write(
        zipped({f"in/a.{end}": (tmp_path / f"a.{end}").read_bytes() for end in ("shp", "shx", "dbf", "prj")}),
        "a.zip",
    )
    marks = (
        f'<wpt lat="{lat}" lon="{lon}"><name>{i}</name><cmt>cost: {c}</cmt></wpt>'
        for (i, (lon, lat)), c in zip(PLACES.items(), (7, 9), strict=True)
    )
    write(f'<gpx version="1.1">{"".join(marks)}</gpx>', "a.gpx")
    assert (placed(tmp_path / name), costs(tmp_path / name)) == (PLACES, {"a": 7, "b": 9})
    (tmp_path / "a.shx").unlink()
    assert ".shx" in refusal(points, tmp_path / "a.shp")


@pytest.mark.parametrize("suffix", ["kml", "geojson"])
@pytest.mark.parametrize("east", [10.0, 179.9995])
def test_our_own_maps_read_back(tmp_path, suffix, east):
    nodes = {
        "id": list("abc"),
        "lat": [44.0, 44.001, 44.0],
        "lon": [east, east, (east + 180.001) % 360 - 180],
    }
    result = bundled("power/min-power").solve(nodes=nodes)
    (file,) = result.save(tmp_path / f"plan.{suffix}")
    assert bundled("power/min-power").solve(nodes=file).objective == pytest.approx(result.objective)
    assert [row[:2] for row in graph(file)] == [("a", "b"), ("a", "c")]
    if suffix == "geojson":
        shapes = [
            shapely.geometry.shape(each["geometry"]) for each in json.loads(file.read_text())["features"]
        ]
        assert all(
            part.is_valid and part.bounds[2] - part.bounds[0] < 1 for part in shapely.get_parts(shapes)
        )
        assert np.abs(shapely.get_coordinates(shapes)[:, 0]).max() <= 180


def test_a_plane_map_reads_back(tmp_path):
    result = bundled("power/min-power").solve(nodes="uniform:5,seed=1")
    assert bundled("power/min-power").solve(
        nodes=result.save(tmp_path / "a.geojson")[0]
    ).objective == pytest.approx(result.objective)


def test_a_value_that_a_column_overrides_is_told(write):
    spec = topoform.load("power/min-power")
    result = spec.solve(nodes=write("id,x,y,max_power\na,0,0,9\nb,1,0,9\n"), max_power=4)
    assert any("`max_power=` is not used" in note for note in result.notes)
