"""Read a spec that is still being written, for editors.

A statement with a syntax error is repaired as far as it can be: tokens that the grammar needs are inserted,
and those that fit nowhere are skipped. A missing name or value becomes a hole, which is a name with no text.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import lark
from lark.parsers.lalr_analysis import Shift

from topoform.errors import Source, Span, SpecError
from topoform.language.syntax import tree as t
from topoform.language.syntax.builder import Builder
from topoform.language.syntax.parser import grammar, parse_statement, statement_spans, within_nesting_limit
from topoform.language.syntax.tokens import KEYWORDS, Token, tokens

_END = "$END"
_MOST_INSERTED = 4  # before one token
_MOST_APPENDED = 100  # at the end of a statement
_OPERATOR_WORDS = ("and", "or", "not", "in", "if", "for")


@dataclass(frozen=True)
class Parsed:
    """One statement's text and tree. With an `error`, the tree is a repair, or None if there is none."""

    span: Span
    statement: t.Statement | None
    error: SpecError | None = None


def parse_leniently(source: Source) -> list[Parsed]:
    """Every statement of a spec, whether it parses or not."""
    parsed = []
    for span in statement_spans(source):
        try:
            parsed.append(Parsed(span, parse_statement(span)))
        except SpecError as error:
            parsed.append(Parsed(span, _repaired(span), error))
    return parsed


def expected_after(span: Span) -> set[str]:
    """What may follow this start of a statement: keywords and signs, `NAME`, `NUMBER` and `STRING`."""
    state, _ = _read(tokens(span))
    spelling = {terminal: text for text, terminal in _terminals().items()}
    return {spelling.get(terminal, terminal) for terminal in state.expected()}


@cache
def _terminals() -> dict[str, str]:
    """The grammar's name for each keyword and sign."""
    return {each.pattern.value: each.name for each in grammar().terminals if each.pattern.type == "str"}


@cache
def _tables() -> Any:
    return grammar().parse_interactive("", "start").parser_state.parse_conf


@dataclass(frozen=True)
class _State:
    """The stack of the LALR parser, with no tree being built, so that trying a token is cheap."""

    stack: tuple[Any, ...]

    def after(self, terminal: str) -> _State | None:
        """The state once this terminal is read, or None if it cannot come next."""
        tables, stack = _tables(), self.stack
        while terminal in tables.states[stack[-1]]:
            action, target = tables.states[stack[-1]][terminal]
            if action is Shift:
                return _State((*stack, target))
            stack = stack[: len(stack) - len(target.expansion)]
            stack = (*stack, tables.states[stack[-1]][target.origin.name][1])
            if stack[-1] == tables.end_state:
                return _State(stack)
        return None

    def expected(self) -> list[str]:
        offered = [symbol for symbol in _tables().states[self.stack[-1]] if symbol.isupper()]
        return [terminal for terminal in offered if self.after(terminal)]

    def reading(self, token: Token) -> tuple[str, _State] | None:
        """The terminal that the token is here, and the next state. A keyword is a name where it must be."""
        fixed = _terminals().get(token.text)
        may_be_name = token.kind == "word" and token.text not in _OPERATOR_WORDS
        general = "NAME" if may_be_name else token.kind.upper()
        for terminal in filter(None, (fixed, general)):
            if state := self.after(terminal):
                return terminal, state
        return None

    def towards_the_end(self) -> Iterator[tuple[str, _State]]:
        """The terminals of a short way to finish the statement, each with the state after it."""
        state = self
        for _ in range(_MOST_APPENDED):
            if state.after(_END):
                return
            terminal, state = next((each, after) for each in _fillers() if (after := state.after(each)))
            yield terminal, state


@cache
def _fillers() -> list[str]:
    """Every terminal, with those that bring a statement nearer to its end first."""
    terminals = _terminals()
    closers = [terminals[sign] for sign in ")]}:="]
    words = [terminals[word] for word in sorted(KEYWORDS) if word not in _OPERATOR_WORDS]
    return [*closers, "NAME", "STRING", *words, terminals[".."], *terminals.values()]


def _hole(terminal: str, offset: int) -> lark.Token:
    spelling = next((text for text, name in _terminals().items() if name == terminal), "")
    return lark.Token(terminal, spelling, offset, end_pos=offset)


def _read(written: list[Token]) -> tuple[_State, list[lark.Token]]:
    """The tokens that the parser is to read, with insertions and omissions, and its state after them."""
    state = _State((_tables().start_state,))
    read: list[lark.Token] = []
    for token in written:
        for inserted, before in _insertions(state, at_start=not read):
            if step := before.reading(token):
                terminal, state = step
                read += [_hole(missing, token.start) for missing in inserted]
                read.append(lark.Token(terminal, token.text, token.start, end_pos=token.end))
                break
        if not read:
            break  # no statement begins like this
    return state, read


def _insertions(state: _State, at_start: bool) -> Iterator[tuple[list[str], _State]]:
    """Terminals to try before a token, with the state after them. The first is none at all."""
    yield [], state
    if at_start:
        return
    inserted: list[str] = []
    for _, (terminal, after) in zip(range(_MOST_INSERTED), state.towards_the_end(), strict=False):
        inserted = [*inserted, terminal]
        yield inserted, after
    for terminal in (_terminals()[sign] for sign in "*,"):
        if joined := state.after(terminal):
            yield [terminal], joined


def _repaired(span: Span) -> t.Statement | None:
    written = tokens(span)
    # If all of it cannot be built, its keywords and name still say what it defines.
    name = next((at for at, token in enumerate(written) if token.text not in KEYWORDS), 0)
    for attempt in (written, written[: name + 1], written[:2]):
        state, read = _read(attempt)
        if not read:
            return None
        read += [_hole(terminal, read[-1].end_pos or 0) for terminal, _ in state.towards_the_end()]
        parser = grammar().parse_interactive("", "start")
        try:
            for token in read:
                parser.feed_token(token)
            built = within_nesting_limit(_LenientBuilder(span.source, 0).build(parser.feed_eof(read[-1])))
        except (SpecError, lark.UnexpectedToken):
            continue
        assert isinstance(built, t.Statement)
        return built
    return None


class _LenientBuilder(Builder):
    def _variable_kind(self, kind: lark.Token) -> str:
        return str(kind)
