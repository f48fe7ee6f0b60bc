"""The installer's pack: the workbook, the GeoPackage, the profile of a link, and the record of the inputs."""

import hashlib
import json

import openpyxl
import pytest

import topoform
from tests.report.samples import AWKWARD, isp, tree
from tests.specs import bundled
from topoform.console.main import main
from topoform.report.text import plain, standing

GRID = "ncols 5\nnrows 1\nxllcorner 500000\nyllcorner 4000000\ncellsize 500\n10 20 60 20 30\n"
SITES = "id,x,y\n=a,500250,4000250\nb,502250,4000250\n"
SPEC = """
input sites: points
input terrain: file
var z: binary
draw terrain "ground" = surface(terrain)
draw points "sites" = {at: i, mast: 7, fid: "own" for i in sites}
draw links "links" = {from: i, to: j, from_mast: 7, to_mast: 9 for i in sites, j in sites if i < j}
draw links "none" = {from: i, to: i for i in sites if false}
"""


@pytest.fixture
def ridge(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"ridge.asc": GRID, "sites.csv": SITES, "two.topo": SPEC}.items():
        (tmp_path / name).write_text(text, "utf-8")
    return {"sites": "sites.csv,crs=EPSG:32630", "terrain": "ridge.asc"}


def test_a_workbook_has_each_table_with_units_and_every_digit(tmp_path):
    result = isp()
    book = openpyxl.load_workbook(result.save(tmp_path / "plan.xlsx")[0])
    assert book.sheetnames == [*(name for name in result.outputs if name not in ("units", "headline")), "run"]
    heading, first = book["links"]["I1"], book["links"]["I2"]
    assert (heading.value, first.number_format) == ("signal (dBm)", "0.0")
    assert first.value == pytest.approx(result.outputs["links"][0]["signal"], rel=1e-14)
    assert ("share", 0.85, None, None) in book["run"].values


def test_text_stays_text_in_a_workbook(tmp_path):
    names = [*AWKWARD, "#N/A"]
    sheet = openpyxl.load_workbook(tree(names).save(tmp_path / "plan.xlsx")[0]).worksheets[0]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(plain(name), "s") for name in names]


def test_a_geopackage_reads_back(ridge):
    pyogrio, shapely = pytest.importorskip("pyogrio"), pytest.importorskip("shapely")
    topoform.load("two.topo").solve(**ridge).save("plan.gpkg")
    layers = pyogrio.list_layers("plan.gpkg").tolist()
    assert sorted(layers) == [["links", "LineString"], ["none", "LineString"], ["sites", "Point"]]
    meta, _, shapes, columns = pyogrio.raw.read("plan.gpkg", layer="sites")
    assert meta["crs"] == "EPSG:4326" and [column[0] for column in columns] == ["=a", 7, "own"]
    assert shapely.from_wkb(shapes[0]).coords[0] == pytest.approx((-2.9972, 36.1470), abs=1e-4)


def test_a_result_records_its_inputs_and_older_ones_still_open(ridge, tmp_path):
    (path,) = topoform.load("two.topo").solve(**ridge).save("plan.json")
    digest = hashlib.sha256((tmp_path / "sites.csv").read_bytes()).hexdigest()
    row = {"name": "sites", "value": ridge["sites"], "file": "sites.csv", "sha256": digest}
    assert topoform.Result.load(path).inputs[0] == row
    saved = json.loads(path.read_bytes())
    path.write_text(json.dumps({key: saved[key] for key in saved if key != "inputs"}), "utf-8")
    assert topoform.Result.load(path).inputs == []


def test_a_run_with_no_plan_marks_what_is_out_of_reach():
    inputs = {"sites": {"g": (0, 0)}, "targets": {"near": (5, 0), "far": (900, 0)}, "gateways": ["g"]}
    result = bundled("backbone/least-cost-from-map").solve(**inputs, d_max=2, link_range=10, cover_range=10)
    layers = {layer.name: layer.ids for layer in result._drawing.layers}
    assert layers == {"sites": ["g"], "targets": ["near", "far"], "targets at fault": ["far"]}


def profile(capsys, *words):
    code = main(
        ["profile", "=a", "b", "sites=sites.csv", "terrain=ridge.asc", "frequency=5", "--json", *words]
    )
    return json.loads(capsys.readouterr().out) if code == 0 else code


def test_a_profile_names_the_least_masts_that_clear_it(ridge, capsys, tmp_path):
    found = profile(capsys, "--out", "link.png")
    assert (found["clear"], found["length"], found["azimuth"], found["worst_at"]) == (False, 2000, 90, 1000)
    # The ridge is 40 m over the chord, with 0.06 m of bulge, and the zone's radius is 5.48 m.
    assert found["both_masts_needed"] == 43.4 and found["from_mast_needed"] == 76.7
    assert [profile(capsys, f"mast={mast}")["clear"] for mast in (43.3, 43.4)] == [False, True]
    assert (tmp_path / "link.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "verdicts"),
    [
        ([], ["blocked"] * 3),
        (["mast=50"], ["works", "works", "out of range"]),
        (["mast=50", "rates=rates.csv"], ["works", "too weak", "out of range"]),
    ],
)
def test_a_profile_judges_each_radio(ridge, capsys, tmp_path, words, verdicts):
    radios = "id,frequency,power,gain,range\nloud,5,20,25,3000\nsoft,5,3,5,3000\nshort,5,20,25,1000\n"
    (tmp_path / "radios.csv").write_text(radios, "utf-8")
    (tmp_path / "rates.csv").write_text("radio,signal,rate\nloud,-70,90\nsoft,-70,90\n", "utf-8")
    assert [row["verdict"] for row in profile(capsys, "radios=radios.csv", *words)["radios"]] == verdicts


def test_a_profile_refuses_a_frequency_in_megahertz(ridge, capsys, tmp_path):
    (tmp_path / "radios.csv").write_text("id,frequency,power,gain\ndish,5800,20,25\n", "utf-8")
    assert profile(capsys, "radios=radios.csv") == 2
    errors = capsys.readouterr().err
    assert "`radios` is not allowed, at dish" in errors and "help: give the frequency in GHz" in errors


def test_a_profile_agrees_with_the_plan(capsys):
    link, example = isp().outputs["links"][0], bundled("backbone/isp")._example_path
    assert main(["profile", link["from"], link["to"], "--data", str(example), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    found |= next(row for row in found["radios"] if row["radio"] == link["radio"])
    shared = ["length", "azimuth", "back_azimuth", "tilt", "clearance", "signal", "rate"]
    assert [found[name] for name in shared] == pytest.approx([link[name] for name in shared])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["=a", "bb", "sites=sites.csv"], "no place `bb`"),
        (["b", "b", "sites=sites.csv"], "the same place"),
        (["a", "b"], "LAT,LON"),
    ],
)
def test_a_profile_of_no_link(ridge, capsys, words, message):
    assert main(["profile", *words]) == 2
    assert message in capsys.readouterr().err


def test_the_verdict_gives_the_gap_of_the_first_goal_that_is_open():
    goals = [
        {"name": "reach", "value": 9, "bound": 9, "gap": 0.0},
        {"name": "cost", "value": 80, "bound": 60, "gap": 0.25},
    ]
    result = topoform.Result("any", "highs", "feasible", 9, 9, 0.0, True, objectives=goals)
    assert standing(result) == ["not proven best", "cost = 80 with a gap of 25%", "plan verified"]
