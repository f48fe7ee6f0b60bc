"""The fields that programs write into a placemark's description: an HTML table, or lines of `name: value`."""

from __future__ import annotations

import re
from html.parser import HTMLParser

_LINE = re.compile(r"([^\W\d][^:=]{0,40}?)\s*(?::(?!//)|=)\s*(.*)")
_BREAKS = {"br", "p", "div", "li", "tr", "table", "h1", "h2", "h3", "h4"}


class _Lines(HTMLParser):
    """The text as lines of cells. A line outside a table has one cell."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[list[str]] = [[""]]
        self._is_hidden = self._in_cell = False

    def handle_starttag(self, tag: str, attrs: object) -> None:
        self._is_hidden = tag in ("script", "style")
        if tag in ("td", "th"):
            self.lines[-1].append("")
            self._in_cell = True
        elif tag in ("tr", "table") or (tag in _BREAKS and not self._in_cell):
            self.lines.append([""])
            self._in_cell = False

    def handle_endtag(self, tag: str) -> None:
        self._is_hidden = False
        if tag in _BREAKS:
            self.handle_starttag(tag, ())

    def handle_data(self, data: str) -> None:
        if self._in_cell and not self._is_hidden:
            self.lines[-1][-1] += data
        elif not self._is_hidden:
            first, *more = data.split("\n")
            self.lines[-1][-1] += first
            self.lines += [[line] for line in more]


def described_fields(description: str) -> dict[str, str]:
    parser = _Lines()
    parser.feed(description)
    parser.close()
    lines = [[" ".join(cell.split()) for cell in line] for line in parser.lines]
    rows = [line[1:] for line in lines if len(line) > 2]
    if len(rows) == 2 and len(rows[0]) == len(rows[1]) > 2:  # headings over one row of values
        return dict(zip(*rows, strict=True))
    pairs = [(row[0].rstrip(":").strip(), row[1]) for row in rows if len(row) == 2]
    for line in (line[0] for line in lines if len(line) == 1):
        parts = [_LINE.fullmatch(part) for part in re.split(r"\s*[;|]\s*|,\s+", line)]
        pairs += [
            (match[1], match[2]) for match in (parts if all(parts) else [_LINE.fullmatch(line)]) if match
        ]
    return {name: "" if value == "<Null>" else value for name, value in pairs if name}
