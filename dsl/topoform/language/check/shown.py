"""Checks of `output` and `draw`."""

from __future__ import annotations

from topoform.errors import SpecError, suggestion
from topoform.language.check import types as ty
from topoform.language.check.expressions import Checker
from topoform.language.syntax import tree as t

STYLES = ("faint", "plain", "strong")
SHAPES = {"points": ("at",), "circles": ("at", "radius"), "links": ("from", "to"), "arrows": ("from", "to")}
_COORDINATES = ty.Tuple((ty.NUMBER, ty.NUMBER))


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
    for name in SHAPES[draw.shape]:
        given = columns.get(name)
        fits = (
            given == ty.NUMBER if name == "radius" else isinstance(given, ty.Member) or given == _COORDINATES
        )
        if not fits:
            wanted = "a number" if name == "radius" else "an id, or coordinates `(x, y)`"
            raise SpecError(f"{draw.shape} need the column `{name}`", draw.table.span, f"give it {wanted}")
