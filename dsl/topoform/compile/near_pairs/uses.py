"""Whether a spec means the same on a part of a graph as on all of it with the other links off."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from topoform.language.check.statements import Checked
from topoform.language.syntax import tree as t

ALL_LINKS = ("edges", "arcs")
_SOME_LINKS = ("incident", "leaving", "entering", "cut", "inside", "neighbors")
_OF_CHOSEN_LINKS = ("connected", "subgraph", "power statement")


@dataclass(frozen=True)
class LinkLoop:
    """A `for` over links of the graph."""

    clause: t.For
    function: str  # that gives the links
    names: frozenset[str]  # of the link, or of its two ends

    def picks(self, node: t.Node) -> bool:
        """Whether this is `family[link]` for the loop's own link."""
        if not isinstance(node, t.Subscript) or not isinstance(node.base, t.Name):
            return False
        return self.is_own(node.indices)

    def is_own(self, indices: tuple[t.Node, ...]) -> bool:
        plain = [index.name for index in indices if isinstance(index, t.Name)]
        return len(plain) == len(indices) == len(self.names) and set(plain) == self.names


def factors(node: t.Node) -> list[t.Node]:
    """The parts of `a * b * c`."""
    if isinstance(node, t.Binary) and all(link.operator == "*" for link in t.chain(node)):
        return [part for operand in node.children() for part in factors(operand)]
    return [node]


