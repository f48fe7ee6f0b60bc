"""Which columns of a table are integers by how they are written, whatever the data."""

from __future__ import annotations

from collections.abc import Mapping

from topoform.language.check import types as ty
from topoform.language.check.scope import Scope
from topoform.language.syntax import tree as t

_COUNTS = ("size", "rank", "degree", "hops", "floor", "ceil", "round", "cluster_capacity", "any", "all")
_KEEP_INTEGER = ("sum", "min", "max", "abs")


def integer_columns(scope: Scope, table: t.Node) -> set[str]:
    return _Judge(scope).columns(table, {})


def is_integer_variable(statement: t.Var | t.Built) -> bool:
    """Tell whether the numbers that a `var`, `power`, `flow` or `path` statement makes are integers."""
    return (
        statement.kind != "real" if isinstance(statement, t.Var) else statement.call.name == "path statement"
    )


def _bound(clauses: t.Clauses, local: Mapping[str, bool]) -> dict[str, bool]:
    names = {
        target.name: isinstance(clause.source, t.Binary) and clause.source.operator == ".."
        for clause in clauses
        if isinstance(clause, t.For)
        for target in clause.targets
    }
    return {**names, **local}


class _Judge:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.judged: dict[str, bool] = {}

    def columns(self, node: t.Node, local: Mapping[str, bool]) -> set[str]:
        match node:
            case t.Record():
                return {field.name for field in node.fields if self.is_integer(field.value, local)}
            case t.Comprehension():
                return self.columns(node.element, _bound(node.clauses, local))
            case t.Name() if isinstance(let := self.scope.definitions[node.name], t.Let):
                return self.columns(let.value, {})
        return set()

    def is_integer(self, node: t.Node, local: Mapping[str, bool]) -> bool:
        match node:
            case t.Number():
                return node.span.text.replace("_", "").strip("() ").isdigit()
            case t.Constant() | t.Compare() | t.Unary(operator="not") | t.Binary(operator="and" | "or"):
                return True
            case t.Name():
                return local[node.name] if node.name in local else self._defined(node.name)
            case t.Subscript():
                return self.is_integer(node.base, local)
            case t.Attribute():
                return self._column(node.name)
            case t.Binary() if any(link.operator not in ("+", "-", "*", "%") for link in t.chain(node)):
                return False
            case t.Unary() | t.Binary():
                return all(self.is_integer(part, local) for part in node.children())
            case t.Conditional():
                return self.is_integer(node.then, local) and self.is_integer(node.otherwise, local)
            case t.Comprehension():
                return self.is_integer(node.element, _bound(node.clauses, local))
            case t.Call() if not isinstance(self.scope.definitions.get(node.name), t.Formula):
                kept = node.name in _KEEP_INTEGER and all(
                    self.is_integer(part, local) for part in node.arguments
                )
                return kept or node.name in _COUNTS
        return False

    def _column(self, name: str) -> bool:
        inputs = [s for s in self.scope.definitions.values() if isinstance(s, t.Input)]
        kinds = {part.type.kind for s in inputs for part in s.type.parts if part.name == name and part.type}
        return bool(kinds) and kinds <= {"int", "integer", "bool"}

    def _defined(self, name: str) -> bool:
        if name not in self.judged:
            match statement := self.scope.definitions[name]:
                case t.Var() | t.Built():
                    integer = is_integer_variable(statement)
                case t.Input():
                    integer = statement.type.kind in ("int", "integer")
                case t.Let():
                    integer = self.is_integer(statement.value, _bound(statement.index, {}))
                case t.Objective():
                    integer = self.is_integer(statement.value, {})
                case _:
                    integer = False
            self.judged[name] = integer or self.scope.known[name].type == ty.TRUTH
        return self.judged[name]
