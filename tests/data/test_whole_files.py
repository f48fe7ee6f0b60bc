"""A file in a known format is read whole, or a note names the rest, or it is refused by name."""

import bz2
import io
import json
import lzma
import pickle
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse

from tests.data.inputs import COST, WEIGHT, declare, graph, notes, points, refusal, rows, table
from tests.data.test_formats import zipped
from tests.specs import bundled
from topoform.data.binding.bind import bind
from topoform.errors import TopoformError
from topoform.language.declared import Column

PATH = [("1", "2", 4), ("2", "3", 5)]
PRIZE, DEMAND = Column("prize", "real", False), Column("demand", "real", False)


def node_ids(value):
    return bind([declare("network", "graph")], {"network": value}).values["network"].domains[0].ids.tolist()


def node_values(value, column):
    return bind([declare("v", "set", column)], {"v": value}).values["v"].columns[column.name].tolist()


# Each is a path of three nodes, and a fourth node with no link.
GRAPHS = {
    "dimacs": "c a path\nc\np edge 4 2\ne 1 2 4\ne 2 3 5\n",
    "dimacs both ways": "c long\n" * 2000 + "p col 4 2\ne 1 2 4\ne 2 1 4\ne 2 3 5\ne 3 2 5\n",
    "dimacs in capitals": "C a path\nP EDGE 4 2\nE 1 2 4\nE 2 3 5\n",
    "shortest paths": "p sp 4 2\na 1 2 4\na 2 3 5\n",
    "pajek": "% a path\n*Network p\n*Vertices 4\n*Edges\n1 2 4\n2 3 5 c Blue\n",
    "pajek matrix": "*Vertices 4\n*Matrix\n0 4 0 0\n4 0 5 0\n0 5 0 0\n0 0 0 0\n",
    "matrix market": "%%MatrixMarket matrix coordinate real symmetric\n% a path\n4 4 2\n2 1 4\n3 2 5\n",
    "metis": "% a path\n4 2 001\n2 4\n1 4 3 5\n2 5\n\n",
    "tsplib": "DIMENSION: 4\nEDGE_WEIGHT_TYPE: EUC_2D\nEDGE_DATA_FORMAT: ADJ_LIST\n"
    "NODE_COORD_SECTION\n1 0 0\n2 4 0\n3 9 0\n4 9 9\nEDGE_DATA_SECTION\n2 1 3 -1\n-1\nEOF\n",
    "json lists": '{"nodes": [1, 2, 3, 4], "edges": [[1, 2, 4], [2, 3, {"weight": 5}]]}',
    "json graph format": '{"graph": {"nodes": {"1": {}, "2": {}, "3": {}, "4": {}}, "edges": ['
    '{"source": "1", "target": "2", "weight": 4}, {"source": "2", "target": "3", "weight": 5}]}}',
}


@pytest.mark.parametrize("name", GRAPHS)
def test_graph_formats(write, name):
    file = write(GRAPHS[name], "network")
    assert (graph(file, WEIGHT), node_ids(file)) == (PATH, list("1234"))


@pytest.mark.parametrize("name", GRAPHS)
def test_a_damaged_graph_is_read_or_refused(write, name):
    whole, random, helps = GRAPHS[name].replace("c long\n", ""), np.random.default_rng(0), []
    for at in random.integers(len(whole), size=30):
        try:
            graph(write(whole[:at] + random.choice(list('0 \n*"x-')) + whole[at + 2 :], "network"), WEIGHT)
        except TopoformError as error:
            helps.append(error.diagnostics[0].help)
    assert helps and all(helps)


@pytest.mark.parametrize("form", ["pajek", "matrix market", "adjacency_data", "cytoscape_data"])
def test_what_other_libraries_write(tmp_path, form):
    network, file = nx.Graph(), tmp_path / "network.mtx"
    network.add_weighted_edges_from(PATH)
    network.add_node("4")
    if form == "pajek":
        nx.write_pajek(network, file)
    elif form == "matrix market":
        scipy.io.mmwrite(file, nx.to_scipy_sparse_array(network))
    else:
        file.write_text(json.dumps(getattr(nx, form)(network)))
    assert (graph(file, WEIGHT), node_ids(file)) == (PATH, list("1234"))


def test_graphs_with_no_weights(write):
    for text in (
        "p tw 3 2\n1 2\n2 3\n",
        "3 2\n2\n1 3\n2\n",
        "*Vertices 3\n*Edgeslist\n2 1 3\n",
        "TYPE: HCP\nDIMENSION: 3\nEDGE_DATA_FORMAT: EDGE_LIST\nEDGE_DATA_SECTION\n1 2\n2 3\n-1\nEOF\n",
    ):
        assert graph(write(text, "network")) == [("1", "2"), ("2", "3")]


