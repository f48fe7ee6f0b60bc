"""Checks of `family[index]` and `thing.column`."""

from __future__ import annotations

from dataclasses import replace

from topoform.errors import SpecError, suggestion
from topoform.language.check import hints, logic
from topoform.language.check import types as ty
from topoform.language.check.checking import Checking
from topoform.language.check.scope import Locals
from topoform.language.check.types import Known, Stage
from topoform.language.syntax import tree as t

COORDINATES = ("x", "y", "z", "lat", "lon")


def check_subscript(checker: Checking, node: t.Subscript, local: Locals, partial: bool = False) -> Known:
    """With `partial`, it may be a slice: the first indices alone give the family over the rest."""
    _refuse_misspelt(checker, node, local)
    base = checker.check(node.base, local)
    name = node.base.span.text
    family = base.type
    if isinstance(family, ty.Set) and isinstance(family.item, ty.Tuple) and isinstance(node.base, t.Name):
        columns = list(checker.scope.row_columns.get(name, {}).values())
        family = ty.Family((family.item,), columns[0]) if len(columns) == 1 else family
    if not isinstance(family, ty.Family):
        fix = hints.no_index(node, family, checker.scope.row_columns.get(name, ()))
        raise SpecError(f"`{name}` is {family}, which takes no index", node.span, fix)
    _refuse_bare_ids(checker, node, family, local)
    indices = [_index(checker, index, local) for index in node.indices]
    given = ty.slots(*(index.type for index in indices))
    _follow_reverse(checker, node, family, [index.type for index in indices])
    for cut in range(1, len(ty.slots(*family.index))) if partial else ():
        if ty.fits(given, ty.slots(*family.index)[:cut]) and (rest := _sliced(family, cut)):
            checker.scope.slices[node] = cut
            return _entry(checker, node, rest, base, indices)
    if not ty.fits(given, ty.slots(*family.index)):
        raise _wrong_index(node, family, [index.type for index in indices])
    undirected = [kind for kind in (index.type for index in indices) if ty.holds_edge(kind)]
    if undirected and base.stage != Stage.DATA and not any(map(ty.holds_edge, family.index)):
        message = f"`{name}` has a value for each direction, but this edge has none"
        raise SpecError(message, node.span, f"loop over `(i, j)`, and write `{name}[i, j] + {name}[j, i]`")
    return _entry(checker, node, family.value, base, indices)


def _index(checker: Checking, node: t.Node, local: Locals) -> Known:
    """One index of a subscript. It may be a set of ids, as a family over `cliques` has."""
    known = local.get(node.name) if isinstance(node, t.Name) else None
    is_set = known is not None and isinstance(known.type, ty.Set)
    return checker.check(node, local) if is_set else checker.key(node, local)


def _sliced(family: ty.Family, cut: int) -> ty.Family | None:
    """The type of a family with its first `cut` slots fixed, or None if no index or half an edge is left."""
    index = list(family.index)
    for _ in range(cut):
        while index and isinstance(first := index[0], ty.Tuple):
            if first.undirected and cut < len(ty.slots(*family.index)) - len(ty.slots(*index[1:])):
                return None
            index[:1] = first.items
        index = index[1:]
    parts = [(name, _sliced(part, cut)) for name, part in family.parts if isinstance(part, ty.Family)]
    kept = tuple((name, part) for name, part in parts if part)
    return ty.Family(tuple(index), family.value, kept) if index else None


def _entry(checker: Checking, node: t.Subscript, kind: ty.Type, base: Known, indices: list[Known]) -> Known:
    """The stage of `family[index]`. An index that holds variables makes it a lookup."""
    index, known = ty.combined(ty.NONE, *indices), ty.combined(kind, base, *indices)
    if index.stage == Stage.DATA and not base.choices:
        return replace(known, continuous=base.continuous, is_ratio=base.is_ratio)
    if base.stage == Stage.LINEAR and not base.choices and index.choices and ty.is_numeric(kind):
        logic.lookup(checker.scope, node, replace(known, choices=index.choices))
        return known
    fix = "index it by at most two choices: `one of` variables, or `int`s with bounds"
    why = SpecError("this index cannot depend on these variables", node.span, fix)
    if isinstance(kind, ty.Family | ty.Graph):
        return ty.only_in_plan(kind, why, base, index)
    return logic.on_data(checker.scope, node, kind, why, base, index)


def _follow_reverse(checker: Checking, node: t.Subscript, family: ty.Family, given: list[ty.Type]) -> None:
    """Mark each index that is an arc of `reverse(g)` in the place of an arc of `g`, or the opposite."""
    wanted = {len(ty.slots(*family.index[:at])): kind for at, kind in enumerate(family.index)}
    for at, (index, kind) in enumerate(zip(node.indices, given, strict=True)):
        if ty.opposed(kind, wanted.get(len(ty.slots(*given[:at])), ty.NONE)):
            checker.scope.turned.add(index)


