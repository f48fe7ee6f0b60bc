from pathlib import Path

import numpy as np
import pytest

from tests.data.inputs import COST, WEIGHT, declare, graph, notes, placed, points, refusal, rows, table
from topoform.data.binding.bind import bind, file_of, with_file
from topoform.data.binding.manifest import read_manifest
from topoform.errors import DataError, PluginError
from topoform.plugin import Reader

SITES = declare("sites", "set")
GATEWAYS = declare("gateways", "subset", within="sites")
DISTANCES = table("d", WEIGHT, site="sites", client="clients")


def scalar(kind, value, **rest):
    return bind([declare("k", kind, **rest)], {"k": value}).values["k"]


def test_scalars():
    assert [scalar("real", value) for value in ("1e3", "inf", 2, np.float32(0.5))] == [1000, np.inf, 2, 0.5]
    assert (scalar("int", "3.0"), scalar("bool", "No"), scalar("text", "007")) == (3, False, "007")
    assert scalar("choice", "Exact", choices=("rough", "exact")) == "exact"


@pytest.mark.parametrize(
    ("kind", "value", "words"),
    [
        ("real", "nan", "must be a number"),
        ("real", float("nan"), "must be a number"),
        ("real", "", "nothing is given"),
        ("real", [1], "a list is given"),
        ("real", True, "must be a number"),
        ("real", "2,5", "`2.5`"),
        ("int", "2.5", "whole number"),
        ("bool", "maybe", "true or false"),
        ("file", "absent.tif", "no such file"),
        ("points", 3, "cannot be read from 3"),
        ("points", ".", "folder"),
    ],
)
def test_a_wrong_type_is_refused(kind, value, words):
    assert words in refusal(scalar, kind, value)


def test_one_error_holds_every_fault_and_no_echo_of_one():
    declared = [declare("sites", "points"), GATEWAYS, declare("kappa", "real"), declare("k", "int")]
    message = refusal(bind, declared, {"sites": "absent.csv", "gateways": "a", "kapa": "2", "k": "x"})
    assert message.count("error:") == 4
    assert "did you mean `kappa`" in message


def test_subsets(write):
    def chosen(value, sites="a,b,c"):
        return "".join(
            row[0]
            for row in rows(bind([SITES, GATEWAYS], {"sites": sites, "gateways": value}).values["gateways"])
        )

    flags = write("id,is_gateway,roof\na,yes,0\nb,,1\nc,x,0\n", "flags.csv")
    for value in [
        "c, a",
        ["a", "c", "a"],
        {"c", "a"},
        np.array([True, False, True]),
        {"a": 1, "b": 0, "c": 1},
    ]:
        assert chosen(value) == "ac"
    for text in ["a\nc\n", "gateway\na\nc\n", "a,c\n", "id,x\na,1\nc,2\n"]:
        assert chosen(write(text)) == "ac"
    assert (chosen(flags), chosen(flags + ",column=roof"), chosen(""), chosen([])) == ("ac", "b", "", "")
    assert chosen(flags, sites=flags + ",id=row") == "13"
    assert "did you mean `007`" in refusal(chosen, "7", sites="007,b")
    assert "no such file" in refusal(chosen, "gateways.csv")
    one = [SITES, declare("root", "element", within="sites")]
    assert rows(bind(one, {"sites": range(3), "root": 2}).values["root"]) == [("2",)]
    assert "2 are given" in refusal(bind, one, {"sites": "a,b", "root": "a,b"})


def test_an_unknown_id_points_to_the_column_that_has_it(write):
    message = refusal(
        bind, [SITES, GATEWAYS], {"sites": write("id,name\n1,Mill\n2,Dock\n"), "gateways": "Dock"}
    )
    assert "`,id=name`" in message


def distances(value, sites="a,b", clients="p,q,r"):
    declared = [SITES, declare("clients", "set", required=False), DISTANCES]
    return rows(bind(declared, {"sites": sites, "clients": clients, "d": value}).values["d"])


@pytest.mark.parametrize("clients", ["p,q,r", None])
@pytest.mark.parametrize(
    "text",
    [
        "site,client,weight\na,p,1\na,r,3\nb,q,5\n",
        "Distance,Client,Site\n1,p,a\n3,r,a\n5,q,b\n",
        "tower,village,km\na,p,1\na,r,3\nb,q,5\n",
        "a p 1\na r 3\nb q 5\na p 1\n",
        ",p,q,r\na,1,,3\nb,,5,\n",
    ],
)
def test_a_table_in_long_and_matrix_form(write, text, clients):
    assert distances(write(text), clients=clients) == [("a", "p", 1), ("a", "r", 3), ("b", "q", 5)]


def test_a_matrix_without_labels_goes_by_order(write):
    expected = [(a, b, 3 * i + j) for i, a in enumerate("ab") for j, b in enumerate("pqr")]
    assert distances(write("0,1,2\n3,4,5\n")) == distances(np.arange(6).reshape(2, 3)) == expected
    assert "2 by 2, not 2 by 3" in refusal(distances, write("0,1\n2,3\n") + ",form=matrix")


