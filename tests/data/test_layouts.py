import numpy as np
import pandas as pd
import pytest

from tests.data.inputs import COST, WEIGHT, declare, graph, notes, refusal, rows, table
from topoform.data.binding.bind import bind

DECLARED = [
    declare("sites", "set", required=False),
    declare("clients", "set", required=False),
    table("d", WEIGHT, site="sites", client="clients"),
]


def read(value, **sets):
    return rows(bind(DECLARED, {"d": value, **sets}).values["d"])


def entries(matrix, first=0):
    return [(str(i + first), str(j + first), value) for (i, j), value in np.ndenumerate(matrix)]


@pytest.mark.parametrize(
    "matrix", [[[1, 2, 3, 4], [4, 5, 1, 1]], [[1, 2], [4, 5], [3, 3]], [[1.5, 2, 3], [4, 5.5, 1]]]
)
def test_what_can_only_be_a_matrix(write, matrix):
    assert read(np.array(matrix)) == read(matrix) == read(pd.DataFrame(matrix)) == entries(matrix)
    assert read(write("\n".join(",".join(map(str, row)) for row in matrix))) == entries(matrix, 1)


@pytest.mark.parametrize("kind", [int, float])
@pytest.mark.parametrize("matrix", [[[1, 2, 3], [0, 1, 1]], [[1, 2, 3], [0, 1, 1], [2, 2, 2]]])
def test_what_may_be_either_is_settled_as_the_error_says(write, matrix, kind):
    array = np.array(matrix, kind)
    assert "also give `sites` and `clients`; for rows, give tuples" in refusal(read, array)
    assert read(array, sites=range(len(array)), clients=range(3)) == entries(matrix)
    listed = sorted((str(a), str(b), c) for a, b, c in matrix)
    assert read(list(map(tuple, array))) == listed
    path = write("\n".join(",".join(map(str, row)) for row in matrix))
    assert "`,form=matrix` or `,form=long`" in refusal(read, path)
    assert (read(f"{path},form=matrix"), read(f"{path},form=long")) == (entries(matrix, 1), listed)


def test_an_array_that_runs_through_the_pairs_is_rows():
    listed = [(i, j, 7) for i in range(2) for j in range(3)]
    assert read(np.array(listed)) == entries(np.full((2, 3), 7))


def test_a_matrix_is_turned_to_fit(write):
    matrix = np.arange(8).reshape(2, 4)
    assert read(matrix.T, sites=range(2), clients=range(4)) == entries(matrix)
    expected = [("k", "p", 1), ("l", "p", 2), ("m", "p", 3), ("n", "p", 4)]
    assert read(write("client,k,l,m,n\np,1,2,3,4\n")) == expected
    assert read(write(",k,l,m,n\np,1,2,3,4\n"), sites=list("klmn"), clients=["p"]) == expected


def test_no_column_is_passed_over(write):
    wide = np.array([[0, 1, 2, 3], [1, 0, 1, 1]])
    assert "2 by 4, not 3 by 3" in refusal(read, wide, sites=range(3), clients=range(3))
    assert "2 by 4" in refusal(graph, wide, WEIGHT)
    assert "column `4` is not read" in notes(write("1,2,3,9\n2,3,1,9\n"), "graph", WEIGHT)


def test_a_symmetric_matrix_has_no_parallel_links(write):
    assert not notes(np.array([[0, 4, 5], [4, 0, 6], [5, 6, 0]]), "graph", WEIGHT)
    shuffled = write(",b,c,a\na,4,5,0\nb,0,6,4\nc,6,0,5\n")
    assert graph(shuffled, WEIGHT) == [("a", "b", 4), ("a", "c", 5), ("b", "c", 6)]
    assert not notes(shuffled, "graph", WEIGHT)
    assert "merged 1 " in notes(np.array([[0, 4, 5], [3, 0, 6], [5, 6, 0]]), "graph", WEIGHT)


@pytest.mark.parametrize(
    "text",
    [
        "km,A,B,C\na,0,1,2\nb,1,0,4\nc,2,4,0\n",
        "km,a,b,c,Total\na,0,1,2,3\nb,1,0,4,5\nc,2,4,0,6\n",
        "km,a,b,c,Total\na,0,1,2,3\nb,1,0,4,5\nc,2,4,0,6\nTotal,3,5,6,14\n",
    ],
)
def test_a_matrix_with_other_capitals_or_with_totals(write, text):
    assert graph(write(text), WEIGHT) == [("a", "b", 1), ("a", "c", 2), ("b", "c", 4)]


def test_a_matrix_is_not_taken_for_links_with_several_values(write):
    file = write(",a,b,c\na,0,1,2\nb,1,0,4\nc,2,4,0\n")
    assert "give a row for each pair: from, to, weight, cost" in refusal(graph, file, WEIGHT, COST)
