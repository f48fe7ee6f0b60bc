"""Headings and numbers that look like something else give the right values, or a message."""

import numpy as np
import pytest

from tests.data.inputs import COST, WEIGHT, declare, graph, notes, placed, points, refusal, rows
from topoform.data.binding.bind import bind
from topoform.language.declared import Column

DEMAND = Column("demand", "real", False)
LINKS = [("mill", "dock", 2), ("dock", "barn", 3)]


def values(value, column=COST):
    return points(value, column).columns[column.name].tolist()


@pytest.mark.parametrize(
    "ends", ["Site A,Site B", "Router 1,Router 2", "A end,Z end", "from_city,to_city", "Von,Nach"]
)
@pytest.mark.parametrize(
    ("others", "cells"),
    [
        ("TX freq,RX freq", "5180,5500"),
        ("TX (MHz),RX (MHz)", "5180,5500"),
        ("TX,RX", "10,20"),
        ("tx_unit,rx_unit", "u1,u2"),
        ("Start,End", "2019,2024"),
        ("From,To", "2019-01-01,2024-12-31"),
        ("Valid from,Valid to", "2019,2024"),
        ("Source,Target", "3 dBm,99.9%"),
        ("Antenna A,Antenna B", "dish,panel"),
        ("src_port,dst_port", "1,2"),
    ],
)
def test_other_paired_headings_are_not_the_ends_of_a_link(write, ends, others, cells):
    file = write(f"{others},{ends},weight\n{cells},mill,dock,2\n{cells},dock,barn,3\n")
    assert graph(file, WEIGHT) == sorted(LINKS)
    assert not notes(file, "graph", WEIGHT)


def test_ends_that_are_in_doubt_name_the_option(write):
    assert "`,from=COLUMN,to=COLUMN`" in refusal(graph, write("Hub,Spoke,TX freq,RX freq\na,b,5180,5500\n"))
    for headings in ("Hub,Spoke,TX,RX", "Hub,Spoke,From,To"):
        file = write(f"{headings}\na,b,1,2\nb,c,3,4\n")
        assert "`,from=Hub,to=Spoke`" in notes(file, "graph")
        assert graph(f"{file},from=Hub,to=Spoke") == [("a", "b"), ("b", "c")]
    assert "`,from=source,to=target`" in notes(write("from,to,source,target\na,b,a,c\nb,c,a,c\n"), "graph")
    assert not notes(write("from_id,from_name,to_id,to_name\n1,a,2,b\n2,b,3,c\n"), "graph")


@pytest.mark.parametrize("others", ["tx_mcs,rx_mcs", "Port A,Port B", "VLAN start,VLAN end"])
def test_names_outweigh_numbers_under_vague_headings(write, others):
    file = write(f"{others},Site,Peer,weight\n1,2,mill,dock,2\n2,1,dock,barn,3\n")
    assert graph(file, WEIGHT) == sorted(LINKS)
    assert "`,from={},to={}`".format(*others.split(",")) in notes(file, "graph", WEIGHT)


@pytest.mark.parametrize(
    "text", ["Hub,Spoke,TX,RX\n1,2,11,12\n2,3,13,14\n", "TX pol,RX pol,Hub,Spoke\nH,V,a,b\nV,H,a,c\n"]
)
def test_rival_columns_that_look_no_more_like_ids_get_a_note(write, text):
    assert "`,from=Hub,to=Spoke`" in notes(write(text), "graph")


@pytest.mark.parametrize(
    "top", ["Von,Nach,Band", "Ends,,Radio\nStandort A,Standort B,Band", "Links,May,\nBus 1,Bus 2,Band"]
)
def test_headings_that_name_the_ends_are_no_link(write, top):
    assert graph(write(f"{top}\nmill,dock,K\ndock,barn,Ka\n")) == sorted(link[:2] for link in LINKS)


def test_ids_that_look_like_headings_are_a_link(write):
    assert graph(write("Bus 1,Bus 2\nBus 3,Bus 4\n")) == [("Bus 1", "Bus 2"), ("Bus 3", "Bus 4")]


def test_known_ids_settle_the_ends(write):
    declared = [declare("sites", "set"), declare("links", "graph", within="sites")]
    bound = bind(declared, {"sites": "a,b", "links": write("from,to,u,v\nspring,autumn,a,b\n")})
    assert (rows(bound.values["links"]), bound.notes) == ([("a", "b")], [])


def test_points_with_paired_columns_are_still_points(write):
    assert graph(write("id,x,y,TX freq,RX freq\na,0,0,1,2\nb,3,4,2,1\n"), WEIGHT) == [("a", "b", 5)]


