"""Rasters whose heights depend on more than their cells: side files, archives, masks and VRTs."""

import gzip
import warnings

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from rasterio.vrt import WarpedVRT

from tests.data.geo.test_maps_as_saved import SOURCE, VRT
from tests.data.geo.test_sight import SOUTH, WEST, ascii_grid
from tests.data.inputs import refusal
from tests.data.test_formats import zipped
from topoform.data.geo import load_surface

UTM = "EPSG:32630"
PRJ = rasterio.CRS.from_string(UTM).to_wkt(version="WKT1_ESRI")
CELLS = np.array([[100, 200], [300, 400]])
VOID = np.nan


def tiff(path, cells=CELLS, dtype="int16", crs=UTM, west=WEST, placed=True, options=None, **facts):
    """A GeoTIFF with cells of 10 m and no value for no data. `facts` are such as its `scales`."""
    bands = np.array(cells, dtype, ndmin=3)
    count, rows, columns = bands.shape
    corner = rasterio.Affine(10, 0, west, 0, -10, SOUTH + rows * 10) if placed else None
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.open(path, "w", "GTiff", columns, rows, count, crs, corner, dtype, **options or {}) as file,
    ):
        for name, value in facts.items():
            setattr(file, name, value)
        file.write(bands)
    return path


def stored(folder, name, packing):
    """The raster in a folder, as it is or packed. A zip file takes in the side files too."""
    files = {f"in/{file.name}": file.read_bytes() for file in folder.iterdir()}
    if packing:
        content = zipped(files) if packing == ".zip" else gzip.compress(files[f"in/{name}"])
        (folder / f"{name}{packing}").write_bytes(content)
    for file in list(folder.iterdir()) if packing == ".zip" else ():
        if file.suffix != ".zip":
            file.unlink()
    return folder / f"{name}{packing}"


def assert_heights(path, expected):
    surface = load_surface(path, None)
    np.testing.assert_allclose(surface.terrain.heights, expected, rtol=1e-5)
    return surface


def grid(folder, name):
    if name.endswith(".asc"):
        return ascii_grid(folder / name, CELLS, west=WEST, south=SOUTH)
    return tiff(folder / name, crs=None)


@pytest.mark.parametrize("packing", ["", ".gz", ".zip"])
@pytest.mark.parametrize("name", ["a.asc", "a.tif"])
def test_an_aux_file_gives_scale_offset_unit_system_and_no_data(tmp_path, name, packing):
    grid(tmp_path, name)
    band = "<Scale>0.1</Scale><Offset>5</Offset><UnitType>ft</UnitType><NoDataValue>400</NoDataValue>"
    (tmp_path / f"{name}.aux.xml").write_text(
        f'<PAMDataset><SRS>{PRJ}</SRS><PAMRasterBand band="1">{band}</PAMRasterBand></PAMDataset>'
    )
    surface = assert_heights(stored(tmp_path, name, packing), np.array([[15, 25], [35, VOID]]) * 0.3048)
    assert rasterio.CRS.from_string(surface.terrain.crs).to_epsg() == 32630 and not surface.notes


@pytest.mark.parametrize("packing", ["", ".gz", ".zip"])
@pytest.mark.parametrize("name", ["a.asc", "a.tif"])
def test_a_mask_and_a_prj_file(tmp_path, name, packing):
    grid(tmp_path, name)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(tiff(tmp_path / "b.tif"), "r+") as file:
        file.write_mask(CELLS != 200)
    (tmp_path / "b.tif").unlink()
    (tmp_path / "b.tif.msk").rename(tmp_path / f"{name}.msk")
    (tmp_path / "a.prj").write_text(
        "Projection UTM\nZone 30\nDatum WGS84\nZunits FEET\nUnits METERS\nParameters\n"
    )
    surface = assert_heights(stored(tmp_path, name, packing), np.array([[100, VOID], [300, 400]]) * 0.3048)
    assert rasterio.CRS.from_string(surface.terrain.crs).to_epsg() == 32630


