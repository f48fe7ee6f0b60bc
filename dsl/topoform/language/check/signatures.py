"""How a library function tells the checker what it takes and gives."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from topoform.errors import SpecError
from topoform.language.check import hints
from topoform.language.check import types as ty
from topoform.language.syntax import tree as t

Arguments = Mapping[str, ty.Type]


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: str  # a key of KINDS
    optional: bool = False
    linear: bool = False  # may hold variables without needing a plan
    choices: tuple[str, ...] = ()
    description: str = ""  # Markdown, for editors and the reference
    is_limit: bool = False  # it is `linear`, and the call only ever wants it to be high


@dataclass(frozen=True)
class Signature:
    parameters: tuple[Parameter, ...]
    returns: Callable[[Arguments], ty.Type]
    columns: Mapping[str, ty.Type] | None = field(default=None)  # it makes a new domain, with these
    constraint: bool = False  # an entire rule, not a value
    description: str = ""
    is_term: bool = False  # of variables, it is a convex term or a `piecewise`, which locks its own arguments


def parameters(text: str) -> tuple[Parameter, ...]:
    """Read `graph: graph, links: ~per_edge, method?: a|b`.

    `?` marks an optional parameter, `~` one that may be linear, and `~+` one that is also an upper limit.
    """
    read = []
    for part in filter(None, text.split(", ")):
        name, kind = part.split(": ")
        choices = tuple(kind.split("|")) if "|" in kind else ()
        word = "word" if choices else kind.lstrip("~+")
        flags = name.endswith("?"), kind.startswith("~")
        read.append(Parameter(name.rstrip("?"), word, *flags, choices, is_limit=kind.startswith("~+")))
    return tuple(read)


def match(call: t.Call, wanted: tuple[Parameter, ...]) -> dict[str, t.Node]:
    """Pair a call's arguments with parameters, in the parameters' order."""
    names = [parameter.name for parameter in wanted]
    shown = call.name.removesuffix(" statement")
    usage = f"the form is `{shown}({', '.join(p.name + ' = ...' * p.optional for p in wanted)})`"
    if len(call.arguments) > len(wanted):
        raise SpecError(f"`{shown}` got too many arguments", call.arguments[len(wanted)].span, usage)
    given = dict(zip(names, call.arguments, strict=False))
    for keyword in call.keywords:
        if keyword.name in given:
            raise SpecError(f"`{keyword.name}` is given twice", keyword.span, "keep one")
        if keyword.name not in names:
            fix = hints.no_keyword(call, keyword) or usage
            raise SpecError(f"`{shown}` takes no `{keyword.name}`", keyword.span, fix)
        given[keyword.name] = keyword.value
    for parameter in wanted:
        if not parameter.optional and parameter.name not in given:
            raise SpecError(f"`{shown}` needs its `{parameter.name}`", call.span, usage)
    return {name: given[name] for name in names if name in given}


def subject(earlier: Arguments) -> list[ty.Type]:
    """The two ends of the first graph, pairs or link family: later arguments must agree with them."""
    for kind in earlier.values():
        if isinstance(kind, ty.Graph):
            return [kind.node, kind.node]
        ends = ty.slots(*kind.index) if isinstance(kind, ty.Family) else []
        ends = ty.slots(kind.item) if isinstance(kind, ty.Set) else ends
        if len(ends) == 2:
            return ends
    return [ty.Type(), ty.Type()]


def _over(kind: ty.Type, index: list[ty.Type]) -> bool:
    if not isinstance(kind, ty.Family):
        return ty.is_numeric(kind)
    own, wanted = (ty.slots(*map(ty.unpacked, kinds)) for kinds in (kind.index, index))
    return ty.is_numeric(kind.value) and own == wanted


def _one(kind: ty.Type, member: ty.Type) -> bool:
    return ty.fits([kind], [member])


def _many(kind: ty.Type, member: ty.Type) -> bool:
    return isinstance(kind, ty.Set) and _one(kind.item, member)


def _failed(kind: ty.Type, ends: list[ty.Type]) -> bool:
    item = kind.item if isinstance(kind, ty.Set) else kind
    return _one(item, ends[0]) or ty.fits(ty.slots(item), ends)


def _pairs(kind: ty.Type) -> bool:
    return isinstance(kind, ty.Set) and [type(end) for end in ty.slots(kind.item)] == [ty.Member] * 2


def _links(kind: ty.Type) -> bool:
    ends = ty.slots(*kind.index) if isinstance(kind, ty.Family) else []
    return len(ends) == 2 and isinstance(ends[0], ty.Member) and _over(kind, [ends[0], ends[0]])


@dataclass(frozen=True)
class Kind:
    words: str  # {0} and {1} are the subject's ends
    accepts: Callable[[ty.Type, list[ty.Type]], bool]
    is_invariant: bool = False  # one value for the call, so it cannot vary with a loop


KINDS = {
    "number": Kind("a number", lambda k, _: ty.is_numeric(k)),
    "constant": Kind("a number", lambda k, _: ty.is_numeric(k), is_invariant=True),
    "file": Kind("a file input", lambda k, _: k == ty.FILE, is_invariant=True),
    "surface": Kind("a `surface(...)`", lambda k, _: k == ty.SURFACE, is_invariant=True),
    "formula": Kind(
        "a formula such as `let rate(n, r) = ...`", lambda k, _: k == ty.Formula(2), is_invariant=True
    ),
    "graph": Kind("a graph", lambda k, _: isinstance(k, ty.Graph), is_invariant=True),
    "item": Kind("an id, a number or a tuple", lambda k, _: ty.is_key(k)),
    "text": Kind("text", lambda k, _: isinstance(k, ty.Text)),
    "set": Kind("a set", lambda k, _: isinstance(k, ty.Set) and ty.is_key(k.item)),
    "collection": Kind("a set", lambda k, _: isinstance(k, ty.Set)),
    "point": Kind("a point", lambda k, _: isinstance(k, ty.Member)),
    "points": Kind("a set of ids", lambda k, _: isinstance(k, ty.Set) and type(k.item) is ty.Member, True),
    "pairs": Kind("a set of pairs of ids", lambda k, _: _pairs(k), is_invariant=True),
    "breakpoints": Kind(
        "a set of points, such as `{{(0, 0), (10, 8)}}`", lambda k, _: k == ty.Set(ty.Tuple((ty.NUMBER,) * 2))
    ),
    "parts": Kind("numbers, a family of numbers, or a loop", lambda k, _: ty.is_numeric(k)),  # of `norm`
    "links": Kind("a family indexed by edges or arcs", lambda k, _: _links(k), is_invariant=True),
    "flow": Kind(
        "a flow", lambda k, _: isinstance(k, ty.Family) and "sent" in dict(k.parts), is_invariant=True
    ),
    "node": Kind("one of {0}", lambda k, e: _one(k, e[0])),
    "nodes": Kind("one or a set of {0}", lambda k, e: _one(k, e[0]) or _many(k, e[0])),
    "failed": Kind("one or a set of {0}, or of links between them", _failed),
    "ends": Kind("one or a set of {1}", lambda k, e: _one(k, e[1]) or _many(k, e[1])),
    "per_edge": Kind("a number, or a family over the graph's edges", _over, is_invariant=True),
    "per_node": Kind("a number, or a family over {0}", lambda k, e: _over(k, e[:1]), is_invariant=True),
    "per_end": Kind("a number, or a family over {1}", lambda k, e: _over(k, e[1:]), is_invariant=True),
    "chosen": Kind(
        "a set of {0}, or a family over them",
        lambda k, e: _many(k, e[0]) or (isinstance(k, ty.Family) and _over(k, e[:1])),
        is_invariant=True,
    ),
    "marked": Kind(
        "one or a set of {0}, or a family over them",
        lambda k, e: _one(k, e[0]) or _many(k, e[0]) or (isinstance(k, ty.Family) and _over(k, e[:1])),
    ),
    "values": Kind(
        "a family of numbers or ids, or a loop such as `x[i] for i in SET`",
        lambda k, _: isinstance(k, ty.Family) and (ty.is_numeric(k.value) or isinstance(k.value, ty.Member)),
    ),
    "amount": Kind("a number, or a family over {0}", lambda k, e: _over(k, e[:1])),
    "family": Kind(
        "a family of numbers", lambda k, _: isinstance(k, ty.Family) and ty.is_numeric(k.value), True
    ),
}
