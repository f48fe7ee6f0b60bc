import gzip
import io
import json
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pytest

from tests.data.inputs import WEIGHT, declare, graph, notes, placed, points, refusal, rows
from topoform.data.binding.bind import bind
from topoform.data.tables import opening

TWO = {"Süd": (1.0, 2.0), "007": (3.0, 4.0)}
MARK = "<Placemark><name>{}</name><Point><coordinates> {}, {},0 </coordinates></Point></Placemark>"
KML = (
    f'<kml xmlns="http://www.opengis.net/kml/2.2">{MARK.format("Süd", 1, 2)}{MARK.format("007", 3, 4)}</kml>'
)


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for title, cells in sheets.items():
        sheet = book.create_sheet(title)
        for row in cells:
            sheet.append(row)
        sheet["A4"].number_format = "000"
    book.save(saved)
    return saved.getvalue()


def collection(*shapes):
    features = [
        {"type": "Feature", "properties": properties, "geometry": kind and {"type": kind, "coordinates": at}}
        for kind, at, properties in shapes
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


ROOFS = [["Survey"], ["Name", "Lng", "Lat"], ["Süd", "1", 2], [7, 3.0, "4,0"]]
SPOTS = [("Point", at, {"name": name}) for name, at in TWO.items()]
FILES = {
    "a.kml": KML.encode(),
    "utf16.kml": ('<?xml version="1.0" encoding="UTF-8"?>' + KML).encode("utf-16"),
    "latin.kml": ('<?xml version="1.0" encoding="ISO-8859-1"?>' + KML).encode("latin-1"),
    "a.kmz": zipped({"files/icon.png": "", "doc.kml": KML}),
    "a.xlsx": workbook(Notes=[["read me"]], Roofs=ROOFS),
    "a.geojson": collection(*SPOTS).encode(),
    "records.json": '[{"id": "Süd", "x": "1", "y": 2}, {"id": "007", "x": 3, "y": 4}]'.encode(),
    "lines.json": '{"id": "Süd", "x": 1, "y": 2}\n{"id": "007", "x": 3, "y": 4}\n'.encode(),
    "inner.json": b'{"sites": [{"id": "Su\\u0308d", "at": {"x": 1, "y": 2}},'
    b' {"id": "007", "at": {"x": 3, "y": 4}}]}',
    "mapping.json": json.dumps(TWO).encode(),
    "a.csv.gz": gzip.compress("id,x,y\nSüd,1,2\n007,3,4\n".encode()),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_points(write, name):
    assert placed(write(FILES[name], name)) == TWO


def test_one_of_several_sheets_is_named(write):
    path = write(workbook(Roofs=ROOFS, Farms=[["x", "y"], [5, 6]]), "a.xlsx")
    assert "`,sheet=Roofs`" in refusal(points, path)
    assert placed(path + ",sheet=farms") == {"1": (5, 6)}
    assert "sheet Roofs, row 3, column Name" in refusal(points, path + ",sheet=Roofs,x=Name,y=Lat")


def test_shapes_stand_at_their_centres_and_a_null_one_is_reported(write):
    corner = [[[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2], [0, 0]]]
    path = write(collection(("Polygon", corner, {"name": "L"}), (None, None, {"name": "lost"})), "a.geojson")
    assert "feature 2" in refusal(points, path)
    assert placed(path + ",unplaced=drop")["L"] == pytest.approx((5 / 6, 5 / 6))


def test_lines_join_the_points_at_their_ends(write):
    path = write(collection(*SPOTS, ("LineString", [[3, 4], [9, 9], [1, 2]], {"weight": 7})), "a.geojson")
    assert graph(path, WEIGHT) == [("Süd", "007", 7)]
    assert "left out 1 line" in notes(path)


@pytest.mark.parametrize("form", ["graphml", "gml", "json"])
def test_graphs_that_networkx_wrote(tmp_path, form):
    network = nx.MultiGraph()
    network.add_nodes_from([("Süd", {"x": 0, "y": 0}), ("007", {"x": 3, "y": 4}), ("lone", {"x": 9, "y": 9})])
    network.add_weighted_edges_from([("Süd", "007", 2.5), ("Süd", "007", 1.5)])
    path = tmp_path / f"a.{form}"
    if form == "json":
        path.write_text(json.dumps(nx.node_link_data(network, edges="links")))
    else:
        getattr(nx, f"write_{form}")(network, path)
    value = f"{path},id=label" if form == "gml" else str(path)
    assert graph(value, WEIGHT) == [("Süd", "007", 1.5)]
    assert graph(value + ",weight=geometry", WEIGHT) == [("Süd", "007", 5)]
    assert placed(value) == {"Süd": (0, 0), "007": (3, 4), "lone": (9, 9)}


def tsp(kind, body, count, more=""):
    return f"NAME: t\nTYPE : TSP\nDIMENSION: {count}\nEDGE_WEIGHT_TYPE : {kind}\n{more}{body}\nEOF\n"


@pytest.mark.parametrize(
    ("kind", "far", "weight"),
    [
        ("EUC_2D", "1.5 2", 3), ("CEIL_2D", "1 1", 2), ("MAN_2D", "1.2 1.4", 3), ("MAX_2D", "1.2 2.6", 3),
        ("ATT", "10 10", 5), ("GEO", "0.30 0", 56), ("EUC_3D", "2 3 6", 7), ("MAN_3D", "2 3 6", 11),
        ("MAX_3D", "2 3 6", 6), ("XRAY1", "359 2 0", 200), ("XRAY2", "0 3 0", 200),
    ],
)  # fmt: skip
def test_tsplib_weight_types(write, kind, far, weight):
    body = f"NODE_COORD_SECTION\n1{' 0' * len(far.split())}\n2 {far}"
    assert graph(write(tsp(kind, body, 2)), WEIGHT) == [("1", "2", weight)]


def test_tsplibs_degrees_and_minutes_are_never_taken_for_longitude_and_latitude(write):
    path = write(tsp("GEO", "NODE_COORD_SECTION\n1 38.24 20.42\n2 39.57 26.15\n3 40.56 25.32", 3))
    assert "no `crs` fits" in refusal(points, f"{path},crs=4326")
    said = notes(path)
    assert "only its weights" in said and "4326" not in said


@pytest.mark.parametrize(
    ("layout", "listed"),
    [
        ("FULL_MATRIX", "0 1 2 3 1 0 4 5 2 4 0 6 3 5 6 0"),
        ("UPPER_ROW", "1 2 3 4 5 6"), ("LOWER_COL", "1 2 3 4 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"), ("UPPER_COL", "1 2 4 3 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"), ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"), ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
    ],
)  # fmt: skip
def test_tsplib_explicit_formats(write, layout, listed):
    text = tsp("EXPLICIT", f"EDGE_WEIGHT_SECTION\n{listed}", 4, f"EDGE_WEIGHT_FORMAT: {layout}\n")
    assert [row[2] for row in graph(write(text), WEIGHT)] == [1, 2, 3, 4, 5, 6]
    assert "weights, but there are" in refusal(graph, write(text.replace(" 6", "", 1)))


STP = "SECTION Graph\nNodes 4\nEdges 2\nE 1 2 4\nE 3 2 5\nEND\n"
STP += "SECTION Terminals\nTerminals 2\nT 1\nT 3\nEND\nEOF\n"


def test_a_steiner_file_brings_its_terminals(write):
    declared = [declare("network", "graph", WEIGHT), declare("terminals", "subset", within="network")]
    found = bind(declared, {"network": write(STP)}).values
    assert (rows(found["network"]), rows(found["terminals"])) == (
        [("1", "2", 4), ("2", "3", 5)],
        [("1",), ("3",)],
    )
    assert rows(bind(declared, {"network": write(STP), "terminals": "4"}).values["terminals"]) == [("4",)]
    assert "2 edges are announced" in refusal(graph, write(STP.replace("E 3 2 5\n", "")))
    assert "row 5" in refusal(graph, write(STP.replace("E 3 2", "E 9 2")))


def test_what_expands_too_far_is_refused(write, monkeypatch):
    monkeypatch.setattr(opening, "MAX_EXPANDED_BYTES", 2**20)
    large = f"<kml>{' ' * 2**21}</kml>".encode()
    for content in (
        large,
        gzip.compress(large),
        zipped({"doc.kml": large}),
        zipped({"[Content_Types].xml": large}),
    ):
        assert "limit of 1 MiB" in refusal(points, write(content))


def test_xml_entities_are_refused(write):
    doctype = '<!DOCTYPE kml [<!ENTITY a "aaaa">]>'
    assert "limit of 256 MiB" in refusal(points, write(doctype + KML, encoding="utf-16"))
    with zipfile.ZipFile(io.BytesIO(FILES["a.xlsx"])) as book:
        members = {name: book.read(name) for name in book.namelist()}
    members["xl/worksheets/sheet3.xml"] = doctype.encode() + members["xl/worksheets/sheet3.xml"]
    assert "limit of 256 MiB" in refusal(points, write(zipped(members)))


@pytest.mark.parametrize("name", [*FILES, "a.stp", "a.tsp", "a.gml"])
def test_a_damaged_file_is_read_or_refused_but_never_crashes(write, name):
    others = {
        "a.stp": STP,
        "a.tsp": tsp("EUC_2D", "NODE_COORD_SECTION\n1 0 0\n2 3 4", 2),
        "a.gml": 'graph [ node [ id 0 label "a" ] node [ id 1 ] edge [ source 0 target 1 ] ]',
    }
    whole, random, refused = FILES.get(name) or others[name].encode(), np.random.default_rng(0), 0
    for _ in range(25):
        at, length = random.integers(len(whole)), random.integers(8)
        path = write(
            whole[:at] + bytes(random.choice(list(b'0,"\n[]<e- '), 1).tolist()) + whole[at + length :], name
        )
        for read in (points, graph):
            try:
                read(path)
            except opening.DataError as error:
                refused += 1
                assert error.diagnostics[0].help
    assert refused