@pytest.mark.parametrize(
    "text",
    [
        "SITE NO.  X   Y   READY TIME   DEMAND\n\n"
        "    1     0   0        600       12\n    2     3   4        700       25\n",
        "site no  x  y  due date  demand\n1 0 0 600 12\n2 3 4 700 25\n",
        "# id  x  y  due date  demand\n1 0 0 600 12\n2 3 4 700 25\n",
        "name\t\tx\ty\tdemand\nOld Mill\t0\t0\t12\nDock\t\t3\t4\t25\n",
        'id x y "due date" demand\n1 0 0 600 12\n2 3 4 700 25\n',
        "name       x  y  mast  demand\nOld Mill   0  0        12\nDock       3  4  9     25\n",
        "T1\n\nVEHICLE\nNUMBER     CAPACITY\n  25         200\n\nCUSTOMER\n"
        "CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME\n \n"
        "    0       0          0         12          0       1236          0   \n"
        "    1       3          4         25        912        967         90   \n",
    ],
)  # fmt: skip
def test_spaces_in_headings_and_blank_cells_move_no_value(write, text):
    file = write(text, "a.txt")
    assert (values(file, DEMAND), list(placed(file).values())) == ([12, 25], [(0, 0), (3, 4)])


def test_rows_shorter_than_their_headings(write):
    file = write("cust no x y demand\n1 0 5 12\n2 3 4 25\n", "a.txt")
    assert "a heading may hold a space" in refusal(points, file)
    assert placed(f"{file},separator=space") == {"1": (5, 12), "2": (4, 25)}
    assert placed(write("id x y remark\na 10 20\nb 30 40\n")) == {"a": (10, 20), "b": (30, 40)}
    assert "first at row 2" in notes(write("id x y mast cost\na 10 20 7\nb 30 40 9 8\n"))
    assert "more headings than cells" in notes(write("id,x,y,mast, m,cost\na,1,2,9,7\nb,3,4,9,8\n"))


def test_headings_that_come_again_are_no_link(write):
    assert graph(write("from,to\na,b\nfrom,to\nb,c\n")) == [("a", "b"), ("b", "c")]


def costs_file(write, separator, cells, x="0"):
    lines = [["id", "x", "y", "cost"], *([f"s{n}", x, str(n), cell] for n, cell in enumerate(cells))]
    return write("\n".join(map(separator.join, lines)))


@pytest.mark.parametrize("separator", ";\t|")
@pytest.mark.parametrize(("mark", "decimal"), [(".", "comma"), (",", "point")])
def test_what_may_be_thousands_is_refused_until_an_option_says(write, separator, mark, decimal):
    file = costs_file(write, separator, [f"1{mark}200", "850", f"12{mark}500"])
    assert "may be 1.2 or 1200" in refusal(points, file, COST)
    assert values(f"{file},decimal={decimal}") == [1200, 850, 12500]


@pytest.mark.parametrize(
    ("separator", "cells"),
    [
        (";", ["2.000", "3.000"]),
        (";", ["1.234", "5.678"]),
        ("\t", ["2.000", "3.500"]),
        (",", ["1.200", "850"]),
    ],
)
def test_a_point_that_is_likely_decimal_gets_a_note(write, separator, cells):
    file = costs_file(write, separator, cells)
    assert values(file) == list(map(float, cells))
    assert "`,decimal=comma`" in notes(file, "points", COST)


@pytest.mark.parametrize(
    ("separator", "cells", "expected"),
    [
        (",", ["1.200", "1.200.000"], [1200, 1_200_000]),
        (";", ["1.200", "2.500,50"], [1200, 2500.5]),
        (";", ["1.200", "0.850"], [1.2, 0.85]),
        (";", ["1,234", "5,678"], [1.234, 5.678]),
        (",", ["1.234", "5.000"], [1.234, 5]),
        (";", ["1'200", "1\u2019200.5", "1\u202f200", "1 200"], [1200, 1200.5, 1200, 1200]),
        ("\t", ["1,20,000", "1,200"], [120_000, 1200]),
    ],
)
def test_numbers_with_one_reading_need_no_note(write, separator, cells, expected):
    file = costs_file(write, separator, cells)
    assert (values(file), notes(file, "points", COST)) == (expected, "")


def test_a_decimal_comma_in_another_column_puts_a_point_in_doubt(write):
    assert "decimal=comma" in refusal(points, costs_file(write, "\t", ["1.234", "5.678"], x="0,5"), COST)


@pytest.mark.parametrize(
    ("cells", "is_noted"),
    [
        (("0", "2.000", "12.550"), True),
        (('"0,5"', "2.125", "3.475"), True),
        (("0.5", "2.000", "3.000"), False),
    ],
)
def test_thousands_between_commas_get_a_note_unless_another_column_has_a_point(write, cells, is_noted):
    file = write("id,x,y,cost\na,{},0,{}\nb,3,4,{}\n".format(*cells))
    assert ("`,decimal=comma`" in notes(file, "points", COST)) == is_noted


