"""Only LF, CRLF and CR end a line of a spec, whatever shows it."""

import io

import pytest
from rich.console import Console

import topoform
from topoform.console.main import main
from topoform.console.show import show_spec

pytestmark = pytest.mark.parametrize("sign", ["\f", "\x85", "\u2028"])


@pytest.fixture
def write(tmp_path):
    def written(text):
        (tmp_path / "a.topo").write_bytes(text.replace("\n", "\r\n").encode())
        return tmp_path / "a.topo"

    return written


def test_an_error_has_its_line_and_its_carets(sign, write, capsys):
    assert main(["check", str(write(f"# one{sign}line\n\flet a ={sign}lost\n"))]) == 2
    errors = capsys.readouterr().err
    assert "a.topo:2:10" in errors and "2 |  let a = lost\n  |          ^^^^\n" in errors


def test_the_rest_of_a_comment_is_not_shown_as_a_statement(sign, write):
    screen = Console(file=io.StringIO(), force_terminal=True, color_system=None)
    show_spec(topoform.load(write(f"let b = 2  # one{sign}let a = 1\n")), screen)
    assert screen.file.getvalue().strip() == f"let b = 2  # one{ascii(sign)[1:-1]}let a = 1"


def test_an_explanation_quotes_a_line_whole(sign, write, capsys):
    assert main(["run", str(write(f"var x: binary\nrequire r: x >={sign}2\n"))]) == 1
    assert f"require r: x >={ascii(sign)[1:-1]}2" in capsys.readouterr().out


def test_formatting_keeps_a_comment_whole(sign, write):
    path = write(f"let  a = 1\n\flet b = 2\n# one{sign}let c = 3\n")
    assert main(["fmt", str(path)]) == 0
    assert path.read_bytes().decode() == f"let a = 1\r\nlet b = 2\r\n# one{sign}let c = 3\r\n"
