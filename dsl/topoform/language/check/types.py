"""What the checker knows of an expression without data."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import IntEnum

from topoform.errors import SpecError


@dataclass(frozen=True)
class Type:
    def __str__(self) -> str:
        return "a value"


@dataclass(frozen=True)
class Plain(Type):
    words: str

    def __str__(self) -> str:
        return self.words


NUMBER = Plain("a number")
TRUTH = Plain("true or false")
NONE = Plain("`none`")
FILE = Plain("a file")
PLACE = Plain("a position")
SURFACE = Plain("a surface")
CONSTRAINT = Plain("a constraint")


@dataclass(frozen=True)
class Text(Type):
    choices: tuple[str, ...] = field(default=(), compare=False)

    def __str__(self) -> str:
        return "text"


@dataclass(frozen=True)
class Member(Type):
    """An id of one input, or of a union of inputs, whose `domain` joins their names with ` | `."""

    domain: str

    @property
    def parts(self) -> frozenset[str]:
        return frozenset(self.domain.split(" | "))

    @property
    def noun(self) -> str:
        if len(self.parts) > 1:
            return f"member of {plural(self)}"
        name = self.domain.split("@")[0].rpartition(".")[2]
        is_plural = name.endswith("s") and not name.endswith(("ss", "us", "is", "ies"))
        return name[:-1] if is_plural else name if "." in self.domain else f"member of `{name}`"

    def __str__(self) -> str:
        return f"{'an' if self.noun[0] in 'aeio' else 'a'} {self.noun}"


@dataclass(frozen=True)
class Lineage:
    """The graph that some arcs come from, and whether `reverse` has turned them since."""

    graph: str
    turned: bool = False


@dataclass(frozen=True)
class Tuple(Type):
    items: tuple[Type, ...]
    undirected: bool = False
    origin: str | None = field(default=None, compare=False)  # the input whose columns it has
    graph: str | None = field(default=None, compare=False)  # the graph to name in a message
    lineage: Lineage | None = field(default=None, compare=False)

    def __str__(self) -> str:
        if self.undirected or self.graph:
            return ("an edge" if self.undirected else "an arc") + (
                f" of `{self.graph}`" if self.graph else ""
            )
        return f"({', '.join(map(str, self.items))})"


@dataclass(frozen=True)
class Set(Type):
    item: Type

    def __str__(self) -> str:
        return f"a set of {plural(self.item)}"


@dataclass(frozen=True)
class Graph(Type):
    node: Member
    directed: bool
    origin: str | None = field(default=None, compare=False)
    name: str | None = field(default=None, compare=False)
    lineage: Lineage | None = field(default=None, compare=False)

    @property
    def edge(self) -> Tuple:
        return Tuple((self.node, self.node), not self.directed, self.origin, self.name, self.lineage)

    @property
    def arc(self) -> Tuple:
        return replace(self.edge, undirected=False)

    def __str__(self) -> str:
        return "a directed graph" if self.directed else "a graph"


@dataclass(frozen=True)
class Family(Type):
    index: tuple[Type, ...]
    value: Type
    parts: tuple[tuple[str, Type], ...] = ()  # what `.name` gives

    def __str__(self) -> str:
        return f"a family indexed by {' and '.join(map(plural, self.index))}"


@dataclass(frozen=True)
class Formula(Type):
    arity: int

    def __str__(self) -> str:
        return "a formula"


@dataclass(frozen=True)
class Table(Type):
    columns: tuple[tuple[str, Type], ...]

    def __str__(self) -> str:
        return "a table"


def plural(kind: Type) -> str:
    if isinstance(kind, Member):
        return f"`{' | '.join(sorted(part.split('@')[0] for part in kind.parts))}`"
    if isinstance(kind, Tuple) and (kind.undirected or kind.graph):
        return ("edges" if kind.undirected else "arcs") + (f" of `{kind.graph}`" if kind.graph else "")
    if isinstance(kind, Tuple):
        return f"({', '.join(map(plural, kind.items))})"
    return "numbers" if kind == NUMBER else "sets" if isinstance(kind, Set) else str(kind)


def slots(*kinds: Type) -> list[Type]:
    """Types with their tuples opened, so that `x[e]` and `x[i, j]` compare."""
    return [slot for kind in kinds for slot in (slots(*kind.items) if isinstance(kind, Tuple) else [kind])]


def fits(given: list[Type], wanted: list[Type]) -> bool:
    """Whether values can stand for others, slot by slot. Text may spell an id."""
    return len(given) == len(wanted) and all(
        g == w or overlap(g, w) or (isinstance(g, Text) and isinstance(w, Member))
        for g, w in zip(given, wanted, strict=True)
    )


def overlap(one: Type, other: Type) -> bool:
    """Whether an id can be of both kinds, as a site is one of `sites | customers`."""
    return isinstance(one, Member) and isinstance(other, Member) and bool(one.parts & other.parts)


def union(one: Type, other: Type) -> Type | None:
    """The kind that holds both ids of different sets, or both tuples of such ids."""
    if isinstance(one, Member) and isinstance(other, Member):
        return Member(" | ".join(sorted(one.parts | other.parts)))
    if one == other:
        return common(one, other)
    if isinstance(one, Tuple) and isinstance(other, Tuple) and len(one.items) == len(other.items):
        items = [kind for pair in zip(one.items, other.items, strict=True) if (kind := union(*pair))]
        if len(items) == len(one.items) and one.undirected == other.undirected:
            return Tuple(tuple(items), one.undirected)
    return None


def opposed(one: Type, other: Type) -> bool:
    """Whether these are arcs of one graph and of its reverse."""
    if not (isinstance(one, Tuple) and isinstance(other, Tuple) and one.lineage and other.lineage):
        return False
    turned = one.lineage.graph == other.lineage.graph and one.lineage.turned != other.lineage.turned
    return turned and not one.undirected and not other.undirected


def common(one: Type, other: Type) -> Type:
    """`one`, for a value that may also be `other`. Arcs of a graph and of its reverse follow neither."""
    if isinstance(one, Set) and isinstance(other, Set):
        return Set(common(one.item, other.item))
    if isinstance(one, Graph) and isinstance(other, Graph) and opposed(one.arc, other.arc):
        return replace(one, lineage=None)
    return replace(one, lineage=None) if isinstance(one, Tuple) and opposed(one, other) else one


def is_edge(kind: Type) -> bool:
    return isinstance(kind, Tuple) and kind.undirected


def is_key(kind: Type) -> bool:
    return all(slot == NUMBER or isinstance(slot, Member | Text) for slot in slots(kind))


class Stage(IntEnum):
    """When a value is known."""

    DATA = 0
    LINEAR = 1  # once solved; until then it is linear in the variables
    PLAN = 2  # only once solved


@dataclass(frozen=True)
class Known:
    type: Type
    stage: Stage = Stage.DATA
    why: SpecError | None = None  # what keeps a PLAN value out of the model
    bend: int | None = 0  # +1 holds a `max`, -1 a `min`; None where only the data can tell


def only_in_plan(kind: Type, why: SpecError, *parts: Known) -> Known:
    """The result of a step that is not linear, which needs a plan if any of its parts has variables."""
    if all(part.stage == Stage.DATA for part in parts):
        return Known(kind)
    return Known(kind, Stage.PLAN, next((part.why for part in parts if part.why), why))


def combined(kind: Type, *parts: Known) -> Known:
    """The result of a step that keeps linearity."""
    bends = {part.bend for part in parts} - {0}
    bend = 0 if not bends else bends.pop() if len(bends) == 1 else None
    stage = max((part.stage for part in parts), default=Stage.DATA)
    return Known(kind, stage, next((part.why for part in parts if part.why), None), bend)


def negated(known: Known) -> Known:
    return replace(known, bend=known.bend and -known.bend)
