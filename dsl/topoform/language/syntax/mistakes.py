"""Say what was likely meant, where a statement does not parse."""

from __future__ import annotations

import re

from lark import UnexpectedInput, UnexpectedToken

from topoform.errors import Source, Span, SpecError, suggestion
from topoform.language.syntax.foreign import habit

FORMS = {
    "use": 'use "NAME" [with shortcuts]',
    "input": 'input NAME: TYPE [= DEFAULT] [where TEST] ["what it is"]',
    "let": "let NAME[i in SET] = VALUE",
    "graph": "graph NAME = {i -- j for i in SET, j in SET if TEST}",
    "var": "var NAME[SET]: binary | int | real [in LOW..HIGH] | int in SET | one of SET",
    "power": "power NAME[NODES] reaches LINKS at NEED",
    "flow": "flow NAME on GRAPH from SOURCES to SINKS [supply S] [demand D] [capacity C] [factor F]",
    "path": "path NAME[INDEX] on GRAPH from NODE to NODE [hops H]",
    "require": "require NAME[i in SET]: LEFT <= RIGHT",
    "strengthen": "strengthen NAME[i in SET]: LEFT <= RIGHT",
    "reduce": "reduce NAME: keep i in SET if TEST",
    "minimize": "minimize NAME: VALUE",
    "maximize": "maximize NAME: VALUE",
    "then": "then minimize NAME [within 2%]: VALUE",
    "start": "start NAME: VARIABLE = VALUE",
    "search": "search largest INPUT in VALUES [such that ROW]",
    "output": "output NAME = {column: VALUE for i in SET}",
    "draw": 'draw [faint | strong] SHAPE "label" = {at: i for i in SET}',
    "replace": "replace STATEMENT",
}
_WORD = re.compile(r"\"{3}|\"[^\"\n]*\"|<?->|\w+|\*\*|&&|\|\||=<|=>|//|\S")
_HABITS = {
    "**": "write a power with `^`",
    "=": "to compare, write `==`",
    "=<": "write `<=`",
    "≤": "write `<=`",
    "≥": "write `>=`",
    "&&": "write `and`",
    "||": "write `or`",
    "!": "write `not`",
    "[": "square brackets only index: write `sum(VALUE for i in SET)`, or `{...}` for a set",
    "within": "it follows the name of a later goal, as in `then minimize NAME within 2%: VALUE`",
    "where": "in a loop, a test goes after `if`",
    "for": "a `for` belongs inside `sum(...)` or `{...}`; index a rule as `NAME[i in SET]: ...`",
    '"""': 'close the description with `"""`',
    ";": "give each statement its own line, with no `;`",
    '"': 'close the text with `"` on the same line',
    **dict.fromkeys("'“”", 'write text in straight double quotes, as in "north"'),
}
_OPENINGS = {
    **dict.fromkeys(("subject", "s", "constraint"), "write `require NAME: ...`"),
    **dict.fromkeys(("param", "set"), "write `input` for what is given, or `let` for what follows from it"),
    **dict.fromkeys(("import", "include"), 'write `use "NAME"`'),
    **dict.fromkeys("/%", "a comment begins with `#`"),
    **dict.fromkeys(("+", "-", "*", "<", ">", "=", "and", "or", "if", "else"), "indent a line that goes on"),
}
_NAMED = ("require", "strengthen", "minimize", "maximize")


def explain(error: UnexpectedInput, source: Source, start: int, end: int, statement: bool) -> SpecError:
    text = source.text
    first = re.search(r"^[ \t]*(?:replace[ \t]+)?([^\s#]\w*)", text[start:end], re.MULTILINE)
    opening = first[1] if first else ""
    rest = re.sub(r"#[^\n]*", "", text[start + first.end() : end]) if first else ""
    form = f"the form is `{FORMS[opening]}`" if opening in FORMS else "check the expression"
    if statement and first and opening not in FORMS and opening != '"':
        span = Span(source, start + first.start(1), start + first.end(1))
        return SpecError(f"a statement cannot begin with `{opening}`", span, _other_opening(opening, rest))
    if first and opening in _NAMED and ":" not in rest and not re.match(r"\s*\w+(\[.* in .*\])?\s+\w", rest):
        span = Span(source, start + first.start(1), start + first.end(1))
        return SpecError(f"this `{opening}` has no name", span, form)
    opened = start + (first.start(1) if first else 0)
    if isinstance(error, UnexpectedToken) and error.token.type == "$END":
        last = start + (error.token.end_pos or 0)
        if error.expected and "ELSE" in error.expected:
            form = (
                "add `else VALUE`; to leave out some entries, test in the index, as in `[i in SET if TEST]`"
            )
            if opening in ("require", "strengthen"):
                form = (
                    "to switch a row by variables, write `ROW when TEST`; a test of data goes in the index, "
                    "as in `[i in SET if TEST]`; a choice of value needs `else VALUE`"
                )
        fix = habit(text[opened:last], "") or form
        return SpecError("the statement ends too soon", Span(source, last, last + 1), fix)
    position = stopped = start + (error.pos_in_stream or 0)
    if text[position - 2 : position + 1] == '"""':
        position -= 2
    elif position and text[position - 1 : position + 1] in (*_HABITS, "=>", "//"):
        position -= 1
    word = _WORD.search(text, position)
    assert word is not None
    fix = _HABITS.get(word[0], form)
    if word[0] == "=" and opening not in ("require", "strengthen") and " if " not in text[start:position]:
        fix = form
    if re.search(r"\W\d+ ?$", text[start:position][-40:]) and re.match(r"\w*[(\[]", text[position:end]):
        fix = "to multiply, write `*`"
    fix = habit(text[opened:stopped], text[stopped:end]) or fix
    return SpecError(f"`{word[0]}` was not expected here", Span(source, word.start(), word.end()), fix)


def _other_opening(opening: str, rest: str) -> str:
    if re.match(r"\s*(\[.*\])?\s*=(?!=)", rest) and opening.isidentifier():
        return f"to name a value, write `let {opening} = ...`"
    general = f"begin with one of {', '.join(FORMS)}; indent a line that goes on"
    return _OPENINGS.get(opening) or suggestion(opening, FORMS) or general
