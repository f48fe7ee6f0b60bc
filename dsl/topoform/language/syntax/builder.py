"""Lark's parse tree to ours. Each method is named for a rule of grammar.lark."""

from __future__ import annotations

import inspect
import math
from functools import reduce
from typing import Any

from lark import Token, Tree

from topoform.errors import Source, Span, SpecError
from topoform.language.syntax import tree as t

_CONSTANTS = {"true": True, "false": False, "none": None}
RESERVED = frozenset([*_CONSTANTS, "inf", "in", "for", "if", "else", "and", "or", "not"])


class Builder:
    def __init__(self, source: Source, offset: int) -> None:
        self._source = source
        self._offset = offset

    def build(self, parsed: Tree[Token]) -> Any:
        # Leaves first and without recursion, so that deep nesting reaches the limit's own message.
        built: dict[int, Any] = {}
        for branch in parsed.iter_subtrees():
            meta = branch.meta
            span = self._span(0, 0) if meta.empty else self._span(meta.start_pos, meta.end_pos)
            children = [built[id(child)] if isinstance(child, Tree) else child for child in branch.children]
            built[id(branch)] = getattr(self, f"_{branch.data}")(span, *children)
        return built[id(parsed)]

    def _span(self, start: int, end: int) -> Span:
        return Span(self._source, self._offset + start, self._offset + end)

    def _at(self, token: Token) -> Span:
        return self._span(token.start_pos or 0, token.end_pos or 0)

    def _named(self, token: Token) -> tuple[Span, str]:
        if token in RESERVED:
            raise SpecError(f"`{token}` is a word of the language", self._at(token), "choose another name")
        return self._at(token), str(token)

    def _start(self, span: Span, *parts: Any) -> t.Statement:
        statement: t.Statement = parts[-1]
        return t.Replace(statement.span, statement.name, statement) if len(parts) > 1 else statement

    def _docstring(self, span: Span, text: Token) -> t.Node:
        return t.Docstring(span, "", inspect.cleandoc(text[3:-3]))

    def _use(self, span: Span, name: Token, shortcuts: Token | None) -> t.Node:
        return t.Use(self._at(name), name[1:-1], shortcuts is not None)

    def _input(self, span: Span, name: Token, kind: Any, default: Any, guard: Any, doc: Any) -> t.Node:
        return t.Input(*self._named(name), kind, default, guard, doc[1:-1] if doc else "")

    def _input_type(self, span: Span, optional: Any, kind: Token, _: Any, within: Any, *parts: Any) -> t.Node:
        given = tuple(part for part in parts if part is not None)
        return t.InputType(span, str(kind), optional is not None, within and str(within), given)

    def _key_part(self, span: Span, name: Token, within: Token | None) -> t.Node:
        return t.Part(span, str(name), within and str(within))

    def _column_part(self, span: Span, name: Token, kind: t.InputType, default: t.Node | None) -> t.Node:
        return t.Part(span, str(name), None, kind, default)

    def _let(self, span: Span, name: Token, index: t.Clauses | None, value: t.Node) -> t.Node:
        return t.Let(*self._named(name), index or (), value)

    def _formula(self, span: Span, name: Token, *rest: Any) -> t.Node:
        if len(set(rest[:-1])) < len(rest) - 1:
            raise SpecError(f"`{name}` has two parameters of one name", self._at(name), "rename one")
        return t.Formula(*self._named(name), tuple(map(str, rest[:-1])), rest[-1])

    def _graph(self, span: Span, name: Token, index: t.Clauses | None, value: t.Node) -> t.Node:
        return t.Graph(*self._named(name), value, index or ())

    def _var(self, span: Span, name: Token, index: t.Clauses | None, kind: Token, bounds: Any) -> t.Node:
        return t.Var(*self._named(name), index or (), self._variable_kind(kind), *bounds)

    def _variable_kind(self, kind: Token) -> str:
        word = {"integer": "int"}.get(kind, str(kind))
        if word not in ("binary", "int", "real"):
            fix = "use `binary`, `int`, `real` or `one of SET`"
            raise SpecError(f"`{kind}` is no kind of variable", self._at(kind), fix)
        return word

    def _choice(self, span: Span, name: Token, index: Any, kind: Token, word: Token, among: t.Node) -> t.Node:
        is_of_ids = (kind, word) == ("one", "of")
        if not is_of_ids and (self._variable_kind(kind), word) != ("int", "in"):
            fix = "for a choice, write `int in SET` or `one of SET`"
            if isinstance(among, t.Tuple | t.Listed) and len(among.items) == 2:
                fix = f"write the bounds as `in {among.items[0].span.text}..{among.items[1].span.text}`"
            raise SpecError(f"`{kind} {word}` takes no set", among.span, fix)
        return t.Var(*self._named(name), index or (), "one" if is_of_ids else "int", None, None, among)

    def _between(self, span: Span, lower: t.Node | None, upper: t.Node | None) -> tuple[Any, Any]:
        return lower, upper

    _limits = _between

    def _power(self, span: Span, name: Token, nodes: t.Node, links: t.Node, need: t.Node) -> t.Node:
        return t.Built(*self._named(name), (), t.Call(span, "power statement", (links, nodes, need)))

    def _flow(self, span: Span, name: Token, index: t.Clauses | None, *rest: Any) -> t.Node:
        return t.Built(*self._named(name), index or (), t.Call(span, "flow statement", rest[:3], rest[3:]))

    def _path(self, span: Span, name: Token, index: t.Clauses | None, *rest: Any) -> t.Node:
        *arguments, hops = rest
        keywords = () if hops is None else (t.Field(hops.span, "hops", hops),)
        call = t.Call(span, "path statement", tuple(arguments), keywords)
        return t.Built(*self._named(name), index or (), call)

    def _rule(self, span: Span, word: Token, name: Token, index: Any, body: t.Node, when: Any) -> t.Node:
        return t.Rule(*self._named(name), word == "require", index or (), body, when)

    def _reduce(self, span: Span, name: Token, clauses: t.Clauses) -> t.Node:
        return t.Reduce(*self._named(name), clauses)

    def _objective(self, span: Span, word: Token, name: Token, value: t.Node) -> t.Node:
        return t.Objective(*self._named(name), word == "maximize", value)

    def _later_goal(self, span: Span, word: Token, name: Token, within: Any, value: t.Node) -> t.Node:
        return t.Objective(*self._named(name), word == "maximize", value, True, within)

    def _allowance(self, span: Span, amount: t.Node, percent: Token | None) -> t.Node:
        return t.Allowance(span, amount, percent is not None)

    def _exact_supply(self, span: Span, _: Token, value: t.Node) -> t.Node:
        return t.Field(span, "exact_supply", value)

    def _start_plan(self, span: Span, name: Token, *assignments: t.Assignment) -> t.Node:
        return t.Start(*self._named(name), assignments)

    def _assignment(self, span: Span, name: Token, index: t.Clauses | None, value: t.Node) -> t.Node:
        return t.Assignment(*self._named(name), index or (), value)

    def _search(self, span: Span, word: Token, name: Token, values: t.Node, condition: Any) -> t.Node:
        return t.Search(*self._named(name), word == "largest", values, condition)

    def _output(self, span: Span, name: Token, table: t.Node) -> t.Node:
        return t.Output(*self._named(name), table)

    def _draw(self, span: Span, first: Token, second: Token | None, label: Token, table: t.Node) -> t.Node:
        style, shape = ("plain", first) if second is None else (first, second)
        return t.Draw(self._at(label), label[1:-1], str(style), str(shape), table)

    def _clauses(self, span: Span, *clauses: t.For | t.If) -> t.Clauses:
        return clauses

    def _binder(self, span: Span, binder: t.Node, proposer: t.Node | None) -> t.Node:
        if not (isinstance(binder, t.Compare) and binder.operator == "in"):
            return t.For(span, (), binder, proposer)
        targets = binder.left.items if isinstance(binder.left, t.Tuple) else (binder.left,)
        names = tuple(target for target in targets if isinstance(target, t.Name))
        if len({name.name for name in names}) != len(targets):
            fix = "write `i in SET` or `(i, j) in SET`, and put any test after `if`"
            raise SpecError("a loop binds plain names, each once", binder.left.span, fix)
        return t.For(span, names, binder.right, proposer)

    def _filter(self, span: Span, condition: t.Node) -> t.Node:
        return t.If(span, condition)

    def _conditional(self, span: Span, then: t.Node, condition: t.Node, otherwise: t.Node) -> t.Node:
        return t.Conditional(span, then, condition, otherwise)

    def _binary(self, span: Span, left: t.Node, operator: Token, right: t.Node) -> t.Node:
        return t.Binary(span, str(operator), left, right)

    def _unary(self, span: Span, operator: Token, operand: t.Node) -> t.Node:
        return t.Unary(span, str(operator), operand)

    def _compare(self, span: Span, *chain: Any) -> t.Node:
        links: list[t.Node] = [
            t.Compare(Span(self._source, left.span.start, right.span.end), operator, left, right)
            for left, operator, right in zip(chain[::2], chain[1::2], chain[2::2], strict=False)
        ]
        return reduce(lambda left, right: t.Binary(span, "and", left, right), links)

    def _relation(self, span: Span, *words: Token) -> str:
        return " ".join(words)

    def _link(self, span: Span, left: t.Node, operator: Token, right: t.Node) -> t.Node:
        return t.Tuple(span, (left, right), undirected=operator == "--")

    def _subscript(self, span: Span, base: t.Node, *indices: t.Node) -> t.Node:
        return t.Subscript(span, base, indices)

    def _attribute(self, span: Span, base: t.Node, name: Token) -> t.Node:
        return t.Attribute(span, base, str(name))

    def _number(self, span: Span, digits: Token) -> t.Node:
        return t.Number(span, float(digits))

    def _text(self, span: Span, quoted: Token) -> t.Node:
        return t.Text(span, quoted[1:-1])

    def _name(self, span: Span, name: Token) -> t.Node:
        if name == "inf":
            return t.Number(span, math.inf)
        return t.Constant(span, _CONSTANTS[name]) if name in _CONSTANTS else t.Name(span, str(name))

    def _call(self, span: Span, name: Token, *given: t.Node | None) -> t.Node:
        arguments = tuple(item for item in given if item is not None and not isinstance(item, t.Field))
        return t.Call(span, str(name), arguments, tuple(item for item in given if isinstance(item, t.Field)))

    def _field(self, span: Span, name: Token, value: t.Node) -> t.Node:
        return t.Field(span, str(name), value)

    _keyword = _flow_option = _field

    def _braced(self, span: Span, inner: Any) -> Any:
        return inner

    _index = _bracketed = _braced

    def _tuple(self, span: Span, *items: t.Node) -> t.Node:
        return t.Tuple(span, items)

    def _listed(self, span: Span, *items: t.Node) -> t.Node:
        return t.Listed(span, items)

    def _record(self, span: Span, *fields: t.Field) -> t.Node:
        return t.Record(span, fields)

    def _comprehension(self, span: Span, element: t.Node, clauses: t.Clauses, order: Any) -> t.Node:
        return t.Comprehension(span, element, clauses, order)
