"""Changes to a spec's text: quick fixes for its errors, and renaming."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from topoform.editor.analysis import Analysis
from topoform.editor.symbols import Occurrence
from topoform.errors import Diagnostic, Span, UsageError
from topoform.language.syntax.tokens import BRACKETS, NAME, tokens

_QUOTED = re.compile(r"`([^`]+)`")
_MOST_SNIPPETS = 4


@dataclass(frozen=True)
class Fix:
    title: str
    span: Span
    text: str


def quick_fixes(analysis: Analysis, path: Path, fault: Diagnostic) -> Iterator[Fix]:
    """Each piece of code that the fault's help names, at a place where a new check shows that it helps."""
    source, before = analysis.sources[path], analysis.diagnostics(path)
    for snippet in _QUOTED.findall(fault.help or "")[:_MOST_SNIPPETS]:
        for fix in _placements(analysis, fault, snippet):
            text = source.text[: fix.span.start] + fix.text + source.text[fix.span.end :]
            if len(analysis.workspace.analyse(path, text).diagnostics(path)) < len(before):
                yield fix
                break


def _placements(analysis: Analysis, fault: Diagnostic, snippet: str) -> Iterator[Fix]:
    span = fault.place
    assert isinstance(span, Span)
    parsed, source = analysis.statement_at(span.source, span.start), span.source
    written = tokens(parsed.span) if parsed else []
    if snippet in BRACKETS.values() and written:
        yield Fix(f"Add `{snippet}`", Span(source, written[-1].end, written[-1].end), snippet)
    elif f"`{snippet}` before" in (fault.help or "") and written:
        yield Fix(
            f"Put `{snippet}` before this", Span(source, written[0].start, written[0].start), f"{snippet} "
        )
    elif f"remove `{snippet}`" in (fault.help or ""):
        for token in (token for token in written if token.text == snippet):
            yield Fix(
                f"Remove `{snippet}`",
                Span(source, token.start, token.end + source.text.startswith(" ", token.end)),
                "",
            )
    else:
        named = [
            Span(source, w.start, w.end) for w in tokens(span) if w.text in _QUOTED.findall(fault.message)
        ]
        around = [node.span for node in parsed.statement.walk()] if parsed and parsed.statement else []
        wider = sorted(
            (s for s in around if s.start <= span.start and span.end <= s.end), key=lambda s: s.end - s.start
        )
        for place in dict.fromkeys([*named, span, *wider[:2]]):
            yield Fix(f"Change to `{snippet}`", place, snippet)


def references(analysis: Analysis, occurrence: Occurrence) -> dict[tuple[Path, int], Occurrence]:
    """The occurrences of a name, by file and offset, also in the specs that use its definition."""
    homes = {analysis.path_of(each.span.source) for each in analysis.definitions(occurrence)}
    workspace = analysis.workspace
    users = [
        user
        for home in homes
        if occurrence.key[0] != "local"
        for user in workspace.users_of(home, workspace.texts)
    ]
    return {
        (each.path_of(found.span.source), found.span.start): found
        for each in (*users, analysis)
        for found in each.occurrences
        if found.key == occurrence.key
    }


def renaming(analysis: Analysis, occurrence: Occurrence, name: str) -> dict[Path, list[Span]]:
    """The spans to replace in each file. Raises `UsageError` if that would break a spec."""
    old, workspace = occurrence.span.text, analysis.workspace
    if occurrence.key[0] == "column" or not analysis.definitions(occurrence):
        raise UsageError(f"`{old}` is named by the data or the library, so it cannot be renamed here")
    if not re.fullmatch(NAME, name):
        raise UsageError(f"`{name}` is not a name", help="use letters, digits and `_`")
    spans: dict[Path, list[Span]] = {}
    for (path, _), found in sorted(references(analysis, occurrence).items()):
        spans.setdefault(path, []).append(found.span)
    folders = [*workspace.folders, *(path.parent for path in workspace.texts)]
    for path in (path for path in spans if not any(path.is_relative_to(folder) for folder in folders)):
        raise UsageError(f"`{old}` also stands in {spans[path][0].source.name}, outside the workspace")
    texts = dict(workspace.texts)
    for path, places in spans.items():
        texts[path] = places[0].source.text
        for place in reversed(places):
            texts[path] = texts[path][: place.start] + name + texts[path][place.end :]
    for root in {analysis.root, *spans}:
        before, after = (Analysis(workspace, root, each) for each in (workspace.texts, texts))
        # A name that another captures changes how often each is used, even where no error shows.
        uses = [sorted(Counter(each.key for each in one.occurrences).values()) for one in (before, after)]
        if uses[0] != uses[1] or len(after.diagnostics(root)) > len(before.diagnostics(root)):
            raise UsageError(f"`{name}` already has a meaning in {root.name}", help="choose another name")
    return spans