def test_a_first_row_that_counts_the_nodes_and_links(write):
    def star(links):
        return write(f"{links + 1} {links}\n" + "".join(f"1 {node + 2}\n" for node in range(links)), "a.txt")

    assert graph(star(40)) == sorted(("1", str(node + 2)) for node in range(40))
    assert "if it counts the nodes and links, add `,header=1`" in notes(star(2), "graph")
    assert graph(f"{star(2)},header=1") == [("1", "2"), ("1", "3")]


def test_a_graph_that_is_cut_short_is_refused(write):
    for name in ("dimacs", "shortest paths", "matrix market"):
        file = write(GRAPHS[name].replace(" 4 2\n", " 4 3\n"), "network")
        assert "are announced, but 2 are listed" in refusal(graph, file)
    assert "disagree" in refusal(graph, write("3 2\n2\n1 3\n1\n", "a.metis"))
    assert "do not close" in refusal(graph, write("?SNDlib native format\nNODES (\n a ( 1 2 )\n"))


def test_pajek_labels_name_the_nodes(write):
    file = write('*Vertices 3\n1 "Old Mill"\n2 "Dock"\n3 "Barn"\n*Edges\n1 2 2\n2 3\n', "a.net")
    assert bundled("classic/steiner").solve(network=file, terminals="Old Mill,Barn").objective == 3


def test_dimacs_flows(write):
    capacity = Column("capacity", "real", True)
    ends = [declare(name, "element", within="g") for name in ("source", "sink")]
    file = write("p max 3 2\nn 1 s\nn 3 t\na 1 2 4\na 2 3 5\n")
    found = bind([declare("g", "digraph", capacity), *ends], {"g": file})
    assert [rows(found.values[name]) for name in ("g", "source", "sink")] == [PATH, [("1",)], [("3",)]]
    assert not found.notes
    file = write("p min 3 1\nn 1 7\nn 3 -7\na 1 3 0 9 2\n")
    assert graph(file, capacity, COST, kind="digraph") == [("1", "3", 9, 2)]
    assert node_values(file, Column("supply", "real", True)) == [7, 0, -7]
    assert "`supply`" in notes(file, "digraph")


VRP = """NAME : t
TYPE : CVRP
DIMENSION : 3
EDGE_WEIGHT_TYPE : EUC_2D
CAPACITY : 30
NODE_COORD_SECTION
1 0 0
2 3 0
3 3 4
DEMAND_SECTION
3 17
1 11
2 0
DEPOT_SECTION
2
-1
BACKHAUL_SECTION
1 -1
EOF
"""


def test_a_vrp_file_brings_its_demands_and_its_depot(write):
    file = write(VRP, "a.vrp")
    declared = [declare("v", "points", DEMAND), declare("depot", "element", within="v")]
    found = bind(declared, {"v": file})
    assert found.values["v"].columns["demand"].tolist() == [11, 0, 17]
    assert rows(found.values["depot"]) == [("2",)]
    section, capacity = found.notes
    assert "BACKHAUL_SECTION is not read" in section and "`CAPACITY: 30` is not read" in capacity
    assert rows(bind(declared, {"v": file, "depot": "3"}).values["depot"]) == [("3",)]
    assert all(name in notes(file) for name in ("DEMAND_SECTION", "DEPOT_SECTION"))
    assert "row 11" in refusal(points, write(VRP.replace("3 17", "9 17")))


def test_a_full_matrix_that_is_not_symmetric_keeps_both_directions(write):
    text = "TYPE: CVRP\nDIMENSION: 2\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\nEDGE_WEIGHT_SECTION\n0 4\n9 0\n"
    assert graph(write(text), WEIGHT, kind="digraph") == [("1", "2", 4), ("2", "1", 9)]


def test_a_steiner_file_brings_its_prizes_and_its_root(write):
    text = "SECTION Graph\nNodes 3\nEdges 2\nE 1 2 2\nE 2 3 30\nEND\n"
    file = write(text + "SECTION Terminals\nTerminals 3\nRootP 2\nTP 1 9.5\nTP 3 20\nEND\nEOF\n", "a.stp")
    assert node_values(file, PRIZE) == [9.5, 0, 20]
    assert "prizes (the TP lines)" in notes(file, "graph")
    declared = [
        declare("v", "set", PRIZE),
        declare("g", "graph", WEIGHT, within="v"),
        declare("roots", "subset", within="v"),
    ]
    found = bind(declared, {"v": file, "g": file})
    assert (rows(found.values["roots"]), found.notes) == ([("2",)], [])


