"""The entries for functions of numbers and of sets."""

from __future__ import annotations

from typing import Any

from topoform.language.check import types as ty
from topoform.language.check.signatures import subject
from topoform.library.catalog.entry import Section

NUMBERS = Section("Numbers")
SETS = Section("Sets")

for _name, _description in {
    "sqrt": "The square root. Of variables it is concave, but that of a sum of squares is their `norm`.",
    "exp": "e to the power of `value`. Of variables it is convex.",
    "log": "The natural logarithm. Of variables it is concave.",
    "log2": "The logarithm to base 2. Of variables it is concave.",
    "log10": "The logarithm to base 10. Of variables it is concave.",
}.items():
    NUMBERS.add("functions.convex", f"{_name}(value: ~number)", ty.NUMBER, _description)
NUMBERS.add(
    "functions.convex",
    "norm(parts: ~parts)",
    ty.NUMBER,
    "The Euclidean length: the square root of the sum of the squares. Of variables it is convex.",
    parts="several numbers, a family, or a loop such as `x[i] for i in SET`",
)
NUMBERS.add(
    "functions.convex",
    "piecewise(value: ~number, points: breakpoints)",
    ty.NUMBER,
    "The height at `value` of the line through some points, which may have any shape.",
    value="a number within the range of the points; a plan keeps it there",
    points="a set of pairs `(x, y)`, in any order",
)
for _name, _description in {
    "floor": "The largest whole number that is not above `value`.",
    "ceil": "The smallest whole number that is not below `value`.",
    "round": "The nearest whole number. Halves go up.",
    "sin": "The sine of an angle in radians.",
    "cos": "The cosine of an angle in radians.",
    "tan": "The tangent of an angle in radians.",
    "radians": "An angle in degrees, as radians.",
    "degrees": "An angle in radians, as degrees.",
}.items():
    NUMBERS.add("functions.numbers", f"{_name}(value: number)", ty.NUMBER, _description)
NUMBERS.add(
    "functions.numbers",
    "atan2(y: number, x: number)",
    ty.NUMBER,
    "The angle from the x axis to the point `(x, y)`, in radians from -π to π.",
    y="a number",
    x="a number",
)


def _item_of(given: Any) -> ty.Type:
    held: ty.Type = given["items"].item
    if "item" in given and ty.slots(given["item"]) != ty.slots(held):
        raise TypeError(f"this looks for {given['item']} in {given['items']}")
    return held


SETS.add("functions.ordered", "size(items: collection)", ty.NUMBER, "How many items the set holds.")
SETS.add("functions.ordered", "first(items: set)", _item_of, "The first item, in the set's order.")
SETS.add("functions.ordered", "last(items: set)", _item_of, "The last item, in the set's order.")
SETS.add(
    "functions.ordered",
    "rank(item: item, items: set)",
    lambda given: _item_of(given) and ty.NUMBER,
    "The place of an item in the set's order, counted from 1.",
    item="an item of the set",
)
SETS.add(
    "functions.ordered",
    "ancestor(item: item, items: set)",
    _item_of,
    "The item just before this one, in the set's order.",
    item="an item of the set, other than its first",
)
SETS.add(
    "functions.ordered",
    "next(item: item, items: set)",
    _item_of,
    "The item just after this one, in the set's order.",
    item="an item of the set, other than its last",
)
SETS.add(
    "functions.ordered",
    "text(item: item)",
    ty.Text(),
    "An item as a table shows it, so that one column can hold both nodes and links.",
    item="an id, a number, an edge or a tuple",
)
SETS.add(
    "functions.dominance",
    "undominated(holds: pairs, worth?: per_node)",
    lambda given: ty.Set(subject(given)[0]),
    "The candidates that no other dominates. One dominates another if it holds all of the other's items "
    "and is worth at least as much. Of equal candidates, the first stays.",
    holds="pairs `(candidate, item)`",
    worth="a family over the candidates; all are worth the same if absent",
)
SETS.add(
    "functions.words",
    "text(first: item, second?: item, third?: item, fourth?: item, fifth?: item)",
    ty.Text(),
    "Up to five ids, numbers, edges or texts, written one after another as one text.",
    **dict.fromkeys(("first", "second", "third", "fourth", "fifth"), "a part of the text"),
)
