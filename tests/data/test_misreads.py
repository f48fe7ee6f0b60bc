"""What a file says is read, refused or noted."""

import numpy as np
import openpyxl
import pytest

from tests.data.inputs import COST, WEIGHT, graph, notes, placed, points, refusal
from topoform.data.binding.manifest import read_manifest
from topoform.data.pairs import distances
from topoform.language.declared import Column

MAST = Column("mast", "real", False)


def test_points_lose_no_columns(write):
    assert "`array.T`" in refusal(points, np.zeros((2, 5)))
    assert "name the columns" in refusal(points, np.zeros((9, 4)))
    assert "a row for each point" in refusal(points, write("0,1,3,7,9\n0,0,0,0,0\n"))


@pytest.mark.parametrize(
    "text", ["x (km),y (m)\n1,2\n", "x_km,y_m\n1,2\n", "x,y\nkm,m\n1,2\n", "x [m],y [m],z [ft]\n1,2,3\n"]
)
def test_axes_share_a_unit(write, text):
    assert "different units" in refusal(points, write(text))


def test_a_unit_is_noted_or_converted(write):
    assert "`mast (ft)` as they are" in notes(write("x,y,mast (ft)\n1,2,60\n"), "points", MAST)
    assert "`mast (ft)` as they are" in notes(write("x,y,mast\nm,m,ft\n1,2,60\n"), "points", MAST)
    assert "distances are in km" in notes(write("x (km),y (km)\n1,2\n"))
    assert not notes(write("x (m),y (m),mast (m)\n1,2,3\n"), "points", MAST)
    assert placed(write("lat (rad),lon (rad)\n0.5,1\n"))["1"] == pytest.approx(np.degrees([1, 0.5]))
    assert "headings say km" in refusal(points, write("x (km),y (km)\n500,4790\n") + ",crs=25830")


def test_a_default_beside_unread_columns_is_noted(write):
    path = write("name,x,y,Price,remark\na,1,2,30,new\n")
    assert "`Price` is not read, and `cost` takes its default" in notes(path, "points", COST)
    assert "`,cost=Price`" in notes(path, "points", COST)
    assert not notes(f"{path},cost=Price", "points", COST) + notes(path)
    assert "`,cost=km`" in notes(write("from,to,km\na,b,5\n"), "graph", COST)
    assert notes(write("id,x,y,height\na,1,2,60\n"), "points", MAST).count("`height`") == 1


def test_links_marked_no_are_noted(write):
    path = write("from,to,los\na,b,yes\nb,c,no\n")
    assert "`,keep=los:yes`" in notes(path, "graph")
    assert graph(f"{path},keep=los:yes") == [("a", "b")]


@pytest.mark.parametrize(
    "headings", ["NS,lon,EW", "North/South,lon,East/West", "lat_ref,lon,lon_ref", "p,lon,q"]
)
def test_hemispheres(write, headings):
    path = write(f"name,lat,{headings}\na,1,N,2,W\nb,1,s,2,E\n")
    assert placed(path) == {"a": (-2, 1), "b": (2, -1)}


def test_hemispheres_that_are_none(write):
    assert placed(write("name,lon,lat,facing\na,2,1,S\n")) == {"a": (2, 1)}
    assert "is negative" in refusal(points, write("lat,NS,lon,EW\n-1,N,2,W\n"))
    assert "`O` is not a hemisphere" in refusal(points, write("lat,NS,lon,EW\n1,N,2,O\n"))


@pytest.mark.parametrize("height", ["z", "alt_m", "Elevation (ft)"])
def test_a_height_beside_degrees_is_noted(write, height):
    path = write(f"id,lat,lon,{height}\na,43,2,10\n")
    assert f"`{height}` is not read; with latitude" in notes(path, "points", MAST)
    assert not notes(f"{path},z=none")
    assert "help: drop `z=`" in refusal(points, f"{path},z={height}")


def test_a_system_in_feet_gives_metres(write):
    found = points(write("x,y\n987000,155000\n988000,155000\n") + ",crs=2263").positions
    assert distances(found, np.array([0]), found, np.array([1])) == pytest.approx([304.8], rel=1e-4)


def test_a_stray_point_is_noted(write):
    near = "lat,lon\n43.26,-2.92\n43.25,-2.93\n"
    assert "row 4: 6,8" in notes(write(near + "-2.93,43.27\n"))
    assert "swapped" in notes(write(near + "-2.93,43.27\n"))
    assert "swapped" not in notes(write(near + "-43.26,-2.93\n"))
    assert not notes(write("lat,lon\n51,0\n40,-74\n35,139\n-33,151\n"))


@pytest.mark.parametrize("row", [",-,-", "---,---,---", "-,m,-"])
def test_a_row_of_dashes_is_skipped(write, row):
    assert placed(write(f"name,x,y\n{row}\na,1,2\nb,3,4\n")) == {"a": (1, 2), "b": (3, 4)}
    assert "no position" in refusal(points, write("name,x,y\nMill,-,-\na,1,2\nb,3,4\n"))


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("WKT", "POINT (-2.92 43.26)"),
        ("geom", "SRID=4326;Point Z(-2.92 43.26 5)"),
        ("coordinates", "43.26, -2.92"),
        ("lat, lon", "(43.26,-2.92)"),
        ("lon/lat", "-2.92 43.26"),
    ],
)
def test_a_position_in_one_cell(write, heading, cell):
    path = write(f'name,"{heading}"\na,"{cell}"\n')
    assert placed(path) == {"a": (-2.92, 43.26)}
    assert points(path).positions.geographic


def test_the_halves_of_a_cell_can_be_named(write):
    path = write("WKT,name\nPOINT (0 0),a\nPOINT (3 4),b\n")
    assert graph(f"{path},x=WKT.1,y=WKT.2", WEIGHT) == [("a", "b", 5)]
    assert "row 3" in refusal(points, write("WKT,name\nPOINT (0 0),a\nsomewhere,b\n"))


def test_a_formula_with_no_value(tmp_path):
    book = openpyxl.Workbook()
    for row in (["x", "y", "cost"], [0, 0, 1], [3, 4, "=1+2"]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert "cell C3" in refusal(points, tmp_path / "a.xlsx", COST)


def test_an_empty_file_of_inputs(write):
    assert "gives no inputs" in refusal(read_manifest, write("# to do\n", "plan.toml"))