def test_further_modules_and_paths_of_sndlib(write):
    file = write(
        "?SNDlib native format\nNODES (\n a ( 0 0 )\n b ( 9 9 )\n)\n"
        "LINKS (\n L ( a b ) 0 0 0 0 ( 10 4 40 9 )\n)\n"
        "ADMISSIBLE_PATHS (\n D (\n  P ( L )\n )\n)\n"
    )
    assert (graph(file, COST), graph(f"{file},cost=cost2", COST)) == ([("a", "b", 4)], [("a", "b", 9)])
    assert all(word in notes(file, "graph") for word in ("ADMISSIBLE_PATHS", "first module"))


def test_a_table_beside_a_graph_in_json_is_found_by_its_name(write):
    link = {"source": "a", "target": "b"}
    document = {"nodes": [{"id": "a"}, {"id": "b"}], "links": [link], "demands": [link | {"cost": 7}]}
    found = bind([table("demands", COST, source=None, target=None)], {"demands": write(json.dumps(document))})
    assert rows(found.values["demands"]) == [("a", "b", 7)]
    assert "not `rows`" in notes(write('{"a": [{"x": 1, "y": 2}], "rows": [[3, 4]]}'))


def test_inner_values_of_gml_and_labels_of_yed_are_columns(write):
    gml = "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 radio [ price 7 ] ] ]"
    assert graph(write(gml) + ",cost=radio.price", COST) == [("1", "2", 7)]
    edge = '<edge source="a" target="b"><data key="d"><Line><EdgeLabel>7</EdgeLabel></Line></data></edge>'
    file = write(f'<graphml><graph><node id="a"/><node id="b"/>{edge}</graph></graphml>')
    assert "`,cost=label`" in notes(file, "graph", COST)


def test_objects_keep_their_lone_nodes_and_their_system(tmp_path):
    assert node_ids(scipy.sparse.coo_array(([4], ([0], [1])), shape=(3, 3))) == list("012")
    streets = nx.Graph(crs="epsg:4326")
    streets.add_node("a", x=-2.9, y=43.2)
    nx.write_graphml(streets, tmp_path / "a.graphml")
    assert points(streets).positions.geographic and points(tmp_path / "a.graphml").positions.geographic


@pytest.fixture
def book():
    made = openpyxl.Workbook()
    for row in (["id", "x", "y", "cost"], ["a", 0, 0, 10], ["b", 1, 0, 20], ["c", 2, 0, 40]):
        made.active.append(row)
    return made


def saved(book):
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_what_a_workbook_hides_is_told_or_dropped(write, book):
    book.active.row_dimensions[3].hidden = True
    book.active.column_dimensions["D"].hidden = True
    book.create_sheet("Old").sheet_state = "hidden"
    file = write(saved(book), "a.xlsx")
    told = notes(file, "points", COST)
    assert all(text in told for text in ("filtered row (first at row 3)", "column (`D`)", "hidden `Old`"))
    assert node_values(file, COST) == node_values(f"{file},hidden=keep", COST) == [10, 20, 40]
    assert node_values(f"{file},hidden=drop-rows", COST) == [10, 40]
    assert np.isnan(node_values(f"{file},hidden=drop", COST)).tolist() == [True, True]


def test_a_strict_workbook(write, book):
    with zipfile.ZipFile(io.BytesIO(saved(book))) as archive:
        members = {
            name: archive.read(name)
            .replace(b"schemas.openxmlformats.org/spreadsheetml/2006", b"purl.oclc.org/ooxml/spreadsheetml")
            .replace(b"schemas.openxmlformats.org/officeDocument/2006", b"purl.oclc.org/ooxml/officeDocument")
            for name in archive.namelist()
        }
    assert node_values(write(zipped(members), "a.xlsx"), COST) == [10, 20, 40]


def written(save, *values):
    save(content := io.BytesIO(), *values)
    return content.getvalue()