def test_a_total_with_thousands_is_no_row(write):
    file = write("id;cost\na;1.200,5\nb;2.000\nTotal;3.200,5\n")
    assert bind([declare("s", "set", COST)], {"s": file}).values["s"].ids.tolist() == ["a", "b"]
    assert "if it is a total" in notes(write("id,cost\na,1\nb,2\nTotal,9\n"), "set", COST)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Latitude,Min,Sec,Longitude,Min,Sec", "43,15,36,-0,30,18"),
        ("Latitude,Min,Sec,Longitude,Min.1,Sec.1", "43,15,36,0,-30,18"),
        ("LatD,LatM,LatS,NS,LonD,LonM,LonS,EW", "43,15,36,N,0,30,18,W"),
        ("lat_deg,lon_deg,lat_min,lon_min,lat_sec,lon_sec", "43,-0,15,30,36,18"),
        ("latdeg,latmin,latdir,londeg,lonmin,londir", "43,15.6,N,0,30.3,W"),
        ("DLAT,MLAT,SLAT,DLON,MLON,SLON", "43N,15,36,0W,30,18"),
        ("Lat (°),Lat ('),Lat (''),Long (°),Long ('),Long ('')", "43°,15',36N,0°,30',18W"),
        ("Latitud,Minutos,Segundos,H,Longitud,Minutos,Segundos,H", "43,15,36,Norte,0,30,18,Oeste"),
        ("Breite,Minuten,Sekunden,Längengrad (W),Minuten,Sekunden", "43,15,36,0,30,18"),
        ("Широта,мин,сек,Долгота,мин,сек", "43,15,36,-0,30,18"),
        ("Latitude,,,Longitude,,,remark", "43,15,36,-0,30,18,new"),
        ("Latitude,,,Longitude,,\n,Deg,Min,Sec,Deg,Min,Sec", "43,15,36,-0,30,18"),
        ("Latitude,,,Longitude,,\n,°,','',°,',''", "43,15,36,-0,30,18"),
        ("lat,lon", "43d15m36s,-0d30m18s"),
    ],
)
def test_degrees_minutes_and_seconds_in_their_own_columns(write, headings, cells):
    found = placed(write(f"id,{headings}\na,{cells}\nb,{cells}\n"))
    assert found["a"] == pytest.approx((-0.505, 43.26), abs=1e-9)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Lat (DD.MMSS),Lon (DDD.MMSS)", "43.1536,-2.3000"),
        ("LAT_DDMMSS,LON_DDDMMSS", "431536,-0023000"),
        ("lat (ddmm.mm),NS,lon (dddmm.mm),EW", "4315.60,N,00230.00,W"),
        ("lat (gon),lon (gon)", "48.0666666667,-2.7777777778"),
        ("lat,lon", "43-15-36N,002-30-00W"),
        ("DG_LAT,MN_LAT,SC_LAT,DG_LON,MN_LON,SC_LON", "43,15,36,-2,30,0"),
        ('"Position (N, W)"', '"43.26, 2.5"'),
    ],
)
def test_angles_in_the_form_that_their_heading_states(write, headings, cells):
    assert placed(write(f"id,{headings}\na,{cells}\n"))["a"] == pytest.approx((-2.5, 43.26))


@pytest.mark.parametrize("cell", ["2.95-", "2-", "2-3", "2-30-"])
def test_a_dash_that_may_be_a_sign_or_a_range_is_refused(write, cell):
    assert "is not a longitude" in refusal(placed, write(f"lat,lon\n43,{cell}\n"))


@pytest.mark.parametrize("unit", ["(k)", "('000)", "(x1000)", "[Tsd.]", "(1,000 EUR)", "(MWh)", "(2020)"])
def test_a_multiple_in_a_heading_gets_a_note(write, unit):
    file = write(f"x;y;cost {unit}\n0;0;12\n")
    assert (values(file), "not converted" in notes(file, "points", COST)) == ([12], unit != "(2020)")


def test_a_prj_file_beside_a_table_is_reported(write):
    file = write("x,y\n3100000,1700000\n")
    write('PROJCS["NAD_1983_StatePlane_Colorado_Central_FIPS_0502_Feet"]', "data.prj")
    assert "the .prj file beside it is not read" in notes(file)
    assert not notes(f"{file},crs=none")


