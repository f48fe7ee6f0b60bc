import io
import os

import pytest

from topoform.console.main import main

UNTIDY, TIDY = "let  größe=1 # é\nlet b=2\n", "let größe = 1  # é\nlet b = 2\n"


@pytest.fixture
def spec(tmp_path):
    path = tmp_path / "a.topo"
    path.write_text(UNTIDY, "utf-8")
    return path


def test_check_writes_nothing_and_fails_until_the_file_is_formatted(spec, capsys):
    assert main(["fmt", "--check", str(spec)]) == 1
    assert (spec.read_text("utf-8"), capsys.readouterr().out) == (UNTIDY, f"would format {spec}\n")
    assert main(["fmt", str(spec)]) == 0
    assert spec.read_text("utf-8") == TIDY
    assert main(["fmt", "--check", str(spec)]) == 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_keeps_its_encoding_and_line_ends(spec, encoding, line_end):
    spec.write_bytes(UNTIDY.replace("\n", line_end).encode(encoding))
    assert main(["fmt", str(spec)]) == 0
    assert spec.read_bytes() == TIDY.replace("\n", line_end).encode(encoding)


def test_a_faulty_file_is_untouched_and_the_rest_of_its_folder_is_formatted(spec, capsys):
    faulty = spec.with_name("0.topo")
    faulty.write_text("let  a = (1\n")
    assert main(["fmt", str(spec.parent), str(spec.with_name("absent.topo"))]) == 2
    assert (faulty.read_text(), spec.read_text("utf-8")) == ("let  a = (1\n", TIDY)
    errors = capsys.readouterr().err
    assert "0.topo:1:10" in errors and "there is no file" in errors


def test_standard_input_goes_to_standard_output(monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(UNTIDY.encode())))
    assert main(["fmt", "-"]) == 0
    assert capsys.readouterr().out == TIDY


def test_a_failed_write_leaves_the_file_whole_and_nothing_beside_it(spec, monkeypatch, capsys):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert main(["fmt", str(spec)]) == 2
    assert (list(spec.parent.iterdir()), spec.read_text("utf-8")) == ([spec], UNTIDY)
    assert "No space left" in capsys.readouterr().err


def test_a_width_out_of_range_is_refused(spec, capsys):
    assert main(["fmt", "--width", "3", str(spec)]) == 2
    assert "give 20 to 1000" in capsys.readouterr().err
