"""Matrix Market files (`.mtx`): a sparse matrix, whose entries are links or the rows of a table."""

from __future__ import annotations

import re

from topoform.data.formats.numbered import Lines, count_in, miscounted, numbered_nodes, unreadable
from topoform.data.tables.source import Source
from topoform.data.tables.table import Content
from topoform.errors import DataError

SIGNATURE = re.compile(r"\A\s*%+\s*MatrixMarket\b(.*)", re.IGNORECASE)
_READABLE = re.compile(r"matrix coordinate (real|double|integer|pattern) (general|symmetric)")


def read(text: str, source: Source) -> Content:
    kind = " ".join(SIGNATURE.findall(text)[0].lower().split())
    if not _READABLE.fullmatch(kind):
        fix = "save it in the `coordinate` layout, as `real` and `general`, or as CSV"
        raise DataError(f"this is a Matrix Market `{kind}`, which cannot be read", source.name, fix)
    form = "row column" if "pattern" in kind else "row column value"
    sizes, entries = list[int](), Lines()
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.partition("%")[0].split()
        if cells and not sizes:
            sizes = [count for count in map(count_in, cells) if count is not None]
            if len(sizes) != 3:
                raise unreadable(line, number, "rows columns entries", source)
        elif len(cells) == len(form.split()):
            entries.add(number, cells)
        elif cells:
            raise unreadable(line, number, form, source)
    height, width, count = sizes or (0, 0, 0)
    if len(entries) != count:
        raise miscounted(count, len(entries), "entries", source)
    table = entries.table(source)  # with no headings, its values are the first column that the spec declares
    table.form = "long"
    nodes = numbered_nodes(height, source) if height == width else None
    return Content(nodes, table.itself, directed="general" in kind)
