import pytest

import topoform
from topoform.report.export.flatten import flattened

BASE = """let top = 5
var x: int in 0..top
maximize goal: x
strengthen short: x <= 4
"""


def load(folder, text):
    (folder / "base.topo").write_text(BASE)
    (folder / "middle.topo").write_text('use "base.topo" with shortcuts')
    (folder / "main.topo").write_text(text)
    return topoform.load(folder / "main.topo")


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ('use "base.topo"', 5),
        ('use "base" with shortcuts', 4),
        ('use "middle"', 5),
        ('use "middle" with shortcuts', 4),
        ('use "middle"\nuse "base" with shortcuts', 4),
        ('replace let top = 9\nuse "base"', 9),
        ('use "base"\nreplace minimize other: x + 2', 2),
    ],
)
def test_shortcuts_come_only_when_asked_for(tmp_path, text, optimum):
    assert load(tmp_path, text).solve().objective == optimum


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('use "main"', "uses itself"),
        ('use "min-power"', "did you mean `power/min-power`"),
        ('use "base"\nlet top = 1', "already defined, at .*base.topo:1:5"),
        ('use "base"\nreplace let tip = 1', "nothing to replace"),
    ],
)
def test_faults_of_use(tmp_path, text, message):
    with pytest.raises(topoform.SpecError, match=message):
        load(tmp_path, text)


@pytest.mark.parametrize(
    ("replacement", "columns"),
    [
        ("points", {"cost": 2, "kind": "mast"}),
        ("set(extra: int = 7)", {"cost": 2, "kind": "mast", "extra": 7}),
        ("points(cost: real = 9)  # dear (very)", {"cost": 9, "kind": "mast"}),
    ],
)
def test_a_replaced_input_keeps_the_columns_that_it_does_not_restate(tmp_path, replacement, columns):
    (tmp_path / "sites.topo").write_text("input sites: set(cost: real = 2, kind: choice(roof, mast) = mast)")
    fields = ", ".join(f"{name}: i.{name}" for name in columns)
    text = f'use "sites"\nreplace input sites: {replacement}\noutput o = {{{fields} for i in sites}}'
    spec = load(tmp_path, text)
    for same in (spec, load(tmp_path, flattened(spec.sources, spec._checked.program))):
        assert same.solve(sites=[{"id": "a", "x": 0, "y": 0}]).outputs["o"] == [columns]
