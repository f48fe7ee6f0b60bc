"""Descriptions of the functions that the checker knows itself, as they take a loop or a name."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class BuiltIn:
    """`takes` is what stands between the brackets."""

    takes: str
    description: str


_VALUES, _TESTS = "VALUE for i in SET", "TEST for i in SET"
_WHOLE = "It also takes a whole family, a set of numbers, or several arguments."

BUILT_IN = {
    "sum": BuiltIn(_VALUES, "The sum, or 0 of nothing. It also takes a whole family, or a set of numbers."),
    "min": BuiltIn(_VALUES, f"The smallest, or `inf` of nothing. {_WHOLE}"),
    "max": BuiltIn(_VALUES, f"The largest, or `-inf` of nothing. {_WHOLE}"),
    "any": BuiltIn(_TESTS, "Whether the test holds for some item. `false` of nothing."),
    "all": BuiltIn(_TESTS, "Whether the test holds for every item. `true` of nothing."),
    "argmin": BuiltIn(_VALUES, "The first item of the loop at which the value is smallest."),
    "argmax": BuiltIn(_VALUES, "The first item of the loop at which the value is largest."),
    "abs": BuiltIn("VALUE", "The absolute value."),
    "given": BuiltIn("INPUT", "Whether an input was given."),
    "was": BuiltIn(
        "ENTRY",
        "The value of a variable's entry in the plan of `--from`. "
        "It is 0 where that plan has none, or `none` for a choice. An index `_` sums over that place.",
    ),
    "lazy": BuiltIn(
        "SET, VARIABLE",
        "The set, with a promise: an item matters only where the binary variable is on for it, and to leave "
        "one out only drops requirements. The solver then writes the model out for a few items at a time.",
    ),
    "subsets": BuiltIn(
        "NODES",
        "Each non-empty proper subset, as the start of a rule's index: `[S in subsets(nodes)]`. "
        "The rule's rows are added as they are broken.",
    ),
}
