"""Forms from other languages, known by the text on each side of the place where parsing stopped."""

from __future__ import annotations

import re

IMPLIES = "to say that `A` implies `B`, write `B when A`, or `not A or B`"
_UNQUOTED = "a column's name has no quotes: write `{0}: VALUE`"
_ONE_WORD = "a column's name is one word, with no quotes, as in `node_id: VALUE`"
_RULE = r"^(require|strengthen)\b.*"
_NUMBER = r"\s*([^,\[\]()]+?)\s*"

# What must end the text before the place, what must begin the text from it, and the help.
# The help may name the groups of both, in order.
_HABITS = [
    (r"", r"=>", IMPLIES + "; only for `at least`, write `>=`"),
    (r"(?:==|<=|-)", r">", IMPLIES),
    (r"", r"(?:implies\b|[⇒→⟹])", IMPLIES),
    (_RULE + r":\s*if\s*", r"", "to switch a row, write `ROW when TEST`"),
    (_RULE, r"(?:then|unless)\b", "to switch a row, write `ROW when TEST` or `ROW when not TEST`"),
    (r"^graph\s+(\w+)\s*", r"\(", "for a family of graphs, write `graph {0}[k in SET] = ...`"),
    (r"^input\s+(\w+)\s*", r"\[", "an input takes no index; declare a column, as in `points({0}: real)`"),
    (r"^(minimize|maximize)\s+\w+\s*", r"\[", "an objective takes no index: write `{0} NAME: sum(...)`"),
    (r"^(output|start)\s+\w+\s*", r"\[", "`{0}` takes no index after its name; loop in its value"),
    (r"^\w+\s+(\w+)\s*\[([^\[\]]*)\]\s*", r"\[([^\[\]]*)\]", "use one pair of brackets: `{0}[{1}, {2}]`"),
    (r"^var\b.*:\s*\w+\s+in\s*", rf"\[{_NUMBER},{_NUMBER}\]", "write the bounds as `in {0}..{1}`"),
    (r"\bin\s*", r"\[([^\[\]]*\.\.[^\[\]]*)\]", "a range has no brackets: write `{0}`"),
    (r"^input\b.*\b(\w+)\s+in\s+nodes\s*", r"\((\w+)\)", "a graph stands for its nodes: write `{0} in {1}`"),
    (r"\b(sum|min|max|any|all)\s*", r"[{]([^{}]*)[}]", "write `{0}(VALUE for {1})`"),
    (r"^(?:require|strengthen|var|let)\s+(\w+)\s*", r"[{]([^{}]*)[}]", "write the index as `{0}[{1}]`"),
    (r"\b(?:math|np|numpy|cp|nx)\.(\w+)\s*", r"\(", "a function has no prefix: write `{0}(...)`"),
    (r"\b(\w+)\.(\w+)\s*", r"\(\s*\)", "there are no methods: write `{1}({0})`"),
    (r"\b(\w+)\.(\w+)\s*", r"\(", "there are no methods: write `{1}({0}, ...)`"),
    (r"/", r"/", "a comment begins with `#`; to divide and round down, write `floor(a / b)`"),
    (r"/", r"\*", "a comment begins with `#`"),
    (r'[{]\s*"([^\W\d]\w*)"\s*', r":", _UNQUOTED),
    (r",\s*", r'"([^\W\d]\w*)"\s*:', _UNQUOTED),
    (r'[{]\s*"[^"]*"\s*', r":", _ONE_WORD),
    (r",\s*", r'"[^"]*"\s*:', _ONE_WORD),
    (
        r"\w\[[^\[\]]*(?<=[\[,])\s*",
        r"[:*]\s*[,\]]",
        "there are no slices: loop, as in `sum(x[i, t] for i in SET)`",
    ),
]
_SEEN = 400  # characters on each side, which keeps the patterns quick on a long statement


def habit(before: str, after: str) -> str | None:
    """`before` runs from the statement's first word."""
    before, after = before.replace("\n", " ")[-_SEEN:], after[:_SEEN].strip()
    for ending, beginning, fix in _HABITS:
        if (right := re.match(beginning, after)) and (left := re.search(f"{ending}$", before)):
            return fix.format(*left.groups(), *right.groups())
    return None
