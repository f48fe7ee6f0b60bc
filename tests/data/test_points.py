import numpy as np
import pytest
from pyproj import Geod

from tests.data.inputs import COST, declare, notes, placed, points, refusal, rows
from topoform.data.binding.bind import bind
from topoform.data.pairs import distances
from topoform.language.declared import Column

CLEAN = {"007": (1200.5, -3.25), "7": (4.0, 5.0), "b": (6.0, 7.5)}


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y\n007,1200.5,-3.25\n7,4,5\nb,6,7.5",
        "id;x;y\n007;1200,5;-3,25\n7;4;5\nb;6;7,5\n",
        "id;x;y\n007;1.200,5;-3,25\n7;4;5\nb;6;7,5\n",
        "sep=;\nid;x;y\n007;1 200,5;\u22123,25\n7;4;5\nb;6;7,5\n",
        'id,x,y\n"007","1,200.5",-3.25\n7,4,5\nb,6,7.5\n',
        'id,x,y\n007,"1200,5","-3,25"\n7,4,5\nb,6,"7,5"\n',
        "ID\tX\tY\n007\t1200.5\t-3.25\n7\t4\t5\nb\t6\t7.5\n",
        "id|x|y\n007|1200.5|-3.25\n7|4|5\nb|6|7.5\n",
        "  007   1200.5 -3.25\n7\t4 5\nb 6 7.5  \n",
        "007 1200,5 -3,25\n7 4 5\nb 6 7,5\n",
        "007,1200.5,-3.25\n7,4,5\nb,6,7.5\n",
        "Roofs, by hand\nMay 2024\n\nid,x,y\n007,1200.5,-3.25\n,,\n\n7,4,5\nb,6,7.5\n\n",
        "Roofs,,\nid,x,y\n007,1200.5,-3.25\n7,4,5\nb,6,7.5\n",
        "# made by hand\n# id x y\n007 1200.5 -3.25\n# the far ones\n7 4 5\nb 6 7.5\n",
        ' Y (m) , "Site ID" , X (m) \n -3.25 , "007" , 1200.5\n5,7,4\n7.5,b,6\n',
        "id,x,y,\n007,1200.5,-3.25,\n7,4,5,\nb,6,7.5,\n",
        "id,x,y\n,m,m\n007,1200.5,-3.25\n7,4,5\nb,6,7.5\nTotal,1210.5,9.25\n",
        "3\n007 1200.5 -3.25\n7 4 5\nb 6 7.5\n",
        "moteid x_location y_location\n007 1200.5 -3.25\n7 4 5\nb 6 7.5\n",
    ],
)
def test_a_file_as_people_save_it_equals_the_clean_one(write, text):
    assert placed(write(text)) == CLEAN


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        ("-33.5", "-70.25"),
        ("-33,5", "-70,25"),
        ("33°30'00\"S", "070°15'00,0\"W"),
        ("S 33 30.0", "W 70 15"),
        ("33.5° S", "70.25w"),
        ("-33:30:00", "-70°15\u2032"),
    ],
)
def test_angles(write, lat, lon):
    assert placed(write(f"name\tLATITUDE\tLong_\na\t{lat}\t{lon}\n")) == {"a": (-70.25, -33.5)}


@pytest.mark.parametrize(
    ("text", "words", "option"),
    [
        ("id,x,y,lat,lon\na,1,2,3,4\n", "two kinds of position", "lat=lat,lon=lon"),
        ("id,x,y\na,1,2\nb,,3\n", "row 3, column x", "unplaced=drop"),
        ("id,x,y\na,1,2\n\na,3,4\n", "`a` is also on row 2", "repeats=rename"),
        ("id,lat,lon\na,140,35\n", "row 2, column lat", "lat=lon,lon=lat"),
        ("id,lat,lon\na,4797200,499400\n", "not a longitude", "x=lon,y=lat"),
        ('id,x,y\na,"1,234",2\n', "may be 1.234 or 1234", "decimal=comma"),
        ("id;x;y\na;1.234;2,5\n", "may be 1.234 or 1234", "decimal=comma"),
        ("id,lat_a,lat_b,lon\na,1,2,3\n", "several columns could be `lat`", "lat=lat_a"),
        ("id,x,y,z\na,1,2,\n", "row 2, column z", "z=none"),
    ],
)
def test_an_ambiguity_gives_the_option_that_settles_it(write, text, words, option):
    path = write(text)
    message = refusal(points, path)
    assert words in message
    assert f"`,{option}`" in message
    assert points(f"{path},{option}").ids[0] == "a"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,x,y\na,1,nan\n", "row 2, column y"),
        ("id,x,y\na,1,inf\n", "row 2, column y"),
        ("id,x,y\na,1,2\nb,1_0,2\n", "`1_0` is not a number"),
        ("a,1x,2\nb,3,4\nc,5,6\n", "row 1, column x"),
        ("id,lat,lon\na,nan,2\n", "row 2, column lat"),
        ("id,lat,lon\na,5°E,2\n", "not a latitude"),
        ("id,x,y\na,1,2\nb,1,5,2\nc,1,2\n", "more cells than there are headings"),
        ('id,x,y\n"a,1,2\nb,3,4\n', "row 2"),
        ("id,p,q\na,1,2\n", "x=COLUMN,y=COLUMN"),
        ("id,x,y\n", "no rows"),
        ("", "empty"),
    ],
)
def test_a_fault_is_placed(write, text, words):
    assert words in refusal(points, write(text))


