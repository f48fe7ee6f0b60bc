"""The lines of one statement, written from left to right."""

from __future__ import annotations

from itertools import accumulate

from rich.cells import cell_len

from topoform.language.format.alignment import INDENT, Line
from topoform.language.format.concrete import Word
from topoform.language.syntax.parser import OPENS_STATEMENT
from topoform.language.syntax.tokens import BRACKETS


class Page:
    """Takes words in order, by their numbers, and says whether those to come would fit."""

    def __init__(self, words: list[Word], width: int) -> None:
        self._words = words
        self._width = width
        self._ends = list(accumulate(word.spaced + cell_len(word.text) for word in words))
        self._comments = list(accumulate(int(word.follows_comment) for word in words))
        self._written = 0
        self._line_start = 0
        self.indent = 0  # of the current line
        self.lines = [Line("")]

    def length(self, first: int, last: int) -> int:
        """The columns that these words take on one line."""
        return self._ends[last] - self._ends[first] + cell_len(self._words[first].text)

    def has_comment(self, first: int, last: int) -> bool:
        """Whether a comment stands between two of these words."""
        return self._comments[last] > self._comments[first]

    def fits(self, last: int) -> bool:
        """Whether the current line can take the words up to `last`, with the signs that cling to it."""
        return self._fits(self._line_start, last, self.indent, max(self._written - 1, self._line_start))

    def fits_on_new_line(self, first: int, last: int, indent: int) -> bool:
        return self._fits(first, last, indent, first)

    def _fits(self, first: int, last: int, indent: int, comments_from: int) -> bool:
        if self.has_comment(comments_from, last):
            return False
        while last + 1 < len(self._words) and self._words[last + 1].text in (",", ":", "="):
            last += 1
        return indent + self.length(first, last) <= self._width

    def write(self, last: int, indent: int) -> None:
        """Write the words up to `last`. A comment among them ends the line, and the next is indented more."""
        while self._written <= last:
            word = self._words[self._written]
            if word.follows_comment or self._opens_statement(self._line_start, self._written):
                self._break(indent + INDENT)
            space = " " if word.spaced and self._written > self._line_start else ""
            self.lines[-1].code += space + word.text
            self._written += 1

    def new_line(self, indent: int) -> None:
        """Put the next word on a new line, unless it would be read there as the start of a statement."""
        at = self._written
        if self._words[at].follows_comment or not self._opens_statement(at, at + 1):
            self._break(indent)

    def _opens_statement(self, first: int, second: int) -> bool:
        """Whether a line that goes on with these two words would instead begin a statement."""
        if first == 0 or second != first + 1 or second == len(self._words):
            return False
        one, other = self._words[first], self._words[second]
        return other.spaced and bool(OPENS_STATEMENT.match(f"{one.text} {other.text}"))

    def _break(self, indent: int) -> None:
        if self._written == self._line_start:
            return
        word = self._words[self._written]
        self.lines[-1].comment = word.comment
        inside = indent + INDENT if word.text in BRACKETS.values() else indent
        self.lines += [Line(" " * inside + comment) for comment in word.comment_lines]
        self.lines.append(Line(" " * indent))
        self._line_start, self.indent = self._written, indent
