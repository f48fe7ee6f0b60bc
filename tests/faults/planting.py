"""Find the place of a fault in the source, and rewrite the code there.

Code is matched as a syntax tree, so layout and comments play no part. It may also move to another file,
and up to half of its names may change. Of several places, the one that keeps the most names is taken.
"""

import ast
from dataclasses import dataclass
from functools import cache
from pathlib import Path

_LEAVES = (ast.Name, ast.Constant, ast.expr_context)  # too little code to be a fault's place
_NAME_FIELDS = {(ast.Name, "id"), (ast.Attribute, "attr"), (ast.keyword, "arg")}


class Misplaced(Exception):
    """The source has no place for a fault, or more than one."""


@dataclass(frozen=True)
class Fault:
    """A change to one expression or simple statement, which makes the solver claim something false."""

    name: str
    function: str  # as in `Class.method`
    right: str  # the code as it is
    wrong: str  # what takes its place. Its names follow any renaming of those in `right`
    caught_by: str  # a test under tests/solve/proofs, as in `test_search.py::test_presolve`


@dataclass(frozen=True)
class Place:
    """Code that has the shape of a fault's."""

    path: Path
    node: ast.AST
    names: dict  # each name of the fault's code, and what the source has for it
    likeness: float  # the share of the names that are unchanged, with those of the function


def find(fault, source):
    """Return the place of a fault under `source`, the folder of the package `topoform`."""
    pattern, wanted_scope, places = _parsed(fault.right), fault.function.split("."), []
    for path, node, scope in _nodes_by_type(source).get(type(pattern), ()):
        if _matches(pattern, node, names := {}):
            kept = [old == new for (_, old), new in names.items()]
            kept += [name in scope for name in wanted_scope]
            places.append(Place(path, node, names, sum(kept) / len(kept)))
    most = max((place.likeness for place in places), default=0)
    best = [place for place in places if place.likeness == most >= 0.5]
    if len(best) != 1:
        found = ", ".join(f"{place.path.name}:{place.node.lineno}" for place in best) or "no place"
        raise Misplaced(
            f"the fault `{fault.name}` needs one place like `{fault.right}` in {fault.function}, and found "
            f"{found}; bring its entry in tests/faults/catalog.py up to date"
        )
    return best[0]


def planted(fault, place):
    """Return the text of the place's file, with the fault in it."""
    wrong, node = _parsed(fault.wrong), place.node
    for part in ast.walk(wrong):
        for kind, field in _NAME_FIELDS:
            if isinstance(part, kind):
                setattr(part, field, place.names.get((field, getattr(part, field)), getattr(part, field)))
    text = f"({ast.unparse(wrong)})" if isinstance(node, ast.expr) else ast.unparse(wrong)
    lines = place.path.read_bytes().splitlines(keepends=True)  # a node's offsets count bytes
    before = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
    after = lines[node.end_lineno - 1][node.end_col_offset :] + b"".join(lines[node.end_lineno :])
    return before.decode() + text + after.decode()


def _parsed(code):
    (statement,) = ast.parse(code).body
    return statement.value if isinstance(statement, ast.Expr) else statement


@cache
def _nodes_by_type(source):
    """Index the nodes by type. Each comes with its file, and the classes and functions around it."""
    index = {}
    for path in sorted(source.rglob("*.py")):
        waiting = [(ast.parse(path.read_bytes()), ())]
        while waiting:
            node, scope = waiting.pop()
            index.setdefault(type(node), []).append((path, node, scope))
            if isinstance(node, ast.ClassDef | ast.FunctionDef):
                scope = (*scope, node.name)
            waiting += [
                (child, scope) for child in ast.iter_child_nodes(node) if not isinstance(child, _LEAVES)
            ]
    return index


def _matches(pattern, node, names):
    """Tell whether two trees are alike but for a consistent renaming, and add that renaming to `names`."""
    if type(pattern) is not type(node):
        return False
    if isinstance(pattern, list):
        pairs = zip(pattern, node, strict=True)
        return len(pattern) == len(node) and all(_matches(*pair, names) for pair in pairs)
    if not isinstance(pattern, ast.AST):
        return pattern == node
    for field, expected in ast.iter_fields(pattern):
        actual = getattr(node, field)
        if (type(pattern), field) in _NAME_FIELDS:
            if names.setdefault((field, expected), actual) != actual:
                return False
        elif not _matches(expected, actual, names):
            return False
    return True
