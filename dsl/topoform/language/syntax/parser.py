"""Cut a spec into statements and parse each, so that one run reports every syntax error."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput

from topoform.errors import Source, Span, SpecError, TopoformError, raise_all
from topoform.language.syntax import tree as t
from topoform.language.syntax.builder import Builder
from topoform.language.syntax.mistakes import FORMS, explain
from topoform.limits import MAX_NESTING, MAX_SPEC_CHARACTERS

# These may also be names at the start of a line that goes on, so they open a statement only before this.
_FOLLOWED_BY = {"then": r"m(?:in|ax)imize\b", "path": r"\w+[ \t]*(?:\[.*\][ \t]*)?\bon[ \t].*\bfrom\b"}
_OPENERS = "|".join(rf"{w}(?=[ \t]+{_FOLLOWED_BY[w]})" if w in _FOLLOWED_BY else w for w in FORMS)
OPENS_STATEMENT = re.compile(rf'[ \t\f]*({_OPENERS})[ \t]+(?!(?:in|for|if|else|and|or|not|to)\b)[\w"]')
_PIECES = re.compile(r'""".*?"""|"[^"\n]*"|#[^\n]*|[()\[\]{}\n]', re.DOTALL)
_MOST_ERRORS = 20


@cache
def grammar(keep_all_tokens: bool = False) -> Lark:
    """The parser of a statement (`start`) or an expression (`expr`). It may keep keywords and signs too."""
    tables = Path(__file__).with_name("__pycache__") / f"grammar-{keep_all_tokens:d}.pickle"
    with suppress(OSError):  # they are then built in each run
        tables.parent.mkdir(exist_ok=True)
    return Lark.open(
        "grammar.lark",
        __file__,
        parser="lalr",
        cache=str(tables),
        start=["start", "expr"],
        propagate_positions=not keep_all_tokens,
        maybe_placeholders=not keep_all_tokens,
        keep_all_tokens=keep_all_tokens,
    )


def parse(source: Source) -> list[t.Statement]:
    """The spec's statements. The error, if there is one, has a diagnostic for each that does not parse."""
    statements: list[t.Statement] = []
    errors: list[TopoformError] = []
    for span in statement_spans(source):
        try:
            statements.append(parse_statement(span))
        except SpecError as error:
            errors.append(error)
    raise_all(errors[:_MOST_ERRORS])
    return statements


def parse_statement(span: Span) -> t.Statement:
    statement: t.Statement = _parse(span.source, span.start, span.end, "start")
    return statement


def parse_expression(source: Source) -> t.Node:
    expression: t.Node = _parse(source, 0, len(source.text), "expr")
    return expression


def statement_spans(source: Source) -> list[Span]:
    """The text of each statement, from the start of its line, with the comments that follow it."""
    if len(source.text) > MAX_SPEC_CHARACTERS:
        message = f"a spec may have at most {MAX_SPEC_CHARACTERS:,} characters"
        raise SpecError(message, source.name, "bind large data to an `input`")
    spans = [Span(source, start, end) for start, end in _stretches(source.text)]
    return [span for span in spans if re.sub(r"#[^\n]*", "", span.text).strip()]


def _stretches(text: str) -> Iterator[tuple[int, int]]:
    """A statement goes on while a bracket is open or the next line is indented."""
    start = depth = 0
    for piece in _PIECES.finditer(text):
        depth += (piece[0] in "([{") - (piece[0] in ")]}")
        if piece[0] != "\n":
            continue
        following = text[piece.end() : piece.end() + 1]
        flush = depth <= 0 and not following.isspace() and following != "#"
        if flush or OPENS_STATEMENT.match(text, piece.end()):
            yield start, piece.start()
            start, depth = piece.end(), 0
    yield start, len(text)


@lru_cache(maxsize=512)
def _parse_tree(text: str, rule: str) -> Tree[Token]:
    """Cached, since an editor parses a spec again after each change to one of its statements."""
    return grammar().parse(text, start=rule)


@lru_cache(maxsize=512)
def _parse(source: Source, start: int, end: int, rule: str) -> Any:
    _check_brackets(source, start, end)
    try:
        parsed = _parse_tree(source.text[start:end], rule)
    except UnexpectedInput as error:
        raise explain(error, source, start, end, statement=rule == "start") from None
    return within_nesting_limit(Builder(source, start).build(parsed))


def within_nesting_limit(built: t.Node) -> t.Node:
    level: list[t.Node] = [built]
    for _ in range(MAX_NESTING):
        if not (level := list(dict.fromkeys(child for parent in level for child in parent.children()))):
            return built
    raise _too_deep(level[0].span)


def _too_deep(span: Span) -> SpecError:
    return SpecError(f"expressions may nest {MAX_NESTING} deep at most", span, "name a part with `let`")


def _check_brackets(source: Source, start: int, end: int) -> None:
    closing = dict(zip("([{", ")]}", strict=True))
    unclosed: list[Span] = []
    for piece in _PIECES.finditer(source.text, start, end):
        span = Span(source, piece.start(), piece.end())
        if piece[0] in closing:
            unclosed.append(span)
            if len(unclosed) > MAX_NESTING:
                raise _too_deep(span)
        elif piece[0] in closing.values():
            if not unclosed:
                raise SpecError(f"this `{piece[0]}` closes nothing", span, "remove it, or open it earlier")
            if closing[unclosed[-1].text] != piece[0]:
                break
            unclosed.pop()
    if unclosed:
        bracket = unclosed[-1].text
        raise SpecError(f"this `{bracket}` is never closed", unclosed[-1], f"add the `{closing[bracket]}`")
