"""What may be typed at the cursor, and the call that it stands in."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from topoform.editor.analysis import Analysis, holds
from topoform.editor.hover import function_help
from topoform.errors import Source, Span
from topoform.language.check import types as ty
from topoform.language.syntax import tree as t
from topoform.language.syntax.mistakes import FORMS
from topoform.language.syntax.recovery import expected_after
from topoform.language.syntax.tokens import BRACKETS, KEYWORDS, TYPE_WORDS, Token, tokens
from topoform.library.catalog import reference


@dataclass(frozen=True)
class Offer:
    text: str
    kind: Literal["Variable", "Field", "Keyword", "Function", "Property", "Module", "EnumMember"]
    detail: str = ""
    help: str = ""  # Markdown


@dataclass(frozen=True)
class OpenCall:
    """A call whose closing bracket is still to come."""

    name: str
    position: int  # of the argument being written
    keywords: list[str]  # those written so far
    current: str | None  # the keyword of the argument being written


def open_call(analysis: Analysis, source: Source, offset: int) -> OpenCall | None:
    """The innermost call of a library function round the cursor."""
    nests: list[tuple[str, list[list[Token]]]] = []
    before, known = "", reference.callable_names(analysis.workspace.signatures)
    for token in tokens(_so_far(analysis, source, offset)):
        if token.text in BRACKETS:
            nests.append((before if token.text == "(" else "", [[]]))
        elif token.text in BRACKETS.values():
            del nests[-1:]
        elif nests and token.text == ",":
            nests[-1][1].append([])
        elif nests:
            nests[-1][1][-1].append(token)
        before = token.text
    for name, arguments in reversed(nests):
        if name in known:
            named = [
                words[0].text if len(words) > 1 and words[1].text == "=" else None for words in arguments
            ]
            return OpenCall(name, len(arguments) - 1, list(filter(None, named)), named[-1])
    return None


def _so_far(analysis: Analysis, source: Source, offset: int) -> Span:
    parsed = analysis.statement_at(source, offset)
    return Span(source, parsed.span.start if parsed else offset, offset)


def offers(analysis: Analysis, source: Source, offset: int) -> tuple[int, list[Offer]]:
    """Where the word at the cursor starts, and what may take its place."""
    line = source.text[source.text.rfind("\n", 0, offset) + 1 : offset]
    if used := re.fullmatch(r'use\s+"([^"]*)', line):
        beside = sorted(
            path.name
            for path in analysis.path_of(source).parent.glob("*.topo")
            if path != analysis.path_of(source)
        )
        return offset - len(used[1]), [
            Offer(name, "Module") for name in (*beside, *analysis.workspace.registry.problems())
        ]
    last = tokens(_so_far(analysis, source, offset), comments=True)[-1:]
    start = last[0].start if last and last[0].kind == "word" and last[0].end == offset else offset
    if start == offset - len(line):
        return start, [Offer(word, "Keyword", form) for word, form in FORMS.items()]
    if "#" in re.sub(r'"[^"]*"?', "", line) or line.count('"') % 2:
        return offset, []
    if source.text[:start].endswith(".") and not source.text[:start].endswith(".."):
        return start, _columns(analysis, Span(source, start - 1, start - 1))
    return start, list(_words(analysis, source, start))


def _columns(analysis: Analysis, dot: Span) -> list[Offer]:
    """Offer the columns of the value before the dot, or all of the spec's if its type is not known."""
    scope = analysis.scope
    kinds = [
        known.type
        for node, known in (scope.types or {}).items()
        if holds(node.span, dot) and node.span.end == dot.end
    ]
    found: dict[str, ty.Type] = {}
    for kind in kinds[:1]:
        item = ty.unpacked(kind.item if isinstance(kind, ty.Set) else kind)
        if isinstance(item, ty.Member):
            found = {"id": ty.Text(), **scope.columns.get(item.domain, {})}
        elif isinstance(item, ty.Family):
            found = dict(item.parts)
        else:
            found = scope.row_columns.get(getattr(item, "origin", None) or "", {})
    if not kinds:
        found = {
            name: kind
            for each in (*scope.columns.values(), *scope.row_columns.values())
            for name, kind in each.items()
        }
    return [Offer(name, "Field", str(kind)) for name, kind in found.items()]


def _type_words(written: list[str]) -> Sequence[str]:
    """Return the words that may come next in the type of an `input` or a `var`, or none outside of one."""
    match written[1:] if written[:1] == ["replace"] else written:
        case ["input", *_, ":" | "optional"]:
            return [word for word in TYPE_WORDS if word != "binary"]
        case ["var", *_, ":"]:
            return "binary", "int", "real", "one of"
        case ["var", *_, ":", "one"]:
            return ["of"]
        case ["var", *_, ":", "binary" | "int" | "real"]:
            return ["in"]
    return ()


def _words(analysis: Analysis, source: Source, offset: int) -> Iterator[Offer]:
    so_far, signatures = _so_far(analysis, source, offset), analysis.workspace.signatures
    expected, written = expected_after(so_far), [token.text for token in tokens(so_far)]
    if words := _type_words(written):
        yield from (Offer(word, "Keyword") for word in words)
        return
    yield from (Offer(word, "Keyword") for word in sorted(expected & KEYWORDS))
    if "NUMBER" not in expected and written[-1:] not in (["of"], ["on"], ["in"]):
        return  # no value can start here
    call = open_call(analysis, source, offset)
    for parameter in signatures[call.name].parameters if call and call.name in signatures else ():
        assert call is not None
        if call.current == parameter.name:
            yield from (Offer(f'"{choice}"', "EnumMember") for choice in parameter.choices)
        elif parameter.optional and parameter.name not in call.keywords and written[-1] == ",":
            yield Offer(f"{parameter.name} = ", "Property", help=parameter.description)
    parsed = analysis.statement_at(source, offset)
    bound = (
        each.span.text
        for each in analysis.occurrences
        if parsed and each.key[0] == "local" and holds(parsed.span, each.span)
    )
    yield from (Offer(name, "Variable") for name in dict.fromkeys(bound) if name)
    for name, statement in analysis.scope.definitions.items():
        known, about = analysis.scope.known.get(name), statement.doc if isinstance(statement, t.Input) else ""
        yield Offer(name, "Variable", ": ".join(filter(None, [str(known.type) if known else "", about])))
    for name in reference.callable_names(signatures):
        yield Offer(name, "Function", reference.call_form(name, signatures), function_help(name, analysis))
