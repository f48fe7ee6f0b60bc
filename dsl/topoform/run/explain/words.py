"""The entries of an explanation, and the phrases that they are made of."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

from topoform.language.syntax import tree as t

Finding: TypeAlias = dict[str, Any]
MOST_LISTED = 6  # names in one message


def finding(message: str, statement: t.Statement | None = None, **more: object) -> Finding:
    """Return an entry of an explanation: a message, the statement's place and text, and `more` fields."""
    if statement is None:
        return {"message": message, "place": None, "source": None, "rule": None, **more}
    span = statement.span
    end = max(node.span.end for node in statement.walk() if node.span.source is span.source)
    lines = span.source.text.split("\n")[span.line - 1 : span.source.text.count("\n", 0, end) + 1]
    name = {"input" if isinstance(statement, t.Input) else "rule": statement.name}
    return {"message": message, "place": str(span), "source": "\n".join(lines), **name, **more}


def shown(value: float) -> str:
    """Format a number with just the digits that it takes to read the same number back."""
    return repr(float(value) + 0.0).removesuffix(".0")  # adding 0.0 turns -0.0 into 0.0


def series(words: Sequence[str]) -> str:
    """Join words as in `a, b and c`. Of a long list, only the first few are named."""
    if len(words) > MOST_LISTED:
        return f"{', '.join(words[:MOST_LISTED])} and {len(words) - MOST_LISTED} more"
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)
