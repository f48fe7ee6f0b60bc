"""Check that an expression has the same value on a subgraph as on the complete graph, other links being off.

Such an expression is called *exact*. It reads the graph only through the links' variables, through loops that
skip the links which are off, and through `connected`, `power` and `subgraph`.
"""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from topoform.compile.evaluate.context import Context
from topoform.errors import DataError
from topoform.language.check.signatures import match
from topoform.language.syntax import tree as t
from topoform.solve.search.subproblem import NotApplicable

ALL_LINKS = ("edges", "arcs")
LINK_SETS = (*ALL_LINKS, "incident", "leaving", "entering", "cut", "inside", "neighbors")

Link = frozenset[str]  # the loop names that stand for one link: its own, or those of its two ends


class Refusal(NotApplicable):
    """Why a core gives no plans or no bound, with the part of the spec that is the cause."""

    def __init__(self, reason: str, cause: t.Node) -> None:
        super().__init__(f"{reason} ({cause.span})")


def loop_names(clauses: Iterable[t.Node]) -> frozenset[str]:
    """Return the names that the `for` clauses among these nodes bind."""
    return frozenset(name.name for each in clauses if isinstance(each, t.For) for name in each.targets)


def is_same_link(indices: Iterable[t.Node], link: Link | None) -> bool:
    """Tell whether these indices are exactly the loop names in `link`, in any order."""
    names = [index.name if isinstance(index, t.Name) else "" for index in indices]
    return link is not None and sorted(names) == sorted(link)


