"""Where each name of a spec is defined and used."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from topoform.errors import Span
from topoform.language.syntax import tree as t
from topoform.language.syntax.program import namespace
from topoform.language.syntax.recovery import Parsed
from topoform.language.syntax.tokens import tokens

# A kind and a name, such as ("value", "link"). A loop's name has the span that binds it.
Key: TypeAlias = tuple[str, str | Span]
_Locals: TypeAlias = Mapping[str, Span]


@dataclass(frozen=True)
class Occurrence:
    span: Span  # of the name alone
    key: Key
    node: t.Node
    defines: bool = False


def occurrences(parsed: Parsed) -> Iterator[Occurrence]:
    statement = parsed.statement.statement if isinstance(parsed.statement, t.Replace) else parsed.statement
    if statement is None or isinstance(statement, t.Docstring | t.Use):
        return
    is_value = isinstance(statement, t.Objective | t.Search | t.Start)
    key = ("value", statement.name) if is_value else namespace(statement)
    if not isinstance(statement, t.Draw):
        yield Occurrence(statement.span, key, statement, not isinstance(statement, t.Search))
    local: dict[str, Span] = {}
    if isinstance(statement, t.Formula):
        rest = Span(parsed.span.source, statement.span.end, parsed.span.end)
        local = {name: span for name in statement.parameters for span in _words(rest, name)[:1]}
        yield from (Occurrence(span, ("local", span), statement, True) for span in local.values())
    yield from _below(statement, local)


def _words(span: Span, name: str | None) -> list[Span]:
    return [Span(span.source, token.start, token.end) for token in tokens(span) if token.text == name]


def _below(node: t.Node, outer: _Locals) -> Iterator[Occurrence]:
    """A node's loops bind their names for one another in turn, and then for all its other children."""
    local, children = dict(outer), list(node.children())
    for clause in (child for child in children if isinstance(child, t.For | t.If)):
        if isinstance(clause, t.If):
            yield from _at(clause.condition, local)
            continue
        for part in filter(None, (clause.source, clause.proposer)):
            yield from _at(part, local)
        for target in clause.targets:
            binder = local.setdefault(target.name, target.span)
            yield Occurrence(target.span, ("local", binder), target, binder is target.span)
    for child in (child for child in children if not isinstance(child, t.For | t.If)):
        yield from _at(child, local)


def _at(node: t.Node, local: _Locals) -> Iterator[Occurrence]:
    match node:
        case t.Name():
            yield Occurrence(
                node.span, ("local", local[node.name]) if node.name in local else ("value", node.name), node
            )
        case t.Call() | t.Assignment() if " " not in node.name and node.span.text.startswith(node.name):
            yield Occurrence(
                Span(node.span.source, node.span.start, node.span.start + len(node.name)),
                ("value", node.name),
                node,
            )
        case t.Attribute():
            yield from (
                Occurrence(span, ("column", node.name), node) for span in _words(node.span, node.name)[-1:]
            )
        case t.Part():
            yield from (
                Occurrence(span, ("column", node.name), node, True)
                for span in _words(node.span, node.name)[:1]
            )
            yield from (
                Occurrence(span, ("value", span.text), node) for span in _words(node.span, node.within)[-1:]
            )
        case t.InputType():
            head = Span(
                node.span.source, node.span.start, node.parts[0].span.start if node.parts else node.span.end
            )
            yield from (
                Occurrence(span, ("value", span.text), node) for span in _words(head, node.within)[-1:]
            )
    yield from _below(node, local)
