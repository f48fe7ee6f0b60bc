"""A spec and all that it uses, as one text that means the same."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Protocol

from topoform.errors import Source
from topoform.language.syntax import tree as t
from topoform.language.syntax.columns import type_text
from topoform.language.syntax.parser import _stretches, parse
from topoform.language.syntax.program import Program

_FOR_THE_NEXT = re.compile(r"(?:\n(?:#.*|[ \t]*))*\Z")  # blank lines and comments after a statement


class Texts(Protocol):
    """A spec's own text, and the texts that its `use` statements name."""

    main: Source
    used: dict[tuple[str, str], Source]

    def resolve(self, use: t.Use) -> Source: ...


def flattened(sources: Texts, program: Program, warning: str = "") -> str:
    """One text for the program that `sources` make up, with `warning` as a comment after its doc.

    A statement that is replaced, or that a `use` leaves behind, is left out.
    """
    if not sources.used and not warning:
        return sources.main.text.rstrip("\n") + "\n"
    standing = {statement.span: statement for statement in program.statements}
    taken = {sources.main.name}
    doc, sections = "", []

    def take(source: Source) -> None:
        nonlocal doc
        own = []
        for statement, comments, text in _pieces(source):
            inner = statement.statement if isinstance(statement, t.Replace) else statement
            if isinstance(statement, t.Use):
                if (used := sources.resolve(statement)).name not in taken:
                    taken.add(used.name)
                    take(used)
                if remark := re.search(r'"[^#]*(#.*)', text):
                    own.append(f"\n# From {statement.name}: {remark[1].lstrip('# ')}")
            elif isinstance(statement, t.Docstring) and source is sources.main and not doc:
                doc = comments + text
            elif isinstance(statement, t.Docstring):
                own.append(comments + _commented(statement.text))
            elif inner is None:
                own.append(comments)
            elif inner.span in standing:
                own.append(comments + (text if inner is statement else _alone(text, standing[inner.span])))
        heading = _commented(f"---- {source.name} ----") + "\n" if sources.used else ""
        sections.append(heading + "".join(own).strip("\n"))

    take(sources.main)
    return "\n\n".join(filter(None, [doc.strip("\n"), warning and _commented(warning), *sections])) + "\n"


def _alone(text: str, statement: t.Statement) -> str:
    """A `replace` statement, as it reads without the one that it replaces."""
    text = re.sub(r"replace\s+", "", text, count=1)
    if not isinstance(statement, t.Input):
        return text
    name, _, rest = text.partition(":")
    return f"{name}:{rest.replace(statement.type.span.text, type_text(statement.type), 1)}"


def _commented(text: str) -> str:
    return "\n".join(f"# {line}".rstrip() for line in text.strip().split("\n"))


def _pieces(source: Source) -> Iterator[tuple[t.Statement | None, str, str]]:
    """Each statement, the comments above it, and its text. Last come any closing comments."""
    statements, above = iter(parse(source)), ""
    for start, end in _stretches(source.text):
        text = source.text[start:end]
        if not re.sub(r"#.*", "", text).strip():
            above += text + "\n"
            continue
        after = _FOR_THE_NEXT.search(text)
        assert after is not None
        yield next(statements), above, text[: after.start()]
        above = after[0] + "\n"
    yield None, above, ""