REFUSED = {
    "Parquet": b"PAR1\x15\x04\x15\x14PAR1",
    "Arrow": b"ARROW1\0\0\xff\xff\xff\xff",
    "HDF5": b"\x89HDF\r\n\x1a\n\0\0",
    ".xls": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0",
    "NumPy array": written(np.save, np.eye(2)),
    "NumPy arrays": written(np.savez, np.eye(2)),
    "MATLAB": written(scipy.io.savemat, {"a": np.eye(2)}),
    "pickle": pickle.dumps([1, 2]),
    "bzip2": bz2.compress(b"a,b\n"),
    "xz": lzma.compress(b"a,b\n"),
    "Zstandard": b"\x28\xb5\x2f\xfd\0\x01",
    ".ods": zipped({"mimetype": "", "content.xml": ""}),
    ".xlsb": zipped({"[Content_Types].xml": "", "xl/workbook.bin": ""}),
    "not a text file": b"\x01\x02,\x03\x04\n\x05,\x06\n",
    "GEXF": "\n".join(nx.generate_gexf(nx.path_graph(2))),
    "web page": "<!DOCTYPE html>\n<html><body><br></body></html>",
    "DOT": '/* made\nby hand */\nstrict graph "g" {\n graph [rankdir=LR];\n a -- b;\n}\n',
    "LEMON": "@nodes\nlabel\n0\n1\n@arcs\n\t\tcost\n0\t1\t4\n",
    "no `p` line": "c a path\ne 1 2\ne 2 3\n",
    "`p` line at its top": "FILE: path\np edge 3 2\ne 1 2\ne 2 3\n",
    "Markdown": "```csv\nfrom,to\na,b\n```\n",
    "arrows": "a -> b\nb -> c\n",
    "OR-Library Steiner": "4 3\n1 2 5\n2 3 6\n3 4 7\n2\n1 4\n",
    "Inet": "3 2\n0 10 20\n1 30 40\n2 50 60\n0 1 28\n1 2 28\n",
    "Rocketfuel": "1 @Paris + bb (1) -> <2> =r1 r0\n2 @Lyon (1) -> <1> =r2 r0\n",
    "REPETITA": "NODES 2\nlabel x y\na 0 0\nb 1 1\n",
    "ns-2": "set n0 [$ns node]\nset n1 [$ns node]\n$ns duplex-link $n0 $n1 1Mb 10ms DropTail\n",
    "OMNeT++": "network Net {\n submodules:\n a: Node;\n}\n",
    "OpenDSS": "New Line.L1 bus1=a bus2=b\n",
    "NMEA": "$GPGGA,123519,4807.038,N,01131.000,E\n",
    "OziExplorer": "OziExplorer Waypoint File Version 1.1\nWGS 84\n",
    "SNDlib": '<?xml version="1.0"?><network><networkStructure/></network>',
    "TopoJSON": '{"type": "Topology", "objects": {}, "arcs": []}',
    "LEDA": "LEDA.GRAPH\nstring\nint\n-1\n",
    "PHYLIP": "    3\nA  0.0 1 2\nB  1 0.0 4\nC  2 4 0.0\n",
    "KONECT": "% bip unweighted\n1 1\n1 2\n2 1\n",
    "adjacency list": "1 2 3 4\n2 3\n3 4 5\n4 5\n",
    "UCINET": "DL n=3\nformat = edgelist1\ndata:\n1 2\n",
    "GDF": "nodedef>name VARCHAR\na\nb\nedgedef>node1 VARCHAR,node2 VARCHAR\na,b\n",
    "TGF": "1 a\n2 b\n#\n1 2\n",
    "graph6": nx.to_graph6_bytes(nx.path_graph(3)),
    "TNTP": "<NUMBER OF ZONES> 2\n<END OF METADATA>\n1 2 9 ;\n",
    "MATPOWER": "function mpc = case2\nmpc.version = '2';\n",
    "AMPL": "param n := 3;\n",
    "tour": "NAME: t\nTYPE: TOUR\nTOUR_SECTION\n1\n2\n-1\n",
    "set-covering": " 2 4\n 1 1 2 3\n 2\n 1 2\n 3\n 2 3 4\n",
    "DIMACS file of the kind `cnf`": "p cnf 2 1\n1 -2 0\n",
    "Matrix Market `matrix array": "%%MatrixMarket matrix array real general\n1 1\n4\n",
    "NetJSON NetworkRoutes": '{"type": "NetworkRoutes", "routes": [{"destination": "a", "source": "b"}]}',
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_format_with_no_reader_is_refused_by_name(write, name):
    assert name in refusal(graph, write(REFUSED[name], "network")).partition("\n")[0]


@pytest.mark.parametrize("first", ["PAR1", "ORC", "graph", "dl", "set"])
def test_a_table_that_begins_like_another_format_is_a_table(write, first):
    assert graph(write(f"{first} b 4\nb c 5\n", "network"), WEIGHT) == sorted(
        [(first, "b", 4), ("b", "c", 5)]
    )