@pytest.mark.parametrize("packing", ["", ".gz", ".zip"])
def test_a_world_file(tmp_path, packing):
    tiff(tmp_path / "a.tif", crs=None, placed=False)
    (tmp_path / "a.TFW").write_text("10\n0\n0\n-10\n1005\n2015\n")
    assert assert_heights(stored(tmp_path, "a.tif", packing), CELLS).terrain.origin.tolist() == [1000, 2020]


def test_an_srtm_tile_has_side_files_too(tmp_path):
    np.full((1201, 1201), 50, ">i2").tofile(tmp_path / "n43w003.hgt")
    band = '<PAMRasterBand band="1"><Offset>7</Offset></PAMRasterBand>'
    (tmp_path / "n43w003.hgt.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    assert_heights(tmp_path / "n43w003.hgt", 57)


def test_an_alpha_band_and_a_value_for_no_data_both_count(tmp_path):
    path = tiff(
        tmp_path / "a.tif", [CELLS, [[0, 255], [255, 255]]], "float32", options={"alpha": "yes"}, nodata=400
    )
    assert_heights(path, [[VOID, 200], [300, VOID]])


@pytest.mark.parametrize(
    ("mark", "dtype"),
    [(-9999, "int16"), (-32768, "int16"), (32767, "int16"), (65535, "uint16"), (-999, "float32")],
)
def test_an_undeclared_mark_is_no_data_whatever_the_scale(tmp_path, mark, dtype):
    path = tiff(tmp_path / "a.tif", [[mark, 200], [300, 400]], dtype, scales=[0.1], offsets=[5])
    assert_heights(path, [[VOID, 25], [35, 45]])


def test_a_height_that_only_equals_a_mark_is_kept(tmp_path):
    cells = np.array([[-9999, -9950], [9990, 9999]])
    assert_heights(tiff(tmp_path / "a.tif", cells, scales=[0.01], offsets=[500]), cells / 100 + 500)


def test_an_unknown_unit_and_further_images_are_reported(tmp_path):
    assert "`fathom`" in load_surface(tiff(tmp_path / "a.tif", units=["fathom"]), None).notes[0]
    tiff(tiff(tmp_path / "b.tif"), CELLS + 1, options={"APPEND_SUBDATASET": "YES"})
    assert "first of its 2 images" in load_surface(tmp_path / "b.tif", None).notes[0]


@pytest.mark.parametrize("packing", ["", ".zip"])
@pytest.mark.parametrize("rise", [0, 20])
def test_two_maps_of_one_place_are_reported(tmp_path, packing, rise):
    files = {
        path.name: path.read_bytes()
        for path in (tiff(tmp_path / "a.tif"), tiff(tmp_path / "b.tif", CELLS + rise))
    }
    if packing:
        (tmp_path / "both.zip").write_bytes(zipped(files))
    notes = assert_heights(tmp_path / "both.zip" if packing else tmp_path, CELLS).notes
    assert ["b.tif" in note for note in notes] == [True] * bool(rise)


def test_what_an_archive_or_a_folder_holds_besides_is_reported(tmp_path):
    (tmp_path / "all.zip").write_bytes(
        zipped({"a.tif": tiff(tmp_path / "a.tif").read_bytes(), "b.zip": "", "a.txt": ""})
    )
    assert "left out `b.zip`;" in assert_heights(tmp_path / "all.zip", CELLS).notes[0]
    (tmp_path / "b.tif").write_text("Not found")
    assert "left out `b.tif`" in assert_heights(tmp_path, CELLS).notes[0]


def warped(path, vrt, opening=None, **settings):
    with rasterio.open(path, **opening or {}) as file, WarpedVRT(file, **settings) as view:
        rasterio.shutil.copy(view, vrt, driver="VRT")
    return vrt


@pytest.mark.parametrize("is_external", [False, True])
def test_a_vrt_over_an_overview(tmp_path, is_external):
    path = tiff(tmp_path / "a.tif", np.kron(CELLS, np.ones((4, 4))))
    with rasterio.Env(TIFF_USE_OVR=is_external), rasterio.open(path, "r+") as file:
        file.build_overviews([2, 4])
    assert (tmp_path / "a.tif.ovr").exists() == is_external
    assert load_surface(path, None).terrain.heights.shape == (8, 8)
    assert_heights(warped(path, tmp_path / "a.vrt", {"OVERVIEW_LEVEL": 1}), CELLS)


def test_a_vrt_setting_that_is_not_known_is_refused(tmp_path):
    tiff(tmp_path / "a.tif")
    setting = '<OpenOptions><OOI key="COLOR_TABLE_MULTIPLIER">1</OOI></OpenOptions><SourceBand>'
    (tmp_path / "a.vrt").write_text(VRT.format(SOURCE.format("a.tif", 0).replace("<SourceBand>", setting)))
    assert "COLOR_TABLE_MULTIPLIER" in refusal(load_surface, tmp_path / "a.vrt", None)


@pytest.mark.parametrize("kind", ["mosaic", "warp", "warp with alpha"])
def test_a_vrt_has_no_data_where_it_has_no_source(tmp_path, kind):
    path, vrt = tiff(tmp_path / "a.tif", CELLS - 100), tmp_path / "a.vrt"
    vrt.write_text(VRT.format(SOURCE.format("a.tif", 0)).replace("Float32", "Int16"))
    if kind != "mosaic":
        corner = rasterio.Affine(10, 0, WEST, 0, -10, SOUTH + 20)
        warped(path, vrt, transform=corner, width=4, height=2, add_alpha="alpha" in kind)
    assert_heights(vrt, [[0, 100, VOID, VOID], [200, 300, VOID, VOID]])


def test_a_vrt_takes_the_scale_and_unit_of_its_sources(tmp_path):
    vrt, facts = tmp_path / "a.vrt", {"scales": [0.1], "units": ["ft"]}
    vrt.write_text(VRT.format(SOURCE.format("a.tif", 0) + SOURCE.format("b.tif", 2)))
    tiff(tmp_path / "a.tif", **facts)
    tiff(tmp_path / "b.tif", **facts)
    assert_heights(vrt, np.tile(CELLS, 2) * 0.03048)
    tiff(tmp_path / "b.tif")
    assert "differ in the scale or the unit" in refusal(load_surface, vrt, None)


def test_a_vrt_that_scales_its_source_is_not_scaled_again(tmp_path):
    tiff(tmp_path / "a.tif", [[-9999, 200], [300, 400]], scales=[0.1])
    source = SOURCE.format("a.tif", 0).replace("</SourceBand>", "</SourceBand><ScaleRatio>0.1</ScaleRatio>")
    (tmp_path / "a.vrt").write_text(VRT.format(source.replace("SimpleSource", "ComplexSource")))
    assert_heights(tmp_path / "a.vrt", [[VOID, 20, VOID, VOID], [30, 40, VOID, VOID]])


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("a.aux.xml", "utf-8"),
        ("A.TIF.AUX.XML", "utf-8"),
        ("a.tif.aux.xml", "utf-8-sig"),
        ("a.tif.aux.xml", "utf-16"),
    ],
)
def test_a_side_file_that_gdal_passes_over_still_counts(tmp_path, name, encoding):
    band = '<PAMRasterBand band="1"><Scale>0.5</Scale><NoDataValue>400</NoDataValue></PAMRasterBand>'
    (tmp_path / name).write_text(f'<?xml version="1.0"?>\n<PAMDataset>{band}</PAMDataset>', encoding)
    assert_heights(tiff(tmp_path / "a.tif"), [[50, 100], [150, VOID]])


def test_a_tag_that_may_be_a_scale_is_reported(tmp_path):
    with rasterio.open(path := tiff(tmp_path / "a.tif"), "r+") as file:
        file.update_tags(1, scale_factor="0.1", add_offset="0")
    assert ["`scale_factor=0.1` is not applied" in note for note in assert_heights(path, CELLS).notes] == [
        True
    ]


def test_a_raster_that_a_folder_does_not_take_is_reported(tmp_path):
    rasterio.shutil.copy(tiff(tmp_path / "a.tif"), tmp_path / "b.img", driver="HFA")
    assert "left out `b.img`" in assert_heights(tmp_path, CELLS).notes[0]