def test_nothing_is_a_set_but_no_matrix(write):
    assert [len(bind([SITES], {"sites": value}).values["sites"]) for value in ({}, [], "")] == [0, 0, 0]
    assert "no columns of values" in refusal(distances, write("site\na\n") + ",form=matrix")


def test_rows_that_disagree_need_a_rule(write):
    path = write("site,client,weight\na,p,2\nb,p,9\na,p,1\na,p,4\n")
    assert "(a, p) is also on row 2" in refusal(distances, path)
    found = [distances(f"{path},repeats={rule}")[0][2] for rule in ("min", "max", "sum", "first", "last")]
    assert found == [1, 4, 7, 2, 4]


def test_an_optional_set_is_filled_from_its_mentions():
    declared = [declare("t", "points", COST, required=False), table("sees", site=None, target="t")]
    inputs = bind(declared, {"sees": {"a": ["q", "p"], "b": ["p"]}})
    assert inputs.values["t"].ids.tolist() == ["q", "p"]
    assert np.isnan(inputs.values["t"].columns["cost"]).tolist() == [True, True]
    assert (inputs.given, inputs.values["sees"].domains[0].name) == ({"sees"}, "sees.site")


def test_loops_and_parallel_edges(write):
    path = write("from,to,weight\na,b,5\nb,a,2\nc,c,1\n")
    assert graph(path, WEIGHT) == [("a", "b", 2)]
    assert graph(path, WEIGHT, kind="digraph") == [("a", "b", 5), ("b", "a", 2)]
    assert all(words in notes(path, "graph", WEIGHT) for words in ["1 loop", "row 4", "repeats=min"])
    assert graph(write("a b\n") + ",directed=no", kind="digraph") == [("a", "b"), ("b", "a")]


@pytest.mark.parametrize(
    "heading", ["", "from,to\n", "Source,Target\n", "tx_site,rx_site\n", "u,v\n", "node1,node2\n"]
)
def test_the_heading_of_an_edge_list_is_no_edge(write, heading):
    assert graph(write(heading + "a,b\nb,c\n")) == [("a", "b"), ("b", "c")]
    assert graph(write(heading + "1,2\n2,3\n")) == [("1", "2"), ("2", "3")]


def test_a_node_may_be_called_as_a_heading_is(write):
    expected = [("a", "target", 2), ("source", "a", 3)]
    assert graph(write("source,a,3\na,target,2\n"), WEIGHT) == expected
    assert len(graph(write("source,target\nsource,a\na,target\n") + ",header=no")) == 3
    assert len(graph(write("source,a\nsource,b\na,target\n"))) == 3
    assert "`,header=1`" in notes(write("Dach,Turm\na,b\n"), "graph")


def test_points_as_a_graph_are_all_linked(write):
    assert graph(write("id,x,y\na,0,0\nb,3,4\nc,3,0\n"), WEIGHT) == [
        ("a", "b", 5),
        ("a", "c", 3),
        ("b", "c", 4),
    ]


def test_the_file_of_a_value(write):
    path = write("x,y\n1,2\n")
    assert file_of(path + ",id=row") == file_of(Path(path)) == Path(path)
    assert [file_of(value) for value in ("a,b", "uniform:3", 3, "x" * 5000)] == [None] * 4
    assert with_file(path + ",id=row", Path("copy.csv")) == "copy.csv,id=row"
    assert scalar("file", path + ",crs=4326") == Path(path + ",crs=4326")


def test_a_manifest_has_paths_relative_to_itself(write):
    write("n;e;s\na;1;2\n", "roofs.csv")
    text = 'a = "roofs.csv,x=e,y=s"\nk = 3\ng = ["a"]\nu = "uniform:3"\n'
    text += '[b]\nfile = "roofs.csv"\nx = "e"\ny = "s"\n'
    given = read_manifest(Path(write(text, "plan.toml", "utf-16")))
    assert placed(given.pop("a")) == placed(given.pop("b")) == {"a": (1, 2)}
    assert given == {"k": 3, "g": ["a"], "u": "uniform:3"}
    assert "line 1" in refusal(read_manifest, write("a = roofs.csv\n", "bad.toml"))


class Masts(Reader):
    suffixes = (".masts",)
    options = ("scale",)

    def read(self, path, scale="1"):
        if path.read_text() == "bad":
            raise DataError("no masts here")
        return [{"id": "m", "x": float(path.read_text()) * float(scale), "y": 0}]


def test_a_plugins_reader(write):
    def read(value):
        return bind([declare("sites", "points")], {"sites": value}, [Masts()]).values["sites"]

    assert read(write("2", "a.MASTS") + ",scale=3").positions.flat.tolist() == [[6, 0]]
    with pytest.raises(DataError, match="no masts here"):
        read(write("bad", "a.masts"))
    with pytest.raises(PluginError, match="Masts` failed: ValueError"):
        read(write("?", "a.masts"))
    assert "did you mean `a.masts`" in refusal(points, write("", "a.masts")[:-1])
