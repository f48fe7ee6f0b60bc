"""What to say of the name under the cursor, as Markdown."""

from __future__ import annotations

import re

from topoform.editor.analysis import Analysis
from topoform.editor.symbols import Occurrence
from topoform.language.check import types as ty
from topoform.language.check.types import Known, Stage
from topoform.language.syntax import tree as t
from topoform.library.catalog import reference

_MOST_LINES = 6


def hover(analysis: Analysis, occurrence: Occurrence) -> str | None:
    name, signatures = occurrence.span.text, analysis.workspace.signatures
    definitions = analysis.definitions(occurrence)
    is_own = isinstance(analysis.scope.definitions.get(name), t.Formula)
    if isinstance(occurrence.node, t.Call) and not is_own:
        return function_help(name, analysis) if name in reference.callable_names(signatures) else None
    if occurrence.key[0] == "value" and definitions:
        return statement_help(analysis, definitions[-1])
    same = [
        occurrence,
        *(each for each in analysis.occurrences if each.key == occurrence.key and each.key[0] == "local"),
    ]
    known = next(
        filter(None, (analysis.scope.types.get(each.node) for each in same if analysis.scope.types)), None
    )
    if occurrence.key[0] == "column" and definitions:
        return _code(definitions[-1].node.span.text) + (f"\n\n{_kind(known)}" if known else "")
    return f"`{name}`: {_kind(known)}" if known else None


def function_help(name: str, analysis: Analysis) -> str:
    signatures = analysis.workspace.signatures
    return f"{_code(reference.call_form(name, signatures))}\n\n{reference.description(name, signatures)}"


def statement_help(analysis: Analysis, definition: Occurrence) -> str:
    """Its text, its type and index, and its description: that of an input, or the comment above it."""
    source, statement = definition.span.source, definition.node
    parsed = analysis.statement_at(source, definition.span.start)
    assert parsed is not None
    lines = [
        line for line in parsed.span.text.strip().split("\n") if line.strip() and not line.startswith("#")
    ]
    parts = [_code("\n".join(lines[:_MOST_LINES] + ["    ..."] * (len(lines) > _MOST_LINES)))]
    if known := analysis.scope.known.get(definition.span.text):
        parts.append(_kind(known))
    if isinstance(statement, t.Built):
        meaning = analysis.workspace.signatures[statement.call.name].description
        parts.append(meaning.replace("`NAME", f"`{statement.name}"))
    above: list[str] = []
    for line in reversed(source.text[: parsed.span.start].split("\n")[:-1]):
        if not line.startswith("#"):
            break
        above.insert(0, line.lstrip("# "))
    if about := (isinstance(statement, t.Input) and statement.doc) or " ".join(above):
        parts.append(re.sub(r"([\\*_\[\]<>!#&~|$])", r"\\\1", about))
    return "\n\n".join(parts)


def _kind(known: Known) -> str:
    """Word a value's type, what its entries are unless they are numbers, and whether it has variables."""
    words, entry = str(ty.unpacked(known.type)), known.type
    if isinstance(entry, ty.Family) and (entry := entry.value) != ty.NUMBER:
        words += f", each entry {ty.unpacked(entry)}"
    if known.stage != Stage.LINEAR:
        return words
    return words + (" that the plan chooses" if isinstance(entry, ty.Member) else ", with variables")


def _code(text: str) -> str:
    fence = "`" * max(3, 1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence}topoform\n{text}\n{fence}"
