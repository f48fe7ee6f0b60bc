import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

from tests.data.inputs import COST, WEIGHT, declare, graph, placed, points, refusal, rows, table
from topoform.data.binding.bind import bind

FRAME = pd.DataFrame({"name": ["a", "b"], "x": [1, 3], "y": [2.0, 4.0]})
PLACED = nx.Graph()
PLACED.add_nodes_from([("a", {"pos": (1, 2)}), ("b", {"pos": (3, 4)})])
EDGES = [("a", "b", 1.5), ("b", "c", 2)]
WEIGHTED = nx.Graph()
WEIGHTED.add_weighted_edges_from(EDGES)


@pytest.mark.parametrize(
    "value",
    [
        FRAME,
        FRAME.set_index("name"),
        FRAME.to_dict("list"),
        FRAME.to_dict("records"),
        FRAME.set_index("name").to_dict("index"),
        FRAME.to_records(index=False),
        list(FRAME.itertuples(index=False)),
        {"a": (1, 2), "b": np.array([3, 4])},
        [("a", 1, 2), ("b", 3, 4)],
        PLACED,
        PLACED.nodes(data=True),
    ],
    ids=type,
)
def test_named_points(value):
    assert placed(value) == {"a": (1, 2), "b": (3, 4)}


@pytest.mark.parametrize(
    "value", [np.array([[1, 2], [3, 4]]), [[1, 2], [3.0, 4]], FRAME[["x", "y"]]], ids=type
)
def test_unnamed_points_count_from_zero(value):
    assert placed(value) == {"0": (1, 2), "1": (3, 4)}


def test_three_numbers_are_a_point_in_space_whatever_columns_are_optional():
    assert points(np.array([[1, 2, 3]]), COST).positions.cartesian.tolist() == [[1, 2, 3]]
    assert placed({5: (1, 2), 6: (3, 4)}) == {"5": (1, 2), "6": (3, 4)}


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (np.array([[0, 0], [1, np.nan]]), "index 1"),
        (np.ma.masked_equal([[0, 0], [1, 9]], 9), "index 1"),
        ([(0, 0), (1,)], "index 1"),
        ({"x": [1], "y": [1, 2]}, "differ in length"),
        (np.zeros((2, 2, 2)), "is not a number|no positions"),
        ([], "no rows"),
    ],
)
def test_bad_points(value, words):
    assert any(part in refusal(points, value) for part in words.split("|"))


@pytest.mark.parametrize(
    "value",
    [
        EDGES,
        WEIGHTED,
        WEIGHTED.edges(data=True),
        nx.to_pandas_edgelist(WEIGHTED),
        nx.to_dict_of_dicts(WEIGHTED),
        {("a", "b"): 1.5, ("b", "c"): 2},
        {"a": {"b": 1.5}, "b": {"c": 2}},
        nx.to_pandas_adjacency(WEIGHTED, nonedge=np.nan),
    ],
    ids=type,
)
def test_graphs(value):
    assert graph(value, WEIGHT) == EDGES


def test_matrices_and_arrays_of_edges():
    square = np.array([[0, 4, 5], [4, 0, 6], [5, 6, 0]])
    listed = np.array([[0, 1, 4], [0, 2, 5], [1, 2, 6]])
    expected = [("0", "1", 4), ("0", "2", 5), ("1", "2", 6)]
    assert graph(square, WEIGHT) == graph(listed, WEIGHT) == graph(csr_array(square), WEIGHT) == expected
    assert graph(square > 4) == [("0", "2"), ("1", "2")]


def test_a_graph_keeps_its_lone_nodes_and_gives_both_arcs():
    assert len(bind([declare("g", "graph")], {"g": nx.empty_graph(3)}).values["g"].domains[0]) == 3
    assert graph(nx.path_graph(2), kind="digraph") == [("0", "1"), ("1", "0")]


def test_a_series_is_a_table():
    series = pd.Series({("a", "p"): 1.0, ("b", "p"): 2.0})
    declared = [table("d", WEIGHT, site=None, client=None)]
    assert rows(bind(declared, {"d": series}).values["d"]) == [("a", "p", 1), ("b", "p", 2)]
