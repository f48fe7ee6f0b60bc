"""The words and signs of the language, read from its grammar, and a tokeniser that accepts any text."""

from __future__ import annotations

import re
from dataclasses import dataclass
from importlib.resources import files
from typing import Literal

from topoform.errors import Span

_GRAMMAR = files("topoform.language.syntax").joinpath("grammar.lark").read_text("utf-8")
_PATTERNS = dict(re.findall(r"^([A-Z]+)[.\d]*: /(.*)/s?$", _GRAMMAR, re.MULTILINE))
_RULES = re.sub(r"^(//|%|[A-Z]+[.\d]*: /).*", "", _GRAMMAR, flags=re.MULTILINE)
_LITERALS = set(re.findall(r'"([^"\s]+)"', _RULES))

KEYWORDS = frozenset(literal for literal in _LITERALS if literal.isalpha())  # most may also be names
TYPE_WORDS = (
    "binary", "int", "real", "bool", "text", "choice", "file", "points", "set", "subset", "one", "table",
    "pairs", "graph", "digraph",
)  # fmt: skip
SIGNS = tuple(sorted(_LITERALS - KEYWORDS, key=lambda sign: (-len(sign), sign)))
NAME = _PATTERNS["NAME"]
NUMBER = _PATTERNS["NUMBER"]
BRACKETS = {"(": ")", "[": "]", "{": "}"}

_TOKEN = re.compile(
    "|".join(
        [
            r"(?P<comment>#[^\n]*)",
            rf"(?P<docstring>(?s:{_PATTERNS['DOCSTRING']}))",
            r'(?P<string>"[^"\n]*"?)',
            f"(?P<word>{NAME})",
            f"(?P<number>{NUMBER})",
            rf"(?P<sign>{'|'.join(map(re.escape, SIGNS))}|\S)",
        ]
    )
)


@dataclass(frozen=True)
class Token:
    """A word is a name or a keyword. A string may lack its closing quote, and a sign may be any character."""

    kind: Literal["comment", "docstring", "string", "word", "number", "sign"]
    text: str
    start: int
    end: int


def tokens(span: Span, comments: bool = False) -> list[Token]:
    """The tokens in a span, with their offsets in its source."""
    found = [
        Token(match.lastgroup, match[0], *match.span())  # type: ignore[arg-type]
        for match in _TOKEN.finditer(span.source.text, span.start, span.end)
    ]
    return [token for token in found if comments or token.kind != "comment"]