def test_rows_that_only_look_like_margins_stay(write):
    assert list(placed(write("id,x,y\n#7,1,2\nb,3,4\nTotal,9,9\n"))) == ["#7", "b", "Total"]


def test_whatever_is_left_out_is_noted(write):
    path = write("Survey\nid,x,y,use\na,1,2,yes\nb,,,yes\nc,3,4,no\n") + ",unplaced=drop,keep=use:YES"
    assert list(placed(path)) == ["a"]
    assert all(words in notes(path) for words in ["1 title row", "1 row with no position (4)", "kept 2 of 3"])


def test_links_to_a_dropped_site_go_with_it(write):
    declared = [declare("sites", "points"), declare("links", "graph", within="sites")]
    sites = write("id,x,y\na,0,0\nb,,\nc,1,1\n") + ",unplaced=drop"
    inputs = bind(declared, {"sites": sites, "links": [("a", "b"), ("a", "c")]})
    assert rows(inputs.values["links"]) == [("a", "c")]
    assert "themselves left out" in inputs.notes[-1]


def test_columns_of_every_kind(write):
    state = Column("state", "choice", False, ("existing", "forbidden"))
    columns = COST, state, Column("solar", "bool", False), Column("owner", "text", False)
    path = write("id,x,y,Price,STATE,solar\na,0,0,inf,Existing,yes\nb,1,1,,,FALSE\n")
    found = points(f"{path},cost=Price", *columns).columns
    np.testing.assert_array_equal(found["cost"], [np.inf, np.nan])
    assert [found[name].tolist() for name in ("state", "solar", "owner")] == [
        ["existing", None],
        [1, 0],
        [None] * 2,
    ]
    assert "no column `ports`" in refusal(points, path, Column("ports", "int", True))
    assert "whole number" in refusal(points, write("x,y,n\n1,1,2.5\n"), Column("n", "int", True))
    assert "did you mean `existing`" in refusal(points, write("x,y,state\n1,1,exsting\n"), state)
    assert "`,cost=costs`" in notes(write("id,x,y,costs\na,1,1,3\n"), "points", COST)


def test_a_wrong_option_is_refused(write):
    path = write("id,x,y\na,1,2\n", "a,b=c.csv")
    assert list(placed(path)) == ["a"]
    assert "did you mean `unplaced`" in refusal(points, path + ",unplace=drop")
    assert "no column `north`" in refusal(points, path + ",y=north")


def test_z_makes_points_in_space(write):
    assert points(write("x,y,z\n1,2,3\n")).positions.cartesian.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize("latitude", [0, 43, -78])
def test_distances_are_within_a_thousandth_of_the_geodesic(latitude):
    lon, lat = np.random.default_rng(1).uniform(-4, 4, (2, 200)) + np.array([[178], [latitude]])
    found = points({"lat": lat, "lon": lon}).positions
    a, b = np.arange(100), np.arange(100, 200)
    assert distances(found, a, found, b) == pytest.approx(
        Geod(ellps="WGS84").inv(lon[a], lat[a], lon[b], lat[b])[2], 1e-3
    )


def test_points_in_two_systems_are_brought_into_one(write):
    given = {"a": write("x,y\n500000,0\n") + ",crs=EPSG:32630", "b": {"lat": [1.0], "lon": [-3.0]}}
    inputs = bind([declare("a", "points"), declare("b", "points")], given)
    assert inputs.values["a"].positions.lonlat[0] == pytest.approx([-3, 0])
    assert "converted" in inputs.notes[0]
    assert "no known coordinate system" in refusal(points, write("x,y\n1,2\n") + ",crs=EPSG:1")
    assert "US survey foot, so x and y become degrees" in notes(write("x,y\n987393,155196\n") + ",crs=2263")
