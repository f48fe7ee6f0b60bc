import pytest

from topoform.console.main import main

POINTS = "id,x,y\na,0,0\nb,1,0\n"


@pytest.mark.parametrize("out", ["model.txt", "absent/model.lp"])
def test_a_bad_out_is_refused_before_anything_is_read(out, tmp_path, capsys):
    assert main(["export", "no/such-spec", "--out", str(tmp_path / out)]) == 2
    assert "cannot write" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "data", "out"),
    [("run", "n.csv", "./n.csv"), ("run", "n.links.csv", "n.csv"), ("export", "n.lp", "n.lp")],
)
def test_an_input_is_never_written_over(command, data, out, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / data).write_text(POINTS)
    assert main([command, "power/min-power", f"nodes={data}", "--out", out]) == 2
    assert "is the input `nodes`" in capsys.readouterr().err
    assert (tmp_path / data).read_text() == POINTS


def test_nor_is_the_spec_through_a_link(tmp_path, capsys):
    (tmp_path / "s.topo").write_text("var x: binary")
    (tmp_path / "s.tex").symlink_to(tmp_path / "s.topo")
    assert main(["export", str(tmp_path / "s.topo"), "--out", str(tmp_path / "s.tex")]) == 2
    assert "part of the spec" in capsys.readouterr().err


@pytest.mark.parametrize(
    "words", [["classic/tsp", "network=uniform:400"], ["power/min-power", "nodes=uniform:400", "paths=2"]]
)
def test_a_rule_with_too_many_flows_is_refused(words, tmp_path, capsys):
    assert main(["export", *words, "--out", str(tmp_path / "model.mps")]) == 2
    assert "would need over 50,000,000 variables" in capsys.readouterr().err
