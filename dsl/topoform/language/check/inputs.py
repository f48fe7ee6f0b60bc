"""Checks of `input` statements, and the declarations that reading data follows."""

from __future__ import annotations

from typing import cast, get_args

from topoform.errors import Span, SpecError, suggestion
from topoform.language.check import types as ty
from topoform.language.check.checking import Checking
from topoform.language.declared import Column, Declared, Key, Kind
from topoform.language.syntax import tree as t

_SPELLINGS = {"integer": "int", "pairs": "table", "one": "element"}
_SCALARS = {"real": ty.NUMBER, "int": ty.NUMBER, "bool": ty.TRUTH, "text": ty.Text()}
_WORDS = [*(kind for kind in get_args(Kind) if kind != "element"), "pairs", "one"]


def declare(checker: Checking, statement: t.Input) -> tuple[Declared, ty.Type]:
    written, name = statement.type, statement.name
    kind = _kind(written)
    words = [part for part in written.parts if part.type is None]
    columns = {part.name: _column(part) for part in written.parts if part.type is not None}
    _check_shape(written, kind, words, bool(columns))
    declared = Declared(
        name,
        cast(Kind, kind),
        statement.span,
        statement.doc,
        required=statement.default is None and not written.optional,
        choices=tuple(part.name for part in words) if kind == "choice" else (),
        within=written.within,
        keys=tuple(Key(part.name, part.within) for part in words) if kind == "table" else (),
        columns=tuple(column for column, _ in columns.values()),
    )
    scope = checker.scope
    column_types = {column: pair[1] for column, pair in columns.items()}
    if kind in ("points", "set"):
        scope.columns[name] = column_types
        return declared, ty.Set(ty.Member(name))
    if kind in ("subset", "element"):
        member = _member(checker, written.within or "", written.span)
        return declared, member if kind == "element" else ty.Set(member)
    if kind in ("graph", "digraph"):
        scope.row_columns[name], scope.row_keys[name] = column_types, []
        node = _member(checker, written.within, written.span) if written.within else ty.Member(name)
        return declared, ty.Graph(node, kind == "digraph", name, name, ty.Lineage(name))
    if kind == "table":
        scope.row_columns[name], scope.row_keys[name] = column_types, [part.name for part in words]
        keys = [
            _member(checker, p.within, p.span) if p.within else ty.Member(f"{name}.{p.name}") for p in words
        ]
        return declared, ty.Set(ty.Tuple(tuple(keys), origin=name))
    return declared, {**_SCALARS, "file": ty.FILE, "choice": ty.Text(declared.choices)}[kind]


def _kind(written: t.InputType) -> str:
    kind = _SPELLINGS.get(written.kind, written.kind)
    if kind not in get_args(Kind):
        fix = {"float": "write `real`", "str": "write `text`"}.get(kind) or suggestion(kind, _WORDS)
        raise SpecError(f"`{kind}` is no type of input", written.span, fix or f"use {', '.join(_WORDS)}")
    return kind


def _check_shape(written: t.InputType, kind: str, words: list[t.Part], has_columns: bool) -> None:
    forms = {
        "choice": "choice(first, second)",
        "subset": "subset of INPUT",
        "element": "one of INPUT",
        "table": f"{written.kind}(a in INPUT, b, COLUMN: real)",
        "graph": "graph on INPUT (COLUMN: real)",
        "digraph": "digraph on INPUT (COLUMN: real)",
        "points": "points(COLUMN: real)",
        "set": "set(COLUMN: real)",
    }
    form = forms.get(kind, kind)
    names = [part.name for part in written.parts]
    fits = (
        bool(words) == (kind in ("choice", "table"))
        and (not has_columns or "COLUMN" in form)
        and ("graph" in kind or bool(written.within) == (kind in ("subset", "element")))
        and (written.kind != "pairs" or len(words) == 2)
        and len(set(names)) == len(names)
    )
    if not fits:
        fix = f"the form is `{form}`"
        if written.within == "nodes" and len(words) == 1 and " INPUT" in form and kind != "table":
            fix = f"a graph stands for its nodes: write `{form.split(' INPUT')[0]} {words[0].name}`"
        raise SpecError(f"this `{written.kind}` is not well formed", written.span, fix)


def _column(part: t.Part) -> tuple[Column, ty.Type]:
    assert part.type is not None
    kind = _kind(part.type)
    if kind not in (*_SCALARS, "choice") or part.type.optional:
        fix = "use real, int, bool, text or choice; a default makes it optional"
        raise SpecError(f"a column cannot be `{part.type.span.text}`", part.type.span, fix)
    _check_shape(part.type, kind, list(part.type.parts), has_columns=False)
    choices = tuple(choice.name for choice in part.type.parts)
    column = Column(part.name, kind, part.default is None, choices)  # type: ignore[arg-type]
    return column, _SCALARS.get(kind, ty.Text(choices))


def _member(checker: Checking, name: str, span: Span) -> ty.Member:
    kind = checker.scope.resolve(name, span).type
    item = kind.node if isinstance(kind, ty.Graph) else kind.item if isinstance(kind, ty.Set) else None
    if not isinstance(checker.scope.definitions[name], t.Input) or not isinstance(item, ty.Member):
        raise SpecError(f"`{name}` is no input that holds ids", span, "name points, a set or a graph")
    if isinstance(kind, ty.Set) and item.domain != name:
        raise SpecError(f"`{name}` is itself a subset", span, f"name `{item.domain}`, and add a `where`")
    return item


def check_default(checker: Checking, default: t.Node, kind: ty.Type) -> None:
    if isinstance(kind, ty.Text) and kind.choices:
        if spelled_choice(default) not in kind.choices:
            fix = f"use one of {', '.join(kind.choices)}"
            raise SpecError("the default is not one of the choices", default.span, fix)
        return
    known = checker.check(default, {})
    if known.stage != ty.Stage.DATA or known.type != kind:
        found = known.type if known.type != kind else "not known from the data"
        raise SpecError(f"the default is {found}", default.span, f"give {kind}")


def spelled_choice(node: t.Node) -> str | None:
    return node.name if isinstance(node, t.Name) else node.value if isinstance(node, t.Text) else None