class Uses:
    """The uses that some statements make of the graph named `graph`. What is not understood is refused."""

    def __init__(self, context: Context, graph: str, statements: Iterable[t.Statement]) -> None:
        self.context, self.graph, self._scope = context, graph, context.checked.scope
        used = set(statements)
        used |= {self._scope.definitions[n] for each in used for n in context.checked.uses.get(each, ())}
        shadowed = loop_names(node for each in used for node in each.walk())
        shadowed = shadowed.union(*(each.parameters for each in used if isinstance(each, t.Formula)))
        # The definitions whose names no loop or formula reuses, so that each name has one meaning.
        self._globals = {name: each for name, each in self._scope.definitions.items() if name not in shadowed}
        # The names of the graph and of all definitions that depend on it.
        self._readers = {graph, *(name for name, usage in self._scope.usage.items() if graph in usage.names)}
        self._exact: set[t.Statement] = set()  # the statements that have been shown to be exact
        # The `var` statements with an entry for each link.
        self.variables = [var for var in context.checked.all(t.Var) if self.link_of(var.index) is not None]

    def definition(self, node: t.Node) -> t.Statement | None:
        """Return the statement that defines a name or a subscript's family, unless some loop hides it."""
        base = self.resolved(node.base if isinstance(node, t.Subscript) else node)
        return self._globals.get(base.name) if isinstance(base, t.Name) else None

    def resolved(self, node: t.Node) -> t.Node:
        """Replace the name of a `let` that has no index by its value."""
        while isinstance(node, t.Name) and isinstance(let := self._globals.get(node.name), t.Let):
            if let.index:
                break
            node = let.value
        return node

    def arguments(self, call: t.Node, *functions: str) -> dict[str, t.Node]:
        """Return a call's arguments by parameter if it calls one of these library functions, else nothing."""
        if not isinstance(call, t.Call) or call.name not in functions:
            return {}
        signature = self._scope.signatures[call.name]
        is_plugin_constraint = signature.constraint and call.name != "connected"
        is_formula = isinstance(self._scope.definitions.get(call.name), t.Formula)
        return {} if is_plugin_constraint or is_formula else match(call, signature.parameters)

    def reads_graph(self, node: t.Node) -> bool:
        """Tell whether a node depends on the graph, directly or through definitions."""
        return any(map(self.names_graph_reader, node.walk()))

    def names_graph_reader(self, node: t.Node) -> bool:
        """Tell whether a node is the name, or the call, of a definition that depends on the graph."""
        return isinstance(node, t.Name | t.Call) and node.name in self._readers

    def is_graph(self, node: t.Node) -> bool:
        return getattr(self.definition(node), "name", None) == self.graph

    def link_of(self, clauses: Iterable[t.Node]) -> Link | None:
        """Return the names that stand for a link in the first clause that loops over links, or None."""
        for clause in clauses:
            if isinstance(clause, t.For) and (arguments := self.arguments(self.source(clause), *LINK_SETS)):
                graph, *other_arguments = arguments.values()
                if self.is_graph(graph) and all(map(self.is_exact, other_arguments)):
                    is_over_neighbours = self.source_function(clause) == "neighbors"
                    # In `for v in neighbors(g, u)`, the link is (v, u). "?" matches no index.
                    ends = [*clause.targets, *(other_arguments if is_over_neighbours else ())]
                    return frozenset(end.name if isinstance(end, t.Name) else "?" for end in ends)
        return None

    def source(self, clause: t.For) -> t.Node:
        """Return the set that a `for` loops over, with the name of a `let` replaced by its value."""
        return self.resolved(clause.source)

    def source_function(self, clause: t.Node) -> str:
        """Return the name of the function whose result a `for` loops over, or an empty text."""
        source = self.source(clause) if isinstance(clause, t.For) else None
        return source.name if isinstance(source, t.Call) else ""

    def link_of_family(self, family: t.Statement | None) -> Link | None:
        """Return the names that stand for the link in a `var` or `let` keyed by links alone, or None."""
        if not isinstance(family, t.Var | t.Let) or (link := self.link_of(family.index)) is None:
            return None
        return link if loop_names(family.index) == link else None

    def constant(self, node: t.Node) -> float | None:
        """Return the value of a number that depends on no loop, variable or link."""
        is_data = node.names <= self._globals.keys() and all(map(self.context.is_data, node.names))
        if is_data and not self.reads_graph(node):
            with suppress(DataError):
                value = self.context.number(node)
                return float(value[0]) if isinstance(value, np.ndarray) and value.dtype == float else None
        return None

    def is_exact(self, node: t.Node) -> bool:
        """Tell whether an expression has the same value on a subgraph as with all other links off."""
        with suppress(Refusal):
            self._require_exact(node, None)
            return True
        return False

    def require_exact(self, statement: t.Statement) -> None:
        """Raise a `Refusal` unless a statement is exact. One indexed by links may read its own link."""
        if statement not in self._exact:
            link = self.link_of_family(statement)
            if isinstance(statement, t.Rule):
                link = self.link_of(statement.index)
            self._require_exact_parts(statement, link, has_own_loop=link is not None)
            self._exact.add(statement)

    def _require_exact(self, node: t.Node, link: Link | None) -> None:
        """Raise a `Refusal` unless an expression is exact. It may read the entries of `link`."""
        if not self.reads_graph(node) or any(map(self.is_graph, self.arguments(node, "nodes").values())):
            return
        if isinstance(node, t.Comprehension):
            self._require_exact_loop(node, link, is_summed=False)
        elif isinstance(node, t.Call):
            self._require_exact_call(node, link)
        elif isinstance(node, t.Subscript) and (definition := self.definition(node)) in self.variables:
            for index in node.indices:  # the variable of a missing link reads as 0
                self._require_exact(index, link)
        elif isinstance(node, t.Subscript) and definition and self.link_of_family(definition) is not None:
            if not is_same_link(node.indices, link):
                raise Refusal(f"`{node.span.text}` is read outside a loop over its link", node)
            self.require_exact(definition)
        elif isinstance(node, t.Name):
            definition = self._globals.get(node.name)
            if definition is None or node.name == self.graph or self.link_of_family(definition) is not None:
                raise Refusal(f"this use of `{node.name}` depends on the links that are off", node)
            self.require_exact(definition)
        else:
            self._require_exact_parts(node, link)

    def _require_exact_parts(self, node: t.Node, link: Link | None, has_own_loop: bool = False) -> None:
        """Raise a `Refusal` unless all children of a node are exact.

        With `has_own_loop`, the first clause that loops over links is skipped, as the caller answers for it.
        """
        for part in node.children():
            if has_own_loop and self.link_of([part]) is not None:
                has_own_loop = False
            else:
                self._require_exact(part, link)

    def _require_exact_loop(self, loop: t.Comprehension, outer_link: Link | None, is_summed: bool) -> None:
        """Raise a `Refusal` unless a loop's parts are exact, and links that are off add nothing to it.

        A link adds nothing if an `if` then fails or, in a sum, if its term is then 0.
        """
        link = self.link_of(loop.clauses)
        self._require_exact_parts(loop, outer_link if link is None else link, has_own_loop=link is not None)
        vanishing_parts = [clause.condition for clause in loop.clauses if isinstance(clause, t.If)]
        vanishing_parts += [loop.element] if is_summed else []
        if link is not None and not any(self._is_zero_when_off(part, link) for part in vanishing_parts):
            raise Refusal("this loop counts links that are off", loop)

    def _require_exact_call(self, call: t.Call, link: Link | None) -> None:
        """Refuse a call whose value on the core could differ from its value on the complete graph."""
        arguments = self.arguments(call, "connected", "subgraph", "power statement")
        if call.name == "sum" and (terms := self.loop_of_sum(call)):
            self._require_exact_loop(terms, link, is_summed=True)
        elif "links" in arguments and self.is_variable(arguments.pop("links")):
            for parameter, argument in arguments.items():
                definition = self.definition(argument)
                if parameter == "need" and definition and self.link_of_family(definition) is not None:
                    self.require_exact(definition)
                elif not self.is_graph(argument):
                    self._require_exact(argument, link)
        else:
            if isinstance(formula := self._scope.definitions.get(call.name), t.Formula):
                self.require_exact(formula)
            self._require_exact_parts(call, link)

    def is_variable(self, node: t.Node) -> bool:
        """Tell whether a node names a `var` with an entry for each link."""
        return isinstance(node, t.Name) and self.definition(node) in self.variables

    def loop_of_sum(self, call: t.Call) -> t.Comprehension | None:
        """Return the loop of a `sum`. That of a family over links, as in `sum(link)`, is written out."""
        terms = call.arguments[0]
        family = self.definition(terms) if isinstance(terms, t.Name) else None
        if isinstance(family, t.Let) and self.link_of_family(family) is not None:
            return t.Comprehension(call.span, family.value, family.index)
        if isinstance(family, t.Var) and family in self.variables and isinstance(family.index[0], t.For):
            link = (t.Name(call.span, "#link"),)
            loop = replace(family.index[0], targets=link)
            return t.Comprehension(call.span, t.Subscript(call.span, terms, link), (loop,))
        return terms if isinstance(terms, t.Comprehension) else None

    def _is_zero_when_off(self, node: t.Node, link: Link) -> bool:
        """Tell whether an expression is sure to be 0, or false, where all variables of `link` are 0."""
        return self.constant(self._when_off(node, link)) == 0

    def _when_off(self, node: t.Node, link: Link) -> t.Node:
        """Rewrite an expression for the case that all variables of `link` are 0."""
        zero = t.Number(node.span, 0.0)
        match node:
            case t.Subscript() if is_same_link(node.indices, link):
                family = self.definition(node)
                if isinstance(family, t.Let) and (own := self.link_of_family(family)) is not None:
                    return zero if self._is_zero_when_off(family.value, own) else node
                return zero if family in self.variables else node
            case t.Unary():
                return replace(node, operand=self._when_off(node.operand, link))
            case t.Compare():
                left, right = (self._when_off(side, link) for side in node.children())
                return replace(node, left=left, right=right)
            case t.Call():
                return replace(node, arguments=tuple(self._when_off(each, link) for each in node.arguments))
            case t.Conditional():
                then, test, otherwise = (self._is_zero_when_off(part, link) for part in node.children())
                return zero if otherwise and (then or test) else node
            case t.Binary():
                folded, *operands = (self._when_off(part, link) for part in node.children())
                for step, operand in zip(t.chain(node), operands, strict=True):
                    # For each operator, the operands of which a 0 makes the result 0.
                    absorbing = {"*": [folded, operand], "and": [folded, operand], "/": [folded]}
                    is_zero = 0 in map(self.constant, absorbing.get(step.operator, []))
                    folded = zero if is_zero else replace(step, left=folded, right=operand)
                return folded
        return node
