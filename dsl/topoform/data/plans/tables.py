"""Read one variable of a plan from a table, with the readers of all other data."""

from __future__ import annotations

import os
from collections.abc import Sequence

import numpy as np

from topoform.data.binding.bind import bind_alone
from topoform.data.tables.source import means_file, split_options
from topoform.data.tables.spellings import singular
from topoform.data.values import Inputs
from topoform.errors import Source, Span
from topoform.language.check import types as ty
from topoform.language.check.plan_shapes import Shape
from topoform.language.declared import Column, Declared, Key
from topoform.model.plans import Entry
from topoform.plugin.reader import Reader


def entries_of_table(
    name: str, shape: Shape, given: object, inputs: Inputs, readers: Sequence[Reader], notes: list[str]
) -> tuple[str, list[Entry]]:
    """Return what to call a table in messages, and its rows as entries.

    A binary needs no column of values. An id that the data lacks is kept, for the caller to report.
    """
    chosen = shape.choice.kinds if shape.choice else ()
    kinds = [*shape.keys.kinds, *chosen]
    sets = [kind.domain if isinstance(kind, ty.Member) else f"{name}.{at}" for at, kind in enumerate(kinds)]
    keys = tuple(map(Key, _headings(kinds, len(chosen)), sets))
    values = () if chosen else (Column("value", "real", required=not shape.is_binary),)
    span = Span(Source(f"the plan's `{name}`", name), 0, len(name))
    is_file = isinstance(given, os.PathLike) or (isinstance(given, str) and means_file(given))
    if shape.is_binary and len(keys) == 1 and not is_file and isinstance(given, str | list | set | tuple):
        wanted = Declared(name, "subset", span, within=sets[0])
    elif shape.keys.pairs == (0,) and len(keys) == 2 and sets[0] == sets[1]:
        wanted = Declared(name, "graph", span, within=sets[0], columns=values)
    else:
        wanted = Declared(name, "table", span, keys=keys, columns=values)
    known = {each: _ids_of(each, inputs) for each in sets}
    relation = bind_alone(wanted, given, known, readers, notes)
    columns = [domain.ids[key].tolist() for domain, key in zip(relation.domains, relation.keys, strict=True)]
    if len(chosen) > 1:
        columns[-len(chosen) :] = [list(map(list, zip(*columns[-len(chosen) :], strict=True)))]
    if not chosen:
        numbers = relation.columns.get("value", np.full(len(relation.keys[0]), np.nan))
        columns.append((np.where(np.isnan(numbers), 1.0, numbers) if shape.is_binary else numbers).tolist())
    place = split_options(os.fspath(given))[0] if is_file and isinstance(given, str | os.PathLike) else ""
    return place or "the plan", list(map(list, zip(*columns, strict=True)))


def _headings(kinds: list[ty.Type], chosen: int) -> list[str]:
    """Name the key columns by their sets. Two of one set are `from` and `to`, and a choice is `value`."""
    own = kinds[: len(kinds) - (chosen == 1)]
    names = [singular(k.domain.split("@")[0]) if isinstance(k, ty.Member) else "index" for k in own]
    for at in range(len(names) - 1, 0, -1):
        if names[at] == names[at - 1] != "index" and "from" not in names:
            names[at - 1 : at + 1] = "from", "to"
    names = [name if names.count(name) == 1 else f"{name}_{at}" for at, name in enumerate(names, 1)]
    return [*names, *["value"] * (chosen == 1)]


def _ids_of(name: str, inputs: Inputs) -> list[str]:
    """List the ids of an input, or of a union of inputs. Any other set has none that are known."""
    parts = ty.Member(name).parts
    return list(dict.fromkeys(id_ for domain in inputs.domains if domain.name in parts for id_ in domain.ids))
