"""CSV, TSV and text separated by spaces."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from itertools import repeat

import numpy as np

from topoform.data.tables.sheet import from_rows
from topoform.data.tables.source import Source, counted
from topoform.data.tables.table import Cells, Table, from_columns
from topoform.errors import DataError

_SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
_QUOTED = re.compile(r'"[^"]*"')
_DECLARED = re.compile(r'"?sep=(.)"?[ \t]*(?=\n)', re.IGNORECASE)  # Excel's own first line
_PADDING = re.compile(r"[^\S\n]")
_COMMENT = re.compile(r"^[ \t]*(?:[#%]|//)(.*)$", re.MULTILINE)
_SPACED_NUMBERS = re.compile(r" *-?[\d.]+( +-?[\d.]+){2,} *")
_USUAL_HEADINGS = {"x", "lat", "latitude", "from", "source", "id"}
_DECIMAL_COMMAS = re.compile(r"\S+(\s+-?\d+(,\d+)?)+")


def read(text: str, source: Source) -> Table:
    stated = source.option("separator", _SEPARATORS)
    declared = _DECLARED.match(text)
    if declared:
        text = text[declared.end() :]
    separator = _SEPARATORS[stated] if stated else declared[1] if declared else _separator(text)
    if "#" in text or "%" in text or "//" in text:
        text = _without_comments(text, separator, source)
    sheet = _even(text, separator, source) or _uneven(text, separator, source)
    sheet.separator = separator
    return sheet


def _separator(text: str) -> str:
    """The mark that cuts the most lines into the same number of cells."""
    sample = _COMMENT.sub("", _QUOTED.sub("q", text[:200_000]))
    lines = [line for line in sample.split("\n")[:200] if line.strip()]

    def agreement(mark: str) -> float:
        counts = Counter(len(line.split(None if mark == " " else mark)) for line in lines)
        split = sum(counts.values()) - counts.pop(1, 0)
        return (split + max(counts.values(), default=0) / 2) / max(1, len(lines))

    scores = {mark: agreement(mark) for mark in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    if best == ",":  # commas beside another mark are decimal marks, or prose
        rival = max("\t;", key=scores.__getitem__)
        if scores[rival] > 0.8:
            return rival
        spaced = sum(bool(_DECIMAL_COMMAS.fullmatch(line.strip())) and ", " not in line for line in lines)
        if 2 * spaced > len(lines) and agreement(" ") >= scores[","]:
            return " "
    if scores[best] > 0.5:
        return best
    ends_in_numbers = "\t" not in sample and any(map(_SPACED_NUMBERS.fullmatch, lines[-1:]))  # under titles
    return " " if agreement(" ") > 0.75 or ends_in_numbers else "\t"


def _without_comments(text: str, separator: str, source: Source) -> str:
    """Blank the comments. A line such as `#7,1,2` is data, and `# id x y` is a heading."""
    mark = None if separator == " " else separator
    others = [line for line in text[:100_000].split("\n") if line.strip() and not _COMMENT.match(line)]
    usual = Counter(len(line.split(mark)) for line in others).most_common(1)
    width, skipped = usual[0][0] if usual else 0, 0

    def replacement(match: re.Match[str]) -> str:
        nonlocal skipped
        rest = match[1]
        cells = [cell.strip().lower() for cell in rest.split(mark)]
        phrases = re.split(r"\s\s+", rest.strip()) if mark is None else cells  # as in `# id  due date`
        if width in (len(cells), len(phrases)) and not _USUAL_HEADINGS.isdisjoint(cells):
            return match[0] if not cells[0] else rest.rjust(len(match[0]))
        if not rest[:1].isspace() and rest[:1] not in "#%" and len(match[0].split(mark)) == width:
            return match[0]
        if '"' in text and text.count('"', 0, match.start()) % 2:
            return match[0]  # inside a quoted cell
        skipped += 1
        return ""

    text = _COMMENT.sub(replacement, text)
    if skipped:
        source.note(f"skipped {counted(skipped, 'comment line')}")
    return text


def _even(text: str, separator: str, source: Source) -> Table | None:
    """The fast way, for unquoted text with as many cells in each line."""
    if '"' in text:
        return None
    text = text.rstrip("\n")
    lines = text.split("\n")
    widths = set(map(str.count, lines, repeat(separator)))
    if len(widths) > 1:
        return None
    width = widths.pop() + 1
    cells = text.replace("\n", separator).split(separator)
    if separator == " " and ("" in cells or "\t" in text):
        return None
    if _PADDING.search(text.replace(separator, "")):
        cells = list(map(str.strip, cells))
    columns: list[Cells] = [cells[at::width] for at in range(width)]
    return from_columns(source, columns, np.arange(len(lines)) + 1)


def _uneven(text: str, separator: str, source: Source) -> Table:
    lines = text.split("\n")
    if separator == " ":
        text = "\n".join(" ".join(line.split()) for line in lines)
    else:  # the csv module allows no space after a closing quote
        text = re.sub(rf'(?<=") +(?={re.escape(separator)}|$)', "", text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    rows, numbers, line = [], [], 1
    try:
        for row in reader:
            if row:
                rows.append(tuple(row))  # the garbage collector soon ignores tuples of text
                numbers.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        fix = 'close each quoted cell, and write a quote inside one as ""'
        raise DataError(f"this row is not valid CSV: {error}", f"{source.name}, row {line}", fix) from None
    sheet = from_rows(source, rows, numbers)
    sheet.lines = lines if separator == " " or len(set(map(len, rows))) > 1 else ()
    return sheet
