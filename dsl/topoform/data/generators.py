"""Seeded instances, such as `uniform:40,side=10000,seed=3`, that stand wherever a file can."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from topoform.data.tables.source import Source, file_of, join_options, listing, split_options
from topoform.data.tables.table import Cells, Table
from topoform.errors import UsageError, suggestion

if TYPE_CHECKING:
    from topoform.arrays import Array
    from topoform.language.declared import Column

MAX_POINTS = 10_000_000
RELATIONS = ("within", "nearest")
_CALL = re.compile(r"([a-z]+):(.*)", re.DOTALL)


def is_generator(value: object) -> bool:
    call = _CALL.match(value) if isinstance(value, str) else None
    return call is not None and call[1] in (*FAMILIES, *RELATIONS) and file_of(value) is None


def with_seed(value: object, seed: int) -> object:
    """Give a generator another seed. Any other value comes back as it is."""
    if not is_generator(value) or str(value).startswith(RELATIONS):
        return value
    head, options = split_options(str(value))
    return join_options(head, options | {"seed": seed})


def refuse_misspelled(value: object) -> None:
    call = re.match(r"(\w{3,}):[\d.]", str(value))
    if call and file_of(value) is None:
        known = [*FAMILIES, *RELATIONS]
        fix = suggestion(call[1], known) or f"the generators are {listing(known)}"
        raise UsageError(f"`{value}` is neither a file nor a generator", help=fix)


def parse(value: str) -> tuple[str, str, Source]:
    """The generator's name, its first argument, and its options."""
    head, options = split_options(value)
    name, _, argument = head.partition(":")
    return name, argument, Source(value, options=options)


def number(
    text: str, what: str, source: Source, integer: bool = False, least: float = 0, most: float = 1e15
) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not least <= value <= most or (integer and not value.is_integer()):
        wanted = f"a {'whole ' * integer}number from {least:,.0f} to {most:,.0f}"
        raise UsageError(
            f"{what} must be {wanted}, not `{text}`", source.name, "write a plain number, with no unit"
        )
    return value


def _setting(source: Source, key: str, default: float, integer: bool = False, least: float = 0) -> float:
    return number(source.option(key) or str(default), f"`{key}`", source, integer, least)


def _uniform(count: int, source: Source, random: np.random.Generator) -> Array:
    return random.random((count, 2)) * _setting(source, "side", 1000)


def _grid(count: int, source: Source, random: np.random.Generator) -> Array:
    side = int(_setting(source, "side", 10_000, integer=True, least=1))
    if not count <= side**2 < 2**62:
        raise UsageError(
            f"{count} distinct points cannot be drawn from a grid of side {side}",
            source.name,
            "change `side`",
        )
    return np.column_stack(np.divmod(random.choice(side**2, count, replace=False), side)).astype(float)


def _lattice(count: int, source: Source, random: np.random.Generator) -> Array:
    across = math.isqrt(count - 1) + 1
    row, column = np.divmod(np.arange(count), across)
    return np.asarray((np.column_stack([column, row]) + 0.5) * _setting(source, "side", 1000) / across)


def _clustered(count: int, source: Source, random: np.random.Generator) -> Array:
    side, clusters = _setting(source, "side", 1000), _setting(source, "clusters", 4, integer=True, least=1)
    centres = side * (0.1 + 0.8 * random.random((min(int(clusters), count), 2)))
    scatter = random.normal(0, _setting(source, "spread", side / 20), (count, 2))
    return np.asarray(centres[np.arange(count) % len(centres)] + scatter)


FAMILIES: dict[str, Callable[[int, Source, np.random.Generator], Array]] = {
    "uniform": _uniform,
    "grid": _grid,
    "lattice": _lattice,
    "clustered": _clustered,
}


def points(family: str, argument: str, source: Source, columns: tuple[Column, ...], stream: int) -> Table:
    """`stream` keeps apart the inputs of one run that share a seed."""
    count = int(number(argument, "the number of points", source, integer=True, least=1, most=MAX_POINTS))
    seed = int(_setting(source, "seed", 0, integer=True))
    random = np.random.default_rng([seed, stream] if stream else seed)
    x, y = FAMILIES[family](count, source, random).T
    ids = np.arange(count) + 1
    values: dict[str, Cells] = {"id": ids, "x": x, "y": y}
    for column in columns:
        if setting := source.option(column.name):
            values[column.name] = _drawn(setting, column, count, source, random)
        elif column.required:
            fix = f"add `,{column.name}=1`, or `,{column.name}=1..9` to draw it at random"
            raise UsageError(f"each point needs a `{column.name}`", source.name, fix)
    source.refuse_unused()
    return Table(
        Source(source.name),
        list(values),
        list(values.values()),
        ids,
        roles={"id": 0, "x": 1, "y": 2},
    )


def _drawn(setting: str, column: Column, count: int, source: Source, random: np.random.Generator) -> Cells:
    """One value for all, or `LOW..HIGH`: whole numbers, unless an end has a decimal point."""
    low, dots, high = setting.partition("..")
    if not dots:
        return [setting] * count
    least = number(low, f"the least `{column.name}`", source, least=-1e15)
    most = number(high, f"the greatest `{column.name}`", source, least=least)
    if "." in low + high or not (least.is_integer() and most.is_integer()):
        return random.uniform(least, most, count)
    return random.integers(int(least), int(most), count, endpoint=True)
