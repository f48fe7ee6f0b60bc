"""A replaced input keeps the columns that it does not restate, since the used spec still reads them."""

from __future__ import annotations

from dataclasses import replace

from topoform.language.syntax import tree as t

_ALIKE = ({"points", "set"}, {"graph", "digraph"}, {"table", "pairs"})


def with_columns_of(earlier: t.Input, later: t.Input) -> t.Input:
    if not any({earlier.type.kind, later.type.kind} <= kinds for kinds in _ALIKE):
        return later
    restated = {part.name for part in later.type.parts}
    kept = [part for part in earlier.type.parts if part.type and part.name not in restated]
    return replace(later, type=replace(later.type, parts=(*later.type.parts, *kept)))


def type_text(written: t.InputType) -> str:
    """The type as it is written, with the kept columns added."""
    span = written.span
    kept = [
        part.span.text
        for part in written.parts
        if part.span.source is not span.source or not span.start <= part.span.start < span.end
    ]
    if not kept:
        return span.text
    opening = f"{span.text.removesuffix(')')}, " if len(kept) < len(written.parts) else f"{span.text}("
    return f"{opening}{', '.join(kept)})"
