"""Highlighting of specs, for Pygments and all that builds on it."""

from __future__ import annotations

from typing import Any, ClassVar

from pygments.lexer import RegexLexer, bygroups, words
from pygments.token import Comment, Keyword, Name, Number, Operator, Punctuation, String, Whitespace

from topoform.language.syntax.mistakes import FORMS
from topoform.language.syntax.tokens import KEYWORDS, TYPE_WORDS

_STATEMENTS = "|".join(word for word in FORMS if word not in ("replace", "then"))
_PREFIXES = r"(?:replace[ \t]+)?(?:then[ \t]+)?"
_OPERATORS, _CONSTANTS = ("and", "or", "not", "in"), ("true", "false", "none", "inf")
_JOINERS = sorted(KEYWORDS - {*FORMS, *_OPERATORS, *_CONSTANTS})
_TYPES = "|".join(TYPE_WORDS)
_NAME = r"[^\W\d]\w*"


class TopoformLexer(RegexLexer):  # type: ignore[misc]
    name = "Topoform"
    aliases: ClassVar[list[str]] = ["topoform", "topo"]
    filenames: ClassVar[list[str]] = ["*.topo"]

    # Keywords are not reserved, so a statement's counts only where it opens a line.
    tokens: ClassVar[dict[str, list[Any]]] = {
        "root": [
            (r'"""[\s\S]*?"""', String.Doc),
            (r'"[^"\n]*"?', String),
            (r"#.*", Comment.Single),
            (
                rf"^({_PREFIXES})({_STATEMENTS})([ \t]+)((?:largest|smallest)\b)?({_NAME})?",
                bygroups(Keyword, Keyword, Whitespace, Keyword, Name.Function),
            ),
            (
                rf"(:)([ \t]*)(optional[ \t]+)?({_TYPES})\b(?!\[)",
                bygroups(Punctuation, Whitespace, Keyword, Keyword.Type),
            ),
            (words(_OPERATORS, suffix=r"\b"), Operator.Word),
            (words(_CONSTANTS, suffix=r"\b"), Keyword.Constant),
            (r"hops(?=\()", Name.Builtin),  # a keyword that is a function too
            (words(_JOINERS, suffix=r"\b(?![:\[]| =)"), Keyword),
            (rf"{_NAME}(?=\()", Name.Builtin),
            (_NAME, Name),
            (r"\.\.|[-+*/%^|&<>=!]+", Operator),
            (r"(\d[\d_]*(\.\d+)?|\.\d+)([eE][+-]?\d+)?", Number),
            (r"\s", Whitespace),
            (r".", Punctuation),
        ]
    }
