"""The formatter: one layout for a spec, which depends only on its tokens, comments and blank lines.

`concrete` keeps every token and comment of a statement, `breaking` splits the statement into lines, and
`alignment` puts descriptions and comments in columns.
"""

from __future__ import annotations

import re
import sys

from topoform.errors import Source, Span, SpecError
from topoform.language.format.alignment import INDENT, Line, aligned
from topoform.language.format.breaking import lines_of
from topoform.language.format.concrete import Statement, read_statement
from topoform.language.syntax.parser import parse, statement_spans
from topoform.limits import MAX_NESTING

WIDTH = 110
WIDTHS = range(20, 1001)
_FRAMES_PER_LEVEL = 40


def format_spec(source: Source, width: int = WIDTH) -> str:
    """The spec's text in the standard style. Raises `SpecError` if it has a syntax error."""
    parse(source)
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _FRAMES_PER_LEVEL * MAX_NESTING))
    statements = [read_statement(span) for span in statement_spans(source)]
    lines: list[Line] = []
    position = 0
    for statement in statements:
        _add_comments(lines, source.text[position : statement.start])
        lines += lines_of(statement, width)
        position = statement.end
    _add_comments(lines, source.text[position:] + "\n")
    formatted = "".join(f"{line}\n" for line in aligned(lines, width)).strip("\n")
    formatted += "\n" if formatted else ""
    _verify(statements, Source(source.name, formatted))
    return formatted


def usual_line_end(text: str) -> str:
    """The line end that most lines of a text have, which its formatted form should keep."""
    found = re.findall(r"\r\n|\r|\n", text.replace("\r\r\n", "\r\n"))  # as in a file converted twice
    return max(("\n", "\r\n", "\r"), key=found.count)


def _add_comments(lines: list[Line], between: str) -> None:
    """Add the comments and blank lines that stand between two statements. Several blank lines become one."""
    rows = between.split("\n")[:-1]  # the last is the next statement's indent
    if lines and rows:
        lines[-1].comment = rows.pop(0).strip()
    for row in rows:
        previous = lines[-1] if lines else Line("")
        indented = row[:1].isspace()
        if not row.strip():
            lines += [] if previous.is_blank else [Line("")]
        elif indented and previous.comment:
            lines.append(Line("", comment=row.strip()))  # the comment of the line above goes on
        elif indented and previous.code and not previous.code.startswith("#"):
            lines.append(Line(" " * INDENT + row.strip()))
        else:
            lines.append(Line(row.strip()))


def _verify(statements: list[Statement], formatted: Source) -> None:
    """Refuse a layout in which any statement reads differently, so that no fault here can harm a file."""
    spans: list[Span] = statement_spans(formatted)
    for number, statement in enumerate(statements):
        try:
            same = len(spans) == len(statements) and read_statement(spans[number]).words == statement.words
        except SpecError:
            same = False
        if not same:
            place = Span(statement.source, statement.start, statement.end)
            fix = "put its comments on lines of their own, above it"
            raise SpecError("this statement cannot be laid out without changing it", place, fix)