@dataclass
class Uses:
    """The uses of the graph named `graph`. Whatever is not known to be harmless counts against it."""

    checked: Checked
    graph: str
    _verdicts: dict[str, bool] = field(default_factory=dict)

    def definition(self, node: t.Node) -> t.Statement | None:
        """That of a global name, or of the family of a subscript."""
        base = node.base if isinstance(node, t.Subscript) else node
        return self.checked.scope.definitions.get(base.name) if isinstance(base, t.Name) else None

    def touches(self, node: t.Node) -> bool:
        """Whether its value depends on the graph."""
        usage = self.checked.scope.usage
        names = node.names | {each.name for each in node.walk() if isinstance(each, t.Call)}
        return any(
            name == self.graph or (name in usage and self.graph in usage[name].names) for name in names
        )

    def link_loop(self, clause: t.Node) -> LinkLoop | None:
        if not isinstance(clause, t.For) or not isinstance(call := clause.source, t.Call):
            return None
        if call.name not in (*ALL_LINKS, *_SOME_LINKS) or call.name in self.checked.scope.definitions:
            return None
        if (
            call.keywords
            or not self.is_graph(call.arguments[0])
            or any(map(self.touches, call.arguments[1:]))
        ):
            return None
        names = {target.name for target in clause.targets}
        if call.name == "neighbors":
            if not isinstance(node := call.arguments[1], t.Name):
                return None
            names.add(node.name)
        return LinkLoop(clause, call.name, frozenset(names))

    def whole_loop(self, statement: t.Statement | None) -> LinkLoop | None:
        """The loop of a statement whose only index is all links."""
        if not isinstance(statement, t.Var | t.Let | t.Rule) or len(statement.index) != 1:
            return None
        loop = self.link_loop(statement.index[0])
        return loop if loop and loop.function in ALL_LINKS else None

    def is_switch(self, node: t.Node) -> bool:
        """Whether it names a binary for each link, or an entry of one."""
        var = self.definition(node)
        return isinstance(var, t.Var) and _is_plain_binary(var) and self.whole_loop(var) is not None

    def is_cap(self, node: t.Node, loop: LinkLoop) -> bool:
        """Whether it is `switch[link] <= binary[...]`, which holds while the link is off."""
        if not isinstance(node, t.Compare) or node.operator not in ("<=", ">="):
            return False
        low, high = (node.left, node.right) if node.operator == "<=" else (node.right, node.left)
        var = self.definition(high)
        is_binary = isinstance(var, t.Var) and _is_plain_binary(var) and self._is_exact(high, loop)
        return is_binary and self.is_switch(low) and loop.picks(low)

    def allow_a_part(self, statements: Iterable[t.Statement]) -> bool:
        """Whether all of these statements are the same on any part of the graph that holds the plan."""
        return all(map(self._holds_on_a_part, statements))

    def is_graph(self, node: t.Node) -> bool:
        return isinstance(node, t.Name) and node.name == self.graph

    def _holds_on_a_part(self, statement: t.Statement) -> bool:
        loop = self.whole_loop(statement)
        if loop and isinstance(statement, t.Var):
            return _is_plain_binary(statement)
        if loop and isinstance(statement, t.Rule):
            return statement.when is None and all(self.is_cap(c, loop) for c in t.conjuncts(statement.body))
        if loop and isinstance(statement, t.Let):
            return self._is_exact(statement.value, loop)
        return all(self._is_exact(part, None) for part in statement.children())

    def _is_defined_exactly(self, statement: t.Statement) -> bool:
        if statement.name not in self._verdicts:
            is_value = isinstance(statement, t.Let | t.Built | t.Objective | t.Graph | t.Var)
            self._verdicts[statement.name] = is_value and self._holds_on_a_part(statement)
        return self._verdicts[statement.name]

    def _is_exact(self, node: t.Node, loop: LinkLoop | None) -> bool:
        """Whether the value is the same on a part. Inside `loop`, it may use that loop's own link."""
        if not self.touches(node):
            return True
        statement = self.definition(node)
        if statement is not None and self.whole_loop(statement):
            return loop is not None and loop.picks(node) and self._is_defined_exactly(statement)
        if isinstance(node, t.Name):
            return statement is not None and not self.is_graph(node) and self._is_defined_exactly(statement)
        if isinstance(node, t.Comprehension):
            return self._is_exact_loop(node, loop, [])
        parts = list(node.children())
        if isinstance(node, t.Call):
            if node.name in self.checked.scope.definitions:
                return False  # a formula
            first = node.arguments[0] if node.arguments else None
            if node.name == "sum" and isinstance(first, t.Comprehension):
                return self._is_exact_loop(first, loop, factors(first.element))
            if node.name == "sum" and isinstance(first, t.Name) and self.is_switch(first):
                return True
            if node.name in _OF_CHOSEN_LINKS:
                parts = self._other_arguments(node)
        return all(self._is_exact(part, loop) for part in parts)

    def _other_arguments(self, call: t.Call) -> list[t.Node]:
        """Those of a call that reads only the links which are on, less the graph and its families."""
        given = [*call.arguments, *(keyword.value for keyword in call.keywords)]
        switches = [part for part in given if isinstance(part, t.Name) and self.is_switch(part)]
        if not switches:
            return given
        if call.name == "power statement":
            need = self.definition(given[2])
            is_per_link = need is not None and self.whole_loop(need) and self._is_defined_exactly(need)
            return given[1:2] if is_per_link else given[1:]
        return [part for part in given if part is not switches[0] and not self.is_graph(part)]

    def _is_exact_loop(self, node: t.Comprehension, outer: LinkLoop | None, summed: list[t.Node]) -> bool:
        """A loop over links must skip those that are off: by an `if`, or by one of the `summed` factors."""
        loops = [loop for clause in node.clauses if (loop := self.link_loop(clause))]
        if not loops:
            return all(self._is_exact(part, outer) for part in node.children())
        loop, tests = loops[0], (c.condition for c in node.clauses if isinstance(c, t.If))
        guards = [*summed, *(_tested(part) for test in tests for part in t.conjuncts(test))]
        return any(self.is_switch(guard) and loop.picks(guard) for guard in guards) and all(
            self._is_exact(part, loop) for part in node.children() if part is not loop.clause
        )


def _is_plain_binary(var: t.Var) -> bool:
    return var.kind == "binary" and var.lower is None and var.upper is None


def _tested(test: t.Node) -> t.Node:
    """`x` of a test such as `x > 0` or `x == 1`, which fails at 0. Any other test is itself."""
    if not isinstance(test, t.Compare) or not isinstance(test.right, t.Number):
        return test
    fails_at_0 = test.operator == ">" or (test.operator in (">=", "==") and test.right.value > 0)
    return test.left if fails_at_0 else test
