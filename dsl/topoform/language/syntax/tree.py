"""The nodes of a parsed spec."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property

from topoform.errors import Span


@dataclass(frozen=True, eq=False)
class Node:
    span: Span

    def children(self) -> Iterator[Node]:
        for field in fields(self):
            value = getattr(self, field.name)
            for item in value if isinstance(value, tuple) else (value,):
                if isinstance(item, Node):
                    yield item

    def walk(self) -> Iterator[Node]:
        waiting: list[Node] = [self]
        while waiting:
            yield (current := waiting.pop())
            waiting.extend(current.children())

    @cached_property
    def names(self) -> frozenset[str]:
        """Every name at or below this node. Those that an enclosing loop binds are what it varies with."""
        if isinstance(self, Name):
            return frozenset([self.name])
        return frozenset().union(*(child.names for child in self.children()))


@dataclass(frozen=True, eq=False)
class Number(Node):
    value: float


@dataclass(frozen=True, eq=False)
class Text(Node):
    value: str


@dataclass(frozen=True, eq=False)
class Constant(Node):
    value: bool | None


@dataclass(frozen=True, eq=False)
class Name(Node):
    name: str


@dataclass(frozen=True, eq=False)
class Subscript(Node):
    base: Node
    indices: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Attribute(Node):
    base: Node
    name: str


@dataclass(frozen=True, eq=False)
class Field(Node):
    """A keyword argument, or a column of a table."""

    name: str
    value: Node


@dataclass(frozen=True, eq=False)
class Call(Node):
    name: str
    arguments: tuple[Node, ...]
    keywords: tuple[Field, ...] = ()


@dataclass(frozen=True, eq=False)
class Unary(Node):
    operator: str
    operand: Node


@dataclass(frozen=True, eq=False)
class Binary(Node):
    """One operator. `a + b - c` is `(a + b) - c`, so a long sum is as deep as it is long.

    Loop over `chain(node)` instead of recursing into `left`.
    """

    operator: str
    left: Node
    right: Node

    def children(self) -> Iterator[Node]:
        """The operands of the whole chain, which therefore counts as one level of nesting."""
        links = chain(self)
        yield links[0].left
        yield from (link.right for link in links)


@dataclass(frozen=True, eq=False)
class Compare(Node):
    """One comparison. A chain is parsed as comparisons joined by `and`."""

    operator: str
    left: Node
    right: Node


@dataclass(frozen=True, eq=False)
class Conditional(Node):
    then: Node
    condition: Node
    otherwise: Node


@dataclass(frozen=True, eq=False)
class Tuple(Node):
    items: tuple[Node, ...]
    undirected: bool = False


@dataclass(frozen=True, eq=False)
class Listed(Node):
    items: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Record(Node):
    fields: tuple[Field, ...]


@dataclass(frozen=True, eq=False)
class For(Node):
    """`targets in source`. With several targets, one that is already bound is held fixed."""

    targets: tuple[Name, ...]
    source: Node
    proposer: Node | None = None


@dataclass(frozen=True, eq=False)
class If(Node):
    condition: Node


Clauses = tuple[For | If, ...]


@dataclass(frozen=True, eq=False)
class Comprehension(Node):
    element: Node
    clauses: Clauses
    order: Node | None = None


@dataclass(frozen=True, eq=False)
class InputType(Node):
    kind: str
    optional: bool
    within: str | None
    parts: tuple[Part, ...]


@dataclass(frozen=True, eq=False)
class Part(Node):
    """In an input's brackets: a key or a choice if it has no type, else a column."""

    name: str
    within: str | None = None
    type: InputType | None = None
    default: Node | None = None


@dataclass(frozen=True, eq=False)
class Statement(Node):
    """`span` is that of the statement's name."""

    name: str


@dataclass(frozen=True, eq=False)
class Docstring(Statement):
    text: str


@dataclass(frozen=True, eq=False)
class Use(Statement):
    shortcuts: bool


@dataclass(frozen=True, eq=False)
class Replace(Statement):
    statement: Statement


@dataclass(frozen=True, eq=False)
class Input(Statement):
    type: InputType
    default: Node | None
    guard: Node | None
    doc: str


@dataclass(frozen=True, eq=False)
class Let(Statement):
    index: Clauses
    value: Node


@dataclass(frozen=True, eq=False)
class Formula(Statement):
    parameters: tuple[str, ...]
    value: Node


@dataclass(frozen=True, eq=False)
class Graph(Statement):
    value: Node
    index: Clauses = ()


@dataclass(frozen=True, eq=False)
class Var(Statement):
    index: Clauses
    kind: str  # "binary", "int" or "real"; or "one", for `one of`
    lower: Node | None
    upper: Node | None
    among: Node | None = None  # the set of `int in SET` or `one of SET`


@dataclass(frozen=True, eq=False)
class Built(Statement):
    """`power`, `flow` or `path`: variables that a library call makes, with the rows that define them."""

    index: Clauses
    call: Call


@dataclass(frozen=True, eq=False)
class Rule(Statement):
    required: bool  # `require`, not `strengthen`
    index: Clauses
    body: Node
    when: Node | None


@dataclass(frozen=True, eq=False)
class Reduce(Statement):
    clauses: Clauses


@dataclass(frozen=True, eq=False)
class Allowance(Node):
    """`within 2%` or `within 100`: how much of the goal before it a later goal may give up."""

    amount: Node
    percent: bool


@dataclass(frozen=True, eq=False)
class Objective(Statement):
    """A goal. A program lists its goals in their order of priority."""

    maximize: bool
    value: Node
    later: bool = False  # written with `then`
    within: Allowance | None = None


@dataclass(frozen=True, eq=False)
class Assignment(Node):
    name: str
    index: Clauses
    value: Node


@dataclass(frozen=True, eq=False)
class Start(Statement):
    assignments: tuple[Assignment, ...]


@dataclass(frozen=True, eq=False)
class Search(Statement):
    largest: bool
    values: Node
    condition: Node | None


@dataclass(frozen=True, eq=False)
class Output(Statement):
    table: Node


@dataclass(frozen=True, eq=False)
class Draw(Statement):
    style: str
    shape: str
    table: Node


CHAINING = ({"or"}, {"and"}, {"|"}, {"&"}, {"+", "-"}, {"*", "/", "%"})  # each binds equally tightly


def chain(node: Binary) -> list[Binary]:
    """The run of equally tight operators that ends at `node`, in the order in which they apply.

    For `a + b - c * d` that is `a + b`, and then the whole.
    """
    operators = next((group for group in CHAINING if node.operator in group), set())
    links = [node]
    while isinstance(left := links[-1].left, Binary) and left.operator in operators:
        links.append(left)
    return links[::-1]


def conjuncts(condition: Node) -> list[Node]:
    """The parts of `a and b and c`."""
    if isinstance(condition, Binary) and condition.operator == "and":
        return [part for operand in condition.children() for part in conjuncts(operand)]
    return [condition]


def is_later_goal(statement: Statement) -> bool:
    return isinstance(statement, Objective) and statement.later


def is_shortcut(statement: Statement) -> bool:
    return isinstance(statement, Reduce) or (isinstance(statement, Rule) and not statement.required)
