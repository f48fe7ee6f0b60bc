"""Statements typed at the prompt, or asked of `why`. They make a spec that uses the loaded one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

from topoform.errors import Source, UsageError
from topoform.language.syntax import tree as t
from topoform.language.syntax.parser import parse
from topoform.language.syntax.program import namespace
from topoform.run.checked_spec import CheckedSpec
from topoform.run.sources import Sources

S = TypeVar("S", bound=CheckedSpec)
_NAME = "<typed>"
_ONLY_NAMING = (t.Let, t.Formula, t.Graph, t.Output, t.Draw)


def statement(line: str, earlier: Sequence[t.Statement]) -> t.Statement:
    """The statement on a line. It replaces an earlier typed one of its name."""
    (parsed,) = parse(Source(_NAME, line))
    inner = _inner(parsed)
    if isinstance(inner, t.Use) or t.is_shortcut(inner):
        message = "`use`, `strengthen` and `reduce` cannot be typed here"
        raise UsageError(message, inner.span, "put it in the spec's file, and `reload`")
    if inner is parsed and namespace(parsed) in {namespace(_inner(other)) for other in earlier}:
        (parsed,) = parse(Source(_NAME, f"replace {line}"))
    return parsed


def _inner(typed: t.Statement) -> t.Statement:
    return typed.statement if isinstance(typed, t.Replace) else typed


def changing(typed: Sequence[t.Statement]) -> list[t.Statement]:
    """Return the typed statements that may change the problem. Outputs and new names do not."""
    named = {namespace(s) for s in typed if isinstance(s, _ONLY_NAMING)}
    found = [
        s for s in typed if not isinstance(s, _ONLY_NAMING) and not isinstance(_inner(s), t.Output | t.Draw)
    ]
    # A typed name that is typed again matters only once something else may rest on it.
    harmless = all(isinstance(_inner(s), _ONLY_NAMING) and namespace(_inner(s)) in named for s in found)
    return [] if harmless else found


def extended(spec: S, typed: Sequence[t.Statement], name: str = _NAME) -> S:
    """Return the spec with these statements added. Messages call their text `name`."""
    # A shortcut is known to be right only for the problem that it was written for.
    use = 'use "loaded"' + " with shortcuts" * (not changing(typed))
    text = "\n".join([*(s.span.source.text for s in typed), use])
    used = {**spec.sources.used, (name, "loaded"): spec.sources.main}
    sources = Sources(spec.name, Source(name, text), used)
    whole = type(spec)(sources, sources.resolve, spec._registry, spec._path)
    whole._files, whole._checked.program.doc = spec._files, spec.doc
    return whole
