import errno
import os
from pathlib import Path

import pytest

from tests.report.samples import SAMPLES, numbered, tree, valley
from topoform.errors import PluginError, UsageError
from topoform.plugin.writer import Writer
from topoform.report.save import SUFFIXES, check_drawable, check_target, save


def writer_that(action, *suffixes):
    class Mine(Writer):
        def write(self, result, path):
            action(result, path)

    Mine.suffixes = suffixes
    return Mine()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_run_with_no_plan_fills_every_kind_of_file(suffix, tmp_path):
    path = tmp_path / f"plan{suffix.upper()}"
    assert SAMPLES["no plan"]().save(path) == [path]
    is_binary = path.read_bytes().startswith((b"\x89PNG", b"PK", b"SQLite"))
    assert is_binary or "infeasible" in path.read_text("utf-8")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("plan.geojsn", "did you mean `.geojson`"),
        ("plan", "no extension"),
        ("absent/plan.csv", "there is no folder"),
        ("folder.csv", "it is a folder"),
        ("x" * 300 + ".csv", "too long"),
    ],
)
def test_a_bad_target_is_refused_with_its_cause(name, cause, tmp_path):
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(UsageError, match=cause):
        check_target(tmp_path / name)


def test_checking_a_target_leaves_nothing_behind(tmp_path):
    check_target(tmp_path / "plan.png")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "geographic", "crs", "placed", "cause"),
    [
        ("a.kml", False, None, True, "plane coordinates"),
        ("a.geojson", False, None, False, "needs positions"),
        ("a.kml", False, "EPSG:0", True, "cannot turn the coordinate system"),
    ],
)
def test_a_map_that_the_data_cannot_fill_is_refused(name, geographic, crs, placed, cause):
    with pytest.raises(UsageError, match=cause):
        check_drawable(Path(name), geographic, crs, placed)


def test_plane_coordinates_are_never_saved_as_degrees(tmp_path):
    with pytest.raises(UsageError, match="plane coordinates"):
        tree(numbered(3)).save(tmp_path / "plan.kml")


def test_a_full_disk_loses_none_of_the_old_files_nor_the_result(tmp_path, monkeypatch):
    old = {tmp_path / name: f"old {name}" for name in ("plan.csv", "plan.spare.csv")}
    for path, text in old.items():
        path.write_text(text)
    write, room = Path.write_bytes, iter([True, False])

    def fill_up(path, content):
        write(path, content[:3])
        if not next(room):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    result = valley()
    with monkeypatch.context() as patch, pytest.raises(UsageError, match="No space left"):
        patch.setattr(Path, "write_bytes", fill_up)
        result.save(tmp_path / "plan.csv")
    assert {path: path.read_text() for path in tmp_path.iterdir()} == old
    assert result.save(tmp_path / "plan.csv") == list(old)


def test_the_plugin_with_the_longest_suffix_writes(tmp_path):
    short = writer_that(lambda result, path: path.write_text("short"), ".gz")
    long = writer_that(lambda result, path: path.write_text(result.status), ".csv.gz")
    save(tree("ab"), tmp_path / "plan.CSV.gz", [short, long])
    assert (tmp_path / "plan.CSV.gz").read_text() == "optimal"


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda result, path: path.write_text("half") / 0, "ZeroDivisionError"),
        (lambda result, path: None, "wrote no file"),
    ],
)
def test_a_faulty_plugin_is_named_and_spares_the_old_file(action, cause, tmp_path):
    path = tmp_path / "plan.txt"
    path.write_text("old")
    with pytest.raises(PluginError, match=f"Mine.*{cause}"):
        save(tree("ab"), path, [writer_that(action, ".txt")])
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