def _refuse_misspelt(checker: Checking, node: t.Subscript, local: Locals) -> None:
    """`cost[i]` for a column, and `x[i][j]`."""
    scope, root, indices = checker.scope, node.base, node.indices
    if scope.lacks(root, local) and (fix := hints.column(root.span.text, scope.definitions, indices)):
        raise SpecError(f"`{root.span.text}` is not defined", root.span, fix)
    while isinstance(root, t.Subscript):
        indices = (*root.indices, *indices)
        root = root.base
    if root is node.base:
        return
    kind = checker.check(root, local).type
    if isinstance(kind, ty.Family) and not isinstance(kind.value, ty.Set | ty.Tuple):
        fix = f"write `{root.span.text}[{hints.listed(indices)}]`"
        raise SpecError("all the indices go in one pair of brackets", node.span, fix)


def _refuse_bare_ids(checker: Checking, node: t.Subscript, family: ty.Family, local: Locals) -> None:
    """`y[a]`, where `a` is either an id or a name that no loop binds."""
    scope, wanted = checker.scope, ty.slots(*family.index)
    bare = [
        index
        for index, kind in zip(node.indices, wanted, strict=False)
        if isinstance(kind, ty.Member | ty.Text) and scope.lacks(index, local)
    ]
    if bare and not suggestion(name := bare[0].span.text, scope.usable(local)):
        quoted = ", ".join(f'"{i.span.text}"' if i in bare else i.span.text for i in node.indices)
        fix = f"for an id, write `{node.base.span.text}[{quoted}]`; otherwise bind it, as in `{name} in SET`"
        raise SpecError(f"`{name}` is not defined", bare[0].span, fix)


def _wrong_index(node: t.Subscript, family: ty.Family, given: list[ty.Type]) -> SpecError:
    name = node.base.span.text
    found = " and ".join(f"`{i.span.text}` is {kind}" for i, kind in zip(node.indices, given, strict=True))
    wanted = ty.slots(*family.index)
    fix = f"give {', then '.join(map(str, wanted))}"
    only, written = family.index[0], node.indices[0].span.text
    if isinstance(only, ty.Tuple) and only.graph and given == wanted[:1] and len(wanted) == 2:
        noun, function = ("edges", "incident") if only.undirected else ("arcs", "leaving")
        fix = f"for the {noun} at {given[0]}, write `{name}[e] for e in {function}({only.graph}, {written})`"
    elif ty.NUMBER in given and len(given) == len(wanted) and ty.NUMBER not in wanted:
        fix = 'ids are text: write them in quotes, as in "7"'
    indexed = " and ".join(map(ty.plural, family.index))
    span = replace(node.indices[0].span, end=node.indices[-1].span.end)
    return SpecError(f"`{name}` is indexed by {indexed}, but {found}", span, fix)


def check_attribute(checker: Checking, node: t.Attribute, local: Locals) -> Known:
    if isinstance(row := node.base, t.Subscript) and isinstance(row.base, t.Name):
        kind = checker.check(row.base, local).type
        if isinstance(kind, ty.Set | ty.Graph) and node.name in _attributes(checker, kind):
            fix = f"write `{hints.column_of(row.base.name, node.name, row.indices)}`"
            raise SpecError(f"`{row.base.name}` is {kind}, so an index gives no row of it", node.span, fix)
    base = checker.check(node.base, local)
    offered = _attributes(checker, base.type)
    if node.name not in offered:
        fix = hints.no_column(node, base.type, offered)
        raise SpecError(f"`{node.base.span.text}` has no column `{node.name}`", node.span, fix)
    kind = offered[node.name]
    if base.stage == Stage.LINEAR and isinstance(base.type, ty.Family) and not base.choices:
        if ty.is_numeric(kind.value if isinstance(kind, ty.Family) else kind):
            return replace(base, type=kind)
        why = SpecError(f"`.{node.name}` is known only in a plan", node.span, "use it in an `output`")
        return ty.only_in_plan(kind, why, base)
    why = SpecError("this column depends on too many variables", node.span, logic.DATA_FIX)
    return logic.on_data(checker.scope, node, kind, why, base)


def _columns(checker: Checking, kind: ty.Member) -> dict[str, ty.Type]:
    """A union has each column of its parts, unless they give it different types."""
    if len(kind.parts) == 1:
        return checker.scope.columns.get(kind.domain, {})
    columns = [
        column for part in sorted(kind.parts) for column in checker.scope.columns.get(part, {}).items()
    ]
    return {
        name: ty.Text() if isinstance(held, ty.Text) else held
        for name, held in columns
        if all(other == held for same, other in columns if same == name)
    }


def _attributes(checker: Checking, kind: ty.Type) -> dict[str, ty.Type]:
    scope = checker.scope
    if isinstance(kind, ty.Member) and kind.stands_for:
        return _attributes(checker, kind.stands_for)
    if isinstance(kind, ty.Member):
        return {
            "id": ty.Text(),
            **dict.fromkeys(COORDINATES, ty.NUMBER),
            **_columns(checker, kind),
        }
    if isinstance(kind, ty.Tuple) and kind.origin:
        keys = zip(scope.row_keys[kind.origin], kind.items, strict=False)
        return {**dict(keys), **scope.row_columns[kind.origin]}
    if isinstance(kind, ty.Family):
        return dict(kind.parts)
    if isinstance(kind, ty.Set | ty.Graph):
        item = kind.item if isinstance(kind, ty.Set) else kind.edge
        keys_of = scope.row_keys[item.origin] if isinstance(item, ty.Tuple) and item.origin else []
        return {
            name: ty.Set(value) if name in keys_of else ty.Family((item,), value)
            for name, value in _attributes(checker, item).items()
        }
    return {}
