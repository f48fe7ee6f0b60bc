"""The text formats of NetworkX: edge lists with a dictionary on each line, and adjacency lists."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator
from functools import lru_cache

from topoform.data.tables.input_file import OpenFile
from topoform.data.tables.source import Source, clipped
from topoform.data.tables.table import Content, Table, from_records, with_roles
from topoform.errors import DataError

_DICTIONARY = re.compile(r"""(?<=[\s,;|])\{\s*(?:['"].*)?\}$""")
_STAMP = re.compile(r"^# GMT \w{3} \w{3} ", re.MULTILINE)  # `write_adjlist` puts the time on its second line
_SUFFIXES = (".adjlist", ".adjlist.gz", ".multiline_adjlist")
_TUPLE_OR_WORD = re.compile(r"\([^()]*\)|\S+")
_TUPLE_OR_CELL = re.compile(r"\s*\([^()]*\)|[^,]+")
_SAMPLE = 20

_Edge = tuple[int, str, str, dict[str, object]]  # its line, its ends and its attributes


def is_edge_list(file: OpenFile) -> bool:
    """Whether the first lines are like `a b {'weight': 10}`."""
    lines = [line for _, line in _lines(file.head)][:_SAMPLE]
    return bool(lines) and all(map(_DICTIONARY.search, lines[:-1] or lines))


def is_adjacency_list(file: OpenFile) -> bool:
    """Its lines look like any others, so the header, the file's name or an option must say so."""
    named = file.path.name.lower().endswith(_SUFFIXES) or file.source.options.get("form") == "adjacency"
    return named or bool(_STAMP.search(file.head)) or _is_multiline(list(_lines(file.head))[:_SAMPLE])


def read_edge_list(file: OpenFile) -> Content:
    source, edges = file.source, list[_Edge]()
    for number, line in _lines(file.text):
        names, attributes = _parts(line, number, source)
        if len(names) != 2:
            fix = "where names hold spaces, write the file again with `delimiter=';'`"
            raise DataError(
                f"`{clipped(line)}` does not name two nodes", f"{source.name}, line {number}", fix
            )
        edges.append((number, names[0], names[1], attributes))
    return Content(edges=_table(edges, source).itself)


def read_adjacency_list(file: OpenFile) -> Content:
    """Each line is a node and then its neighbours, or else a node and how many lines of neighbours follow."""
    source, lines = file.source, list(_lines(file.text))
    if source.options.get("form") == "adjacency":
        del source.options["form"]
    nodes, edges = list[str](), list[_Edge]()
    multiline, remaining = _is_multiline(lines), iter(lines)
    for number, line in remaining:
        node, *rest = _parts(line, number, source)[0] or [""]
        nodes.append(node)
        if not multiline:
            edges += [(number, node, neighbour, {}) for neighbour in rest]
            continue
        count = int(rest[0]) if len(rest) == 1 and rest[0].isdecimal() and len(rest[0]) < 10 else -1
        listed = [
            (at, *_parts(text, at, source)) for _, (at, text) in zip(range(count), remaining, strict=False)
        ]
        if len(listed) != count or any(len(names) != 1 for _, names, _ in listed):
            message = f"`{clipped(line)}` is not a node and the number of neighbours that follow it"
            raise DataError(message, f"{source.name}, line {number}", "check that the file is whole")
        edges += [(at, node, names[0], attributes) for at, names, attributes in listed]
    ids = dict.fromkeys([*nodes, *(edge[2] for edge in edges)])
    listed_nodes = with_roles(from_records(source, [{"id": node} for node in ids], "node"), id="id")
    return Content(listed_nodes, _table(edges, source).itself)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """The numbered lines that are neither blank nor comments."""
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line and not line.startswith("#"):
            yield number, line


def _is_multiline(lines: list[tuple[int, str]]) -> bool:
    """Whether a line such as `a 2` is followed by one such as `b {'weight': 10}`."""
    first = next((at for at, (_, line) in enumerate(lines) if _DICTIONARY.search(line)), 0)
    return first > 0 and all(re.fullmatch(r".+[\s,;|]\d+", line) for _, line in lines[:first])


def _parts(line: str, number: int, source: Source) -> tuple[list[str], dict[str, object]]:
    """The node names on a line, and the dictionary that may end it."""
    match = _DICTIONARY.search(line)
    try:
        attributes = _attributes(match[0]) if match else {}
    except (SyntaxError, ValueError, MemoryError, RecursionError):
        message = f"`{clipped(line)}` does not end in a dictionary of attributes"
        raise DataError(
            message, f"{source.name}, line {number}", "write it as `a b {'weight': 10}`"
        ) from None
    names = line[: match.start()] if match else line
    outside_tuples = re.sub(r"\([^()]*\)", "", names)
    delimiter = names[-1] if match else next((mark for mark in "\t;|," if mark in outside_tuples), " ")
    if delimiter == " ":
        return _TUPLE_OR_WORD.findall(names), attributes
    cells = _TUPLE_OR_CELL.findall(names) if delimiter == "," else names.split(delimiter)
    return [cell.strip() for cell in cells if cell.strip()], attributes


@lru_cache(maxsize=1024)
def _attributes(written: str) -> dict[str, object]:
    """A Python dictionary, which is parsed and never run."""
    tree = ast.parse(written, mode="eval").body
    if not isinstance(tree, ast.Dict):
        raise ValueError(written)
    return {str(_value(key)): _value(value) for key, value in zip(tree.keys, tree.values, strict=True) if key}


def _value(node: ast.expr) -> object:
    """A constant, also inside `np.float64(...)`. Anything else, such as `inf` or a list, stays text."""
    if isinstance(node, ast.Call) and len(node.args) == 1:
        return _value(node.args[0])
    if isinstance(node, ast.Attribute) and node.attr in ("True_", "False_"):
        return node.attr == "True_"
    return node.value if isinstance(node, ast.Constant) else ast.unparse(node)


def _table(edges: list[_Edge], source: Source) -> Table:
    records = [{**attributes, "from": tail, "to": head} for _, tail, head, attributes in edges]
    table = from_records(source, records, "line")
    table.rows[:] = [edge[0] for edge in edges]
    return with_roles(table, **{"from": "from", "to": "to"})
