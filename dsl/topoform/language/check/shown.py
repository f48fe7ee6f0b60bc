"""Checks of `output` and `draw`."""

from __future__ import annotations

from topoform.errors import SpecError, suggestion
from topoform.language.check import types as ty
from topoform.language.check.expressions import Checker
from topoform.language.syntax import tree as t

STYLES = ("faint", "plain", "strong")
SHAPES: dict[str, dict[str, type[ty.Type]]] = {
    "points": {"at": ty.Member},
    "circles": {"at": ty.Member, "radius": ty.Plain},
    "links": {"from": ty.Member, "to": ty.Member},
    "arrows": {"from": ty.Member, "to": ty.Member},
}


def check_table(checker: Checker, node: t.Node) -> dict[str, ty.Type]:
    kind = checker.check(node, {}).type
    if not isinstance(kind, ty.Table):
        raise SpecError(f"this is {kind}, not a table", node.span, "write `{column: VALUE for i in SET}`")
    return dict(kind.columns)


def check_draw(checker: Checker, draw: t.Draw) -> None:
    if draw.style not in STYLES or draw.shape not in (*SHAPES, "terrain"):
        fix = f"write `faint`, `strong` or nothing, then one of {', '.join(SHAPES)}, terrain"
        word = draw.shape if draw.style in STYLES else draw.style
        close = suggestion(word, [*STYLES, *SHAPES, "terrain"])
        raise SpecError(f"`draw` does not know `{word}`", draw.span, close or fix)
    if draw.shape == "terrain":
        if checker.check(draw.table, {}).type != ty.SURFACE:
            raise SpecError("terrain is drawn from a surface", draw.table.span, "give `surface(...)`")
        return
    columns = check_table(checker, draw.table)
    for name, kind in SHAPES[draw.shape].items():
        if not isinstance(columns.get(name), kind) or (name == "radius" and columns[name] != ty.NUMBER):
            wanted = "a number" if name == "radius" else "an id"
            raise SpecError(f"{draw.shape} need the column `{name}`", draw.table.span, f"give it {wanted}")
