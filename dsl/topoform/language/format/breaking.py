"""Where a statement that is too long for one line is split.

A phrase that fits is written as it is. One that does not is split at its loosest joints, and each piece is
treated in the same way. Rules of the grammar that are not named here are split before their keywords.
"""

from __future__ import annotations

from collections.abc import Callable, Collection

from topoform.language.format.alignment import INDENT, Line
from topoform.language.format.concrete import Phrase, Statement, Word
from topoform.language.format.page import Page
from topoform.language.syntax.tokens import BRACKETS, KEYWORDS
from topoform.language.syntax.tree import CHAINING

Run = list[Phrase]  # neighbouring parts of one phrase

_SHORT = 16  # columns. A list or a sum of items no longer than this fills its lines
_LISTING = {"or", "and", "|", "&", "+", "-"}  # whose operands each get a line
_OPERATORS = {operator for level in CHAINING for operator in level}
_BRACED = ("braced", "listed")
_BRACKETED = (*_BRACED, "call", "bracketed", "tuple")


def lines_of(statement: Statement, width: int) -> list[Line]:
    words, parts = statement.words, _opened(statement.root.parts[-1].parts, ("bounds", "limits", "between"))
    rule, description = statement.root.parts[-1].rule, ""
    if rule == "input" and parts[-1].rule == "STRING" and not words[-1].follows_comment:
        description, words, parts = words[-1].text, words[:-1], parts[:-1]
    _move_comments(words)
    page = Page(words, width)
    _Breaker(page, words).statement(rule, parts)
    page.lines[-1].description = description
    return page.lines


def _move_comments(words: list[Word]) -> None:
    """Move each comment to where the line would be split anyway: after a comma, and before an operator."""
    for before, word, after in zip(words, words[1:], words[2:], strict=False):
        is_operator = word.text in _OPERATORS and word.terminal != "NAME"
        is_binary = is_operator and word.spaced and after.spaced and before.text not in _OPERATORS
        wrong, right = (word, after) if word.text == "," else (after, word)
        if (word.text == "," or is_binary) and wrong.follows_comment and not right.follows_comment:
            right.comment, right.comment_lines = wrong.comment, wrong.comment_lines
            wrong.comment, wrong.comment_lines = "", []


def _opened(parts: Run, rules: Collection[str]) -> Run:
    """The parts, with those of the given rules replaced by their own parts."""
    return [inner for part in parts for inner in (part.parts if part.rule in rules else [part])]


def _cut(parts: Run, starts_run: Callable[[Phrase, Phrase], bool]) -> list[Run]:
    """Cut before each part for which `starts_run(previous, part)`."""
    runs = [[parts[0]]]
    for part in parts[1:]:
        if starts_run(runs[-1][-1], part):
            runs.append([])
        runs[-1].append(part)
    return runs


def _chain(phrase: Phrase) -> Run:
    """The operands and operators of `a + b - c`, which the grammar nests to the left."""
    level = next((level for level in CHAINING if phrase.parts[1].rule in level), set())
    backwards: Run = []
    while True:
        left, operator, right = phrase.parts
        backwards += [right, operator]
        if left.rule != "binary" or left.parts[1].rule not in level:
            return [left, *reversed(backwards)]
        phrase = left


