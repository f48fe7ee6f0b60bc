"""Put the descriptions and comments of neighbouring lines in one column."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, groupby

from rich.cells import cell_len

INDENT = 4
_GAP = 2  # the fewest spaces before a description or a comment
_EQUATION_NUMBERS = re.compile(r"#( ?\(\d[\w.]*\),?)+")  # such as `# (4), (5b)`


@dataclass
class Line:
    """Code, or a comment that has the line to itself, and what trails it.

    A line with a `comment` and no `code` goes on with the comment of the line above.
    """

    code: str
    description: str = ""  # of an input
    comment: str = ""

    @property
    def trailer(self) -> str:
        return (" " * _GAP).join(filter(None, (self.description, self.comment)))

    @property
    def is_blank(self) -> bool:
        return not self.code and not self.comment

    @property
    def first_free_column(self) -> int:
        return cell_len(self.code.rpartition("\n")[2]) + _GAP


def aligned(lines: list[Line], width: int) -> Iterator[str]:
    """The text of each line. Blank lines part the blocks that are aligned.

    The blocks with equation numbers share one column, as in a paper.
    """
    blocks = [list(group) for _, group in groupby(lines, key=lambda line: line.is_blank)]
    numbered = [line for block in blocks if _has_equation_number(block) for line in block]
    shared = _best_column(numbered, width)
    for block in blocks:
        yield from _block(block, shared if _has_equation_number(block) else _best_column(block, width), width)


def _has_equation_number(block: list[Line]) -> bool:
    return any(_EQUATION_NUMBERS.fullmatch(line.comment) for line in block)


def _best_column(block: list[Line], width: int) -> int:
    """The leftmost of the columns at which the most trailers fit, between their code and the margin."""
    changes = [0] * (width + 2)  # in the number that fit, from one column to the next
    for line in block:
        last = width - cell_len(line.trailer)
        if line.code and line.trailer and line.first_free_column <= last:
            changes[line.first_free_column] += 1
            changes[last + 1] -= 1
    counts = list(accumulate(changes))
    return counts.index(max(counts))


def _block(block: list[Line], column: int, width: int) -> Iterator[str]:
    """A trailer that misses the column follows its code. A description too long for that gets a line."""
    comment_column = 0
    for line in block:
        if not line.trailer:
            yield line.code
            continue
        if not line.code:
            yield " " * comment_column + line.comment
            continue
        last = width - cell_len(line.trailer)
        if line.description and line.first_free_column > last:
            yield line.code
            text = " " * INDENT + line.trailer
        else:
            padding = column - line.first_free_column if line.first_free_column <= column <= last else 0
            text = line.code + " " * (_GAP + padding) + line.trailer
        comment_column = cell_len(text.rpartition("\n")[2]) - cell_len(line.comment)
        yield text
