"""What the checker knows of an expression without data."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

from topoform.errors import SpecError
from topoform.language.syntax import tree as t

MAX_CHOICES = 2  # that one lookup may depend on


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
    stands_for: Tuple | None = field(default=None, compare=False)  # where each id is an edge or a tuple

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


def unpacked(kind: Type) -> Type:
    """Replace each id that stands for an edge or a tuple by that edge or tuple."""
    if isinstance(kind, Member) and kind.stands_for:
        return kind.stands_for
    if isinstance(kind, Tuple) and (items := tuple(map(unpacked, kind.items))) != kind.items:
        return Tuple(items)
    return kind


def fits(given: list[Type], wanted: list[Type]) -> bool:
    """Whether values can stand for others, slot by slot. Text may spell an id, and a tuple a graph's node."""
    if any(unpacked(kind) != kind for kind in (*given, *wanted)):
        given, wanted = (slots(*map(unpacked, kinds)) for kinds in (given, wanted))
    return len(given) == len(wanted) and all(
        g == w or overlap(g, w) or (isinstance(g, Text) and isinstance(w, Member))
        for g, w in zip(given, wanted, strict=True)
    )


def overlap(one: Type, other: Type) -> bool:
    """Whether an id can be of both kinds, as a site is one of `sites | customers`."""
    return isinstance(one, Member) and isinstance(other, Member) and bool(one.parts & other.parts)


def union(one: Type, other: Type) -> Type | None:
    """The kind that holds both ids of different sets, or both tuples of such ids."""
    if unpacked(one) != one or unpacked(other) != other:
        return one if one == other else None
    if isinstance(one, Member) and isinstance(other, Member):
        return Member(" | ".join(sorted(one.parts | other.parts)))
    if one == other:
        return common(one, other)
    if isinstance(one, Tuple) and isinstance(other, Tuple) and len(one.items) == len(other.items):
        items = [kind for pair in zip(one.items, other.items, strict=True) if (kind := union(*pair))]
        if len(items) == len(one.items) and one.undirected == other.undirected:
            return Tuple(tuple(items), one.undirected)
    return None


def end_of_edge(one: Type, other: Type) -> Member | Tuple | None:
    """The kind of node that holds both ends of an edge, or None if they are no ids, edges or tuples."""
    end = union(one, other) or union(unpacked(one), unpacked(other))
    return end if isinstance(end, Member | Tuple) else None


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


def holds_edge(kind: Type) -> bool:
    """Whether this is an edge, or an id that stands for one."""
    return is_edge(kind) or is_edge(unpacked(kind))


def is_key(kind: Type) -> bool:
    return all(slot == NUMBER or isinstance(slot, Member | Text) for slot in slots(kind))


class Stage(IntEnum):
    """When a value is known."""

    DATA = 0
    LINEAR = 1  # once solved; until then the compiler can write it as a linear expression
    PLAN = 2  # only once solved


class Choice(NamedTuple):
    """An entry of a variable that takes one of a few values, as an expression names it."""

    node: t.Node
    is_declared: bool  # by `one of` or `int in SET`, and not just an `int` with bounds

    @property
    def text(self) -> str:
        """The entry as it is written, without spaces."""
        return "".join(self.node.span.text.split())


@dataclass(frozen=True)
class Known:
    type: Type
    stage: Stage = Stage.DATA
    why: SpecError | None = None  # what keeps a PLAN value out of the model
    continuous: bool = False  # it holds a continuous variable, or is a test of one
    choices: tuple[Choice, ...] = ()  # all its variables, if those are at most MAX_CHOICES choices
    is_ratio: bool = False  # a PLAN value that the model may still compare with data

    @property
    def is_of_declared_choices(self) -> bool:
        """Whether all its variables have indicators anyway, so that a lookup adds none."""
        return bool(self.choices) and all(choice.is_declared for choice in self.choices)


def is_numeric(kind: Type) -> bool:
    return kind in (NUMBER, TRUTH)


def only_in_plan(kind: Type, why: SpecError, *parts: Known) -> Known:
    """The result of a step that is not linear, which needs a plan if any of its parts has variables."""
    if all(part.stage == Stage.DATA for part in parts):
        return Known(kind)
    return Known(kind, Stage.PLAN, next((part.why for part in parts if part.why), why))


def combined(kind: Type, *parts: Known) -> Known:
    """The result of a step that the compiler can write linearly."""
    stage = max((part.stage for part in parts), default=Stage.DATA)
    choices = tuple(choice for part in parts for choice in part.choices)
    has_others = any(part.stage != Stage.DATA and not part.choices for part in parts)
    if has_others or len({choice.text for choice in choices}) > MAX_CHOICES:
        choices = ()
    why = next((part.why for part in parts if part.why), None)
    return Known(kind, stage, why, any(part.continuous for part in parts), choices)


def as_number(known: Known) -> Known:
    """A number as it is, and a test as 0 or 1."""
    return replace(known, type=NUMBER, continuous=known.continuous and known.type == NUMBER)