class _Breaker:
    """In each method, `indent` is that of the lines on which the phrase goes on."""

    def __init__(self, page: Page, words: list[Word]) -> None:
        self._page = page
        self._words = words

    def statement(self, rule: str, parts: Run) -> None:
        """A head, such as `require NAME[...]:`, stays on the first line, and what follows it hangs."""
        rules = [part.rule for part in parts]
        marks = ("=",) if rule in ("input", "var") else (":", "=")
        at = next((at for at, part in enumerate(rules) if part in marks), None)
        if rule == "path":
            self._path(parts, INDENT)
        elif at is None or rule == "input":
            self._by_keywords(parts, INDENT)
        elif rule == "choice":  # `one of` and `int in` stay with their set
            self._inline(parts[: at + 1], INDENT)
            self._hang(parts[at + 1 :], INDENT, hug=True, write=self._inline)
        else:
            self._inline(parts[: at + 1], INDENT)
            self._hang(parts[at + 1 :], INDENT, hug=len(parts) == at + 2, write=self._body)

    def _path(self, parts: Run, indent: int) -> None:
        """Split a `path` statement before a keyword. Its two ends share a line if they can."""
        head, *clauses = _cut(parts, lambda _, part: part.rule in ("on", "from", "hops"))
        self._inline(head, indent)
        for clause in clauses:
            self._hang(clause, indent, hug=False, write=self._by_keywords)

    def _body(self, parts: Run, indent: int) -> None:
        first = parts[0]
        is_logic = first.rule == "binary" and first.parts[1].rule in ("or", "and")
        if any(part.rule == "," for part in parts):
            self._items(parts, indent)
        elif is_logic and len(parts) > 1 and not self._page.fits(first.last):
            # On the last operand's line, `when` would seem to switch that operand alone.
            self._inline([first], indent)
            self._page.new_line(indent)
            self._nested(parts[1:], indent)
        else:
            self._by_keywords(parts, indent)

    def _phrase(self, phrase: Phrase, indent: int) -> None:
        page, parts = self._page, phrase.parts
        if not parts or page.fits(phrase.last):
            page.write(phrase.last, indent - INDENT)
        elif parts[-1].rule in BRACKETS.values():
            self._bracketed(parts, indent)
        elif phrase.rule == "binary":
            self._operators(_chain(phrase), indent)
        elif phrase.rule in ("compare", "link"):
            self._operators(parts, indent)
        elif phrase.rule == "conditional":
            self._conditional(phrase, indent)
        elif phrase.rule == "comprehension":
            self._comprehension(parts, indent)
        elif phrase.rule == "clauses":
            self._clauses(parts, indent)
        elif phrase.rule == "record":
            self._items(parts, indent, fill=True)
        else:
            self._inline(parts, indent)

    def _inline(self, parts: Run, indent: int) -> None:
        """No split between the parts, though there may be some inside them."""
        for part in parts:
            self._phrase(part, indent)

    def _nested(self, parts: Run, indent: int) -> None:
        """One item of a list, whose further lines are set in from those of the other items."""
        self._inline(parts, indent + INDENT)

    def _hang(self, run: Run, indent: int, hug: bool, write: Callable[[Run, int], None]) -> None:
        """Go on in this line if the run fits, and else in the next.

        With `hug`, a run that ends in braces opens them on this line, and so does one that ends in round
        brackets and fits on neither line.
        """
        page, first, last = self._page, run[0].first, run[-1].last
        if not page.fits(last):
            opening = next((part for part in run[-1].parts if part.rule in BRACKETS), None)
            hugs = hug and run[-1].rule in _BRACKETED and opening is not None and page.fits(opening.last)
            if not hugs or (run[-1].rule not in _BRACED and page.fits_on_new_line(first, last, indent)):
                page.new_line(indent)
        write(run, indent)

    def _stack(self, runs: list[Run], indent: int, fill: bool = False) -> None:
        """Give each run a line. With `fill`, or if all are short, a line takes as many as fit."""
        page = self._page
        fill = fill or all(page.length(run[0].first, run[-1].last) <= _SHORT for run in runs)
        self._nested(runs[0], indent)
        for run in runs[1:]:
            if not (fill and page.indent <= indent and page.fits(run[-1].last)):
                page.new_line(indent)
            self._nested(run, indent)

    def _items(self, parts: Run, indent: int, fill: bool = False) -> None:
        """A list with commas."""
        if self._page.fits(parts[-1].last):
            self._inline(parts, indent)
        else:
            self._stack(_cut(parts, lambda previous, _: previous.rule == ","), indent, fill)

    def _bracketed(self, parts: Run, indent: int) -> None:
        """The contents go on lines of their own, and the closing bracket under the first line's start."""
        page = self._page
        opening = next(at for at, part in enumerate(parts) if part.rule in BRACKETS)
        self._inline(parts[: opening + 1], indent)
        contents, closing = parts[opening + 1 : -1], parts[-1]
        first = parts[opening].first
        trivial = page.length(first, closing.last) <= _SHORT and not page.has_comment(first, closing.last)
        if trivial or page.fits(closing.last):
            page.write(closing.last, indent)
            return
        outer = page.indent
        if contents:
            page.new_line(outer + INDENT)
            (self._items if len(contents) > 1 else self._inline)(contents, outer + INDENT)
        page.new_line(outer)
        page.write(closing.last, outer)

    def _operators(self, parts: Run, indent: int) -> None:
        """Operands with operators between them. A split comes before the operator."""
        runs = [parts[:1], *(parts[at : at + 2] for at in range(1, len(parts), 2))]
        if parts[1].rule in _LISTING:
            self._stack(runs, indent)
            return
        self._inline(runs[0], indent)
        for run in runs[1:]:
            self._hang(run, indent, hug=True, write=self._inline)

    def _conditional(self, phrase: Phrase, indent: int) -> None:
        """Each `else` of a chain begins a line."""
        while phrase.rule == "conditional":
            value, *test, otherwise, phrase = phrase.parts
            self._nested([value], indent)
            self._hang(test, indent, hug=False, write=self._nested)
            self._page.new_line(indent)
            self._inline([otherwise], indent)
        self._nested([phrase], indent)

    def _comprehension(self, parts: Run, indent: int) -> None:
        """The element has its own line, and the loop the next."""
        element, *loop = _opened(parts, ("clauses",))
        (self._inline if element.rule == "record" else self._nested)([element], indent)
        self._page.new_line(indent)
        self._clauses(loop, indent)

    def _clauses(self, parts: Run, indent: int) -> None:
        if self._page.fits(parts[-1].last):
            self._inline(parts, indent)
            return
        runs = _cut(parts, lambda _, part: part.rule in ("for", "filter", "by"))
        for number, run in enumerate(runs):
            if number:
                self._page.new_line(indent)
            first, *others = _cut(run, lambda previous, _: previous.rule == ",")
            self._nested(first, indent)
            for binder in others:
                self._hang(binder, indent + INDENT, hug=False, write=self._nested)

    def _by_keywords(self, parts: Run, indent: int) -> None:
        """Split a full line before a keyword that follows a value, such as `when` or `capacity`."""

        def opens_clause(previous: Phrase, part: Phrase) -> bool:
            word = self._words[part.first]
            is_keyword = word.text in KEYWORDS and word.terminal != "NAME"
            return is_keyword and previous.rule not in (*KEYWORDS, ":", "=")

        first, *others = _cut(parts, opens_clause)
        self._inline(first, indent)
        for run in others:
            self._hang(run, indent, hug=False, write=self._nested)
