"""Global names, resolved on demand so that statements may come in any order."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from topoform.errors import Span, SpecError, TopoformError
from topoform.language.check import hints
from topoform.language.check import types as ty
from topoform.language.check.signatures import Signature
from topoform.language.syntax import tree as t
from topoform.limits import MAX_DEPTH, MAX_EXPANSION

Locals = Mapping[str, ty.Known]


class AlreadyReported(Exception):
    """A definition that this one uses is faulty, so its own errors would be noise."""


@dataclass
class Usage:
    """What checking one statement met."""

    names: set[str] = field(default_factory=set)  # global names, also through other definitions
    depth: int = 0
    parts: int = 0  # nodes of its own
    expansion: int = 0  # nodes of the formulas that it calls, once for each call


@dataclass(frozen=True)
class Lookup:
    """An expression that the compiler evaluates for each value of one or two choices."""

    choices: tuple[ty.Choice, ...]  # each place where it names one
    is_optional: bool = False  # it is a comparison that has a linear form too
    is_convex: bool = False  # it is a convex or concave term too


class Scope:
    def __init__(self, definitions: dict[str, t.Statement], signatures: Mapping[str, Signature]) -> None:
        self.definitions = definitions
        self.signatures = signatures
        self.known: dict[str, ty.Known] = {}
        self.usage: dict[str, Usage] = {}
        self.columns: dict[str, dict[str, ty.Type]] = {}  # by domain
        self.row_columns: dict[str, dict[str, ty.Type]] = {}  # by table or graph input
        self.row_keys: dict[str, list[str]] = {}
        self.differences: set[t.Node] = set()  # each `-` that is between sets
        self.named_points: set[t.Node] = set()  # texts that stand where a point must
        self.turned: set[t.Node] = set()  # arcs, and families over arcs, that must follow a `reverse`
        self.with_variables: set[t.Node] = set()  # expressions that hold variables, and may be in the model
        self.logic: set[t.Node] = set()  # those of them that are not linear as they stand
        self.lookups: dict[t.Node, Lookup] = {}
        self.convex_terms: set[t.Node] = set()  # convex or concave terms of continuous variables
        self.quotients: set[t.Node] = set()  # divisions such as `a / (c - a)`, which are reciprocals
        self.slices: dict[t.Node, int] = {}  # for each, how many slots of its family's index it fixes
        self.varying: set[t.Node] = set()  # graphs and families that are arguments, and vary with a loop
        self.unpacked: set[t.Node] = (
            set()
        )  # sets of a graph's nodes or edges, whose tuples a loop takes apart
        self.formulas: dict[tuple[object, ...], ty.Known] = {}  # by name, and by what the arguments hold
        self.types: dict[t.Node, ty.Known] | None = None  # of every expression, if an editor wants them
        self.errors: list[TopoformError] = []
        self.define: Callable[[t.Statement], ty.Known]
        self.current = Usage()
        self.in_reduce = False
        self.in_graph = False  # so that an edge may join tuples
        self._open: list[str] = []
        self._faulty: set[str] = set()
        self._depth = 0
        self._base = 0

    def enter(self, span: Span) -> None:
        self._depth += 1
        self.current.parts += 1
        self.count(span, 0, 0)

    def leave(self) -> None:
        self._depth -= 1

    def count(self, span: Span, depth: int, expansion: int) -> None:
        self.current.depth = max(self.current.depth, self._depth - self._base + depth)
        self.current.expansion += expansion
        if max(self.current.depth, self._depth) > MAX_DEPTH:
            raise SpecError(f"definitions may nest {MAX_DEPTH:,} deep at most", span, "join some of them")
        if self.current.expansion > MAX_EXPANSION:
            message = f"with its formulas written out, this passes {MAX_EXPANSION:,} parts"
            raise SpecError(message, span, "keep a repeated value in a `let`")

    def usable(self, local: Locals) -> list[str]:
        """The names that could stand here. One that is being defined would make a circle."""
        return [*(name for name in self.definitions if name not in self._open), *local]

    def is_constraint(self, node: t.Node) -> bool:
        """Tell whether a node calls a constraint such as `connected`, which the library lowers."""
        if not isinstance(node, t.Call) or isinstance(self.definitions.get(node.name), t.Formula):
            return False
        signature = self.signatures.get(node.name)
        return signature is not None and signature.constraint

    def is_norm(self, call: t.Call) -> bool:
        """Tell whether a call is of the library's `norm`, and not of a plugin's function of that name."""
        return call.name == "norm" and self.signatures[call.name].is_term

    def calls(self, node: t.Node, word: str) -> bool:
        """Tell whether a node calls the language's `was` or `lazy`, and no formula or plugin's function."""
        if not isinstance(node, t.Call) or node.name != word:
            return False
        return word not in self.signatures and not isinstance(self.definitions.get(word), t.Formula)

    def lacks(self, node: t.Node, local: Locals) -> bool:
        return isinstance(node, t.Name) and node.name not in local and node.name not in self.definitions

    def resolve(self, name: str, span: Span, local: Locals | None = None) -> ty.Known:
        statement = self.definitions.get(name)
        if statement is None:
            fix = hints.undefined(name, self.definitions, self.usable(local or {}), self.signatures)
            raise SpecError(f"`{name}` is not defined", span, fix)
        if name in self._open:
            chain = " -> ".join([*self._open[self._open.index(name) :], name])
            raise SpecError(f"`{name}` is defined by itself ({chain})", span, "break the circle")
        self.settle(statement)
        if name in self._faulty:
            raise AlreadyReported
        usage = self.usage[name]
        self.current.names |= {name} | usage.names
        self.count(
            span, usage.depth, usage.parts + usage.expansion if isinstance(statement, t.Formula) else 0
        )
        return self.known[name]

    def settle(self, statement: t.Statement) -> None:
        """Check a definition, once."""
        name = statement.name
        if name in self.usage:
            return

        def define() -> None:
            self.known[name] = self.define(statement)

        self._open.append(name)
        self.usage[name] = self.attempt(define)
        self._open.pop()
        if name not in self.known:
            self._faulty.add(name)

    def attempt(self, work: Callable[[], object], in_reduce: bool = False) -> Usage:
        """Run one statement's checks, keeping any error for the report."""
        outer = self.current, self.in_reduce, self.in_graph, self._base
        self.current, self.in_reduce, self.in_graph, self._base = Usage(), in_reduce, False, self._depth
        try:
            work()
        except SpecError as error:
            self.errors.append(error)
        except AlreadyReported:
            pass
        usage, self._depth = self.current, self._base
        self.current, self.in_reduce, self.in_graph, self._base = outer
        return usage

    @contextmanager
    def checking_again(self) -> Iterator[None]:
        """Check a part a second time, without counting it or changing the types that an editor shows."""
        outer = self.current, self.types
        self.current, self.types = Usage(), None
        try:
            yield
        finally:
            self.current, self.types = outer

    def logic_in(self, statement: t.Statement, names: Iterable[str]) -> list[t.Node]:
        """Return the logic of a statement, and of the `let`s and goals among the `names` that it uses."""
        used = (self.definitions[name] for name in sorted(names))
        parts = [statement, *(each for each in used if isinstance(each, t.Let | t.Objective))]
        nodes = [node for part in parts for node in part.walk()] if self.logic else []
        links = [link for node in nodes if isinstance(node, t.Binary) for link in t.chain(node)[:-1]]
        return [node for node in (*nodes, *links) if node in self.logic]
