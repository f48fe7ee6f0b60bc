"""What was likely meant by a name, a lookup or a call that does not check."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from topoform.errors import Span, SpecError, suggestion
from topoform.language.check import types as ty
from topoform.language.syntax import tree as t

Definitions = Mapping[str, t.Statement]

_ENDS = ("from", "to", "source", "target", "tail", "head", "start", "end", "first", "second", *"ijuv")
_NAME_PARTS = "name its parts in the loop, as in `(i, j) in SET`"
_CUTS = "`require NAME[S in subsets(nodes({0}))]: sum(LINKS[e] for e in cut({0}, S)) >= {1}`"


def undefined(name: str, definitions: Definitions, usable: Iterable[str], functions: Iterable[str]) -> str:
    """`usable` lacks the names being defined, since those would only make a circle."""
    if name.lower() in ("true", "false", "none", "inf", "infinity"):
        return f"write `{name.lower().removesuffix('inity')}`"
    if any(name in _choices(other) for other in definitions.values()):
        return f'a choice is text: write "{name}"'
    if name in functions:
        return f"`{name}` is a function: write `{name}(...)`"
    if name == "pi":
        return "define it: `let pi = 3.141592653589793`"
    return (
        column(name, definitions)
        or suggestion(name, usable)
        or f'declare it with `input`, `let` or `var`, or bind it with `for {name} in ...`; an id is "{name}"'
    )


def _choices(statement: t.Statement) -> list[str]:
    types = [node for node in statement.walk() if isinstance(node, t.InputType) and node.kind == "choice"]
    return [part.name for written in types for part in written.parts]


def column(name: str, definitions: Definitions, indices: tuple[t.Node, ...] = ()) -> str | None:
    """Where `name` is a declared column, how to read it."""
    for owner in definitions.values():
        if isinstance(owner, t.Input) and any(p.name == name and p.type for p in owner.type.parts):
            ids = owner.type.kind in ("points", "set")
            written = column_of(owner.name, name, indices) if indices else f"{'i' if ids else 'e'}.{name}"
            return f"it is a column of `{owner.name}`: write `{written}`"
    return None


def column_of(owner: str, name: str, indices: tuple[t.Node, ...]) -> str:
    if len(indices) == 1 and isinstance(indices[0], t.Name):
        return f"{indices[0].name}.{name}"
    return f"{owner}.{name}[{listed(indices)}]"


def listed(nodes: Iterable[t.Node]) -> str:
    return ", ".join(node.span.text for node in nodes)


def no_column(node: t.Attribute, kind: ty.Type, offered: Iterable[str]) -> str:
    base, name = node.base.span.text, node.name
    if isinstance(kind, ty.Graph) and name in ("nodes", "vertices", "edges", "arcs"):
        return f"write `{name.replace('vertices', 'nodes')}({base})`"
    if isinstance(kind, ty.Set) and name in ("size", "count", "first", "last"):
        return f"write `{name.replace('count', 'size')}({base})`"
    if isinstance(kind, ty.Member) and name in ("degree", "neighbors"):
        return f"write `{name}(GRAPH, {base})`"
    if isinstance(kind, ty.Tuple) and name in _ENDS:
        return _NAME_PARTS
    if close := suggestion(name, offered):
        return close
    if isinstance(kind, ty.Tuple | ty.Graph) and not kind.origin:
        return f"only an input has columns; name a family, as in `let {name}[(i, j) in SET] = ...`"
    return f"declare it on the input, as in `({name}: real)`"


def no_index(node: t.Subscript, kind: ty.Type, columns: Iterable[str]) -> str:
    base, indices = node.base.span.text, listed(node.indices)
    if first := next(iter(columns), None):
        return f"name the column, as in `{base}.{first}[{indices}]`"
    if isinstance(kind, ty.Formula):
        return f"call it as `{base}(...)`"
    if isinstance(kind, ty.Tuple):
        return _NAME_PARTS
    if isinstance(kind, ty.Graph):
        return f"write `neighbors({base}, i)`, or test `(i, j) in edges({base})`"
    return "use `first`, `last` or a loop" if isinstance(kind, ty.Set) else "remove the brackets"


def graph_algebra(graph: str, removed: ty.Type) -> str:
    """For `GRAPH - {k}`, which is mostly an attempt to survive a failure."""
    if isinstance(removed, ty.Set):
        removed = removed.item
    if isinstance(removed, ty.Member):
        return f"to join the others without a node `k`, give `connected` `nodes = nodes({graph}) - {{k}}`"
    return (
        f"name another, as in `graph NAME = edges({graph}) - EDGES`; "
        f"to stay joined when any one link fails, write {_CUTS.format(graph, 2)}"
    )


def no_keyword(call: t.Call, keyword: t.Field) -> str | None:
    """Name the option of `connected` that was likely meant by another word."""
    if call.name != "connected":
        return None
    if re.search("hop|depth", keyword.name):
        return "write `hops = ...` with `roots`, or `diameter = ...`"
    if re.search("^k$|^k_|connectivity|redundan|surviv", keyword.name):
        return f"write `paths = {keyword.value.span.text}`"
    return None


def formula_of_ids(error: SpecError, formula: t.Formula, definitions: Definitions) -> SpecError:
    """`error`, with better help if it comes of using a formula's parameter as an id."""
    found = error.diagnostics[0]
    words = re.findall(r"\w+", found.place.text) if isinstance(found.place, Span) else []
    if not set(words) & set(formula.parameters) or not re.search("a number|no column", found.message):
        return error
    if "not a number" in found.message:
        return error
    inputs = [s for s in definitions.values() if isinstance(s, t.Input) and s.type.kind in ("points", "set")]
    index = ", ".join(f"{p} in {inputs[0].name if len(inputs) == 1 else 'SET'}" for p in formula.parameters)
    fix = f"a formula takes only numbers; for ids, write a family: `let {formula.name}[{index}] = ...`"
    return SpecError(found.message, found.place, fix)