def test_what_may_belong_to_a_position_is_reported(write):
    assert "form DD.MMSS" in refusal(placed, write("lat (DD.MMSS),lon (DD.MMSS)\n43.75,2.3\n"))
    assert "read as decimal degrees" in notes(write("lat_dms,lon_dms\n43.1536,2.3\n"))
    assert "are minutes or seconds" in notes(write("lat,lon,min,sec,min,sec\n43,2,15,36,30,0\n"))
    zones = "x,y,UTM zone\n700000,4000000,30S\n300000,4000000,{}\n"
    assert "`UTM zone` is not read" in notes(write(zones.format("31S")))
    assert not notes(write(zones.format("30T")))


def test_columns_that_may_not_be_minutes(write):
    assert placed(write("id,lat,lon,min\na,43,2,30\n")) == {"a": (2, 43)}
    assert placed(write("id,lat,lon,lat_min,lon_min\na,43.5,2.5,43,2\n")) == {"a": (2.5, 43.5)}
    file = write("id,lat,perc,lon,perc2\na,43,15,2,30\n")
    assert "`,minutes=yes`" in notes(file)
    assert placed(f"{file},minutes=yes") == {"a": (2.5, 43.25)}
    file = write("id,lat,min,lon,min\na,43,75,2,30\n")
    assert "`75` cannot be the minutes" in refusal(points, file)
    assert placed(f"{file},minutes=no") == {"a": (2, 43)}


@pytest.mark.parametrize(
    ("headings", "signs"),
    [
        ("Latitude (N),Longitude (W)", (-1, 1)),
        ("Latitude (S),Longitude (E)", (1, -1)),
        ("Lat °S,Long °W", (-1, -1)),
        ("lat_south,lon_west", (-1, -1)),
        ("LatS,LonW", (-1, -1)),
        ("Latitude [deg S],West Longitude", (-1, -1)),
        ("Latitud Sur,Longitud (O)", (-1, -1)),
        ("Latitude Nord,Longitude Ouest", (-1, 1)),
        ("Breite (Süd),Längengrad (O)", (1, -1)),
        ("Широта (ю.ш.),Долгота (з.д.)", (-1, -1)),
        ("纬度(南),经度(西)", (-1, -1)),
        ("lat,lon (+W/-E)", (-1, 1)),
        ("lat,lon\n,°S,°W", (-1, -1)),
        ("lat,lon\n,(S),(degrees west)", (-1, -1)),
        ("Lat (N/S),Lon (E/W)", (1, 1)),
        ("Lat (S negative),Lon (-W)", (1, 1)),
        ("Lat (N+ S-),Lon (E+ W-)", (1, 1)),
        ("lat_s,lon_s", (1, 1)),
        ("Site's latitude,Longitude (WGS 84)", (1, 1)),
    ],
)
def test_a_hemisphere_in_a_heading(write, headings, signs):
    found = placed(write(f"id,{headings}\na,40.5,74.25\nb,40.6,74.3\n"))
    assert found["a"] == tuple(np.multiply(signs, (74.25, 40.5)))


def test_signs_under_a_heading_that_says_west(write):
    assert placed(write("lat,lon (W)\n40,-74\n")) == {"1": (-74, 40)}
    assert placed(write("lat,lon (W)\n40,2 E\n40,3\n")) == {"1": (2, 40), "2": (-3, 40)}
    file = write("lat,lon (W)\n51,-1\n51,2\n")
    assert "`,west=positive` or `,west=negative`" in refusal(points, file)
    assert placed(f"{file},west=positive") == {"1": (1, 51), "2": (-2, 51)}
    assert placed(f"{file},west=negative") == {"1": (-1, 51), "2": (2, 51)}
    assert "`O` may be east or west" in refusal(points, write("lat,lon (O)\n40,3\n"))


@pytest.mark.parametrize(
    "text",
    [
        "lat,p,lon,q\n1,S,2,O\n1,N,2,E\n",
        "lat,p,lon,q\n1,Süd,2,W\n1,Nord,2,O\n",
        "p,lat,q,lon\nS,1,W,2\nN,1,E,2\n",
        "lat,lon,Hemisphere\n1,2,SW\n1,2,NE\n",
    ],
)
def test_columns_of_hemispheres_in_other_forms(write, text):
    assert list(placed(write(text)).values()) == [(-2, -1), (2, 1)]


def test_a_subset_with_no_headings_tells_of_its_other_columns(write):
    declared = [declare("sites", "set"), declare("hubs", "subset", within="sites")]
    given = {"sites": "a,b", "hubs": write("a,yes\nb,no\n")}
    assert "`,id=1,column=NUMBER`" in bind(declared, given).notes[0]
    assert rows(bind(declared, given | {"hubs": given["hubs"] + ",id=1,column=2"}).values["hubs"]) == [("a",)]
