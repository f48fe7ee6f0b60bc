"""A statement as it is written: every token, the comments between them, and the rules that hold them."""

from __future__ import annotations

from dataclasses import dataclass, field

import lark

from topoform.errors import Source, Span, SpecError
from topoform.language.syntax.parser import grammar
from topoform.language.syntax.tokens import BRACKETS


@dataclass
class Word:
    """A token, with what stands between it and the token before."""

    text: str
    terminal: str
    spaced: bool = field(default=True, compare=False)  # from the token before, if they share a line
    comment: str = field(default="", compare=False)  # at the end of the line before
    comment_lines: list[str] = field(default_factory=list, compare=False)  # on lines of their own

    @property
    def follows_comment(self) -> bool:
        return bool(self.comment or self.comment_lines)


@dataclass
class Phrase:
    """The words from `first` to `last` that a rule of the grammar matched. One word has no `parts`."""

    rule: str  # for one word, its text if it is a keyword or a sign, and else its terminal
    first: int
    last: int
    parts: list[Phrase] = field(default_factory=list)


@dataclass
class Statement:
    """`start` and `end` are the offsets of its first and last token in the source."""

    source: Source
    start: int
    end: int
    words: list[Word]
    root: Phrase


_NO_SPACE_AFTER = (*BRACKETS, ".")
_NO_SPACE_BEFORE = (*BRACKETS.values(), "[", ",", ":", ".")
_VARYING = ("NAME", "NUMBER", "STRING", "DOCSTRING")


def read_statement(span: Span) -> Statement:
    text = span.text
    try:
        tree = grammar(keep_all_tokens=True).parse(text, start="start")
    except lark.UnexpectedInput:
        raise SpecError("this statement does not parse", span) from None
    tokens = sorted(
        (child for branch in tree.iter_subtrees() for child in branch.children if isinstance(child, str)),
        key=lambda token: token.start_pos or 0,
    )
    words = [Word(str(token), token.type) for token in tokens]
    for word, before, token in zip(words[1:], tokens, tokens[1:], strict=False):
        word.comment, *rows = (row.strip() for row in text[before.end_pos : token.start_pos].split("\n"))
        word.comment_lines = [row for row in rows if row]
        word.spaced = str(before) not in _NO_SPACE_AFTER and word.text not in _NO_SPACE_BEFORE
    start, end = (span.start + (offset or 0) for offset in (tokens[0].start_pos, tokens[-1].end_pos))
    return Statement(span.source, start, end, words, _phrases(tree, tokens, words))


def _phrases(tree: lark.Tree[lark.Token], tokens: list[lark.Token], words: list[Word]) -> Phrase:
    """Built from the leaves up, without recursion, since a long sum is as deep as it is long."""
    built = {
        id(token): Phrase(token.type if token.type in _VARYING else str(token), at, at)
        for at, token in enumerate(tokens)
    }
    for branch in tree.iter_subtrees():
        parts = [built[id(child)] for child in branch.children if id(child) in built]
        if parts:
            built[id(branch)] = phrase = Phrase(str(branch.data), parts[0].first, parts[-1].last, parts)
            _close_up(phrase, words)
    return built[id(tree)]


def _close_up(phrase: Phrase, words: list[Word]) -> None:
    """Remove the spaces that depend on what a token does here, as in `f(x)`, `-x`, `1..n` and `2%`."""
    parts = phrase.parts
    rules = [part.rule for part in parts]
    tight: list[Phrase] = []
    if "(" in rules[1:] and not {"on", "of"} & set(rules):
        tight.append(parts[rules.index("(")])
    if phrase.rule == "unary" and rules[0] == "-" and words[parts[1].first].text != "-":
        tight.append(parts[1])
    if ".." in rules and "binary" not in rules:  # spaces show that `1 .. n - 1` ends at `n - 1`
        tight += parts[rules.index("..") :][:2]
    if rules[-1] == "%":
        tight.append(parts[-1])
    for part in tight:
        words[part.first].spaced = False
