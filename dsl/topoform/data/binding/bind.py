"""Binding what the user gives to what a spec declares."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from topoform.cancellation import checkpoint
from topoform.data import generators, loading, systems
from topoform.data.binding import links
from topoform.data.binding.columns import refuse_overflow
from topoform.data.binding.domains import read_domain
from topoform.data.binding.extras import Extras
from topoform.data.binding.id_index import IdIndex
from topoform.data.binding.relations import read_rows
from topoform.data.binding.subsets import read_subset
from topoform.data.tables import scalars
from topoform.data.tables.sheet import Expected
from topoform.data.tables.source import Source, file_of, listing, means_file, open_source, with_file
from topoform.data.tables.spellings import plain, singular
from topoform.data.tables.table import Content, Table, as_text, from_columns
from topoform.data.values import Bound, Domain, Inputs, Relation
from topoform.errors import DataError, TopoformError, UsageError, raise_all, suggestion
from topoform.language.declared import Declared
from topoform.plugin.reader import Reader

__all__ = ["bind", "bind_alone", "file_of", "with_file"]

_EXAMPLES = {
    "real": "NUMBER", "int": "NUMBER", "bool": "true", "text": "TEXT", "choice": "WORD",
    "element": "ID", "subset": "ID,ID", "set": "ID,ID",
}  # fmt: skip
_BROUGHT = ("terminal", "root", "depot", "source", "sink")  # the subsets that a file may bring
_TURN = {"points": 0, "set": 0, "graph": 1, "digraph": 1, "table": 2}  # ids are known before their use


def bind(declared: Sequence[Declared], given: Mapping[str, object], readers: Sequence[Reader] = ()) -> Inputs:
    """Read every given value by its declared type. One error carries all the faults that were found."""
    binder = _Binder(declared, {name: value for name, value in given.items() if value is not None}, readers)
    names = [wanted.name for wanted in declared]
    errors: list[TopoformError] = [
        UsageError(
            f"the spec has no input `{name}`",
            help=suggestion(name, names) or f"its inputs are {listing(names, 30) or 'none'}",
        )
        for name in given
        if name not in names
    ]
    for wanted in sorted(declared, key=lambda wanted: _TURN.get(wanted.kind, 3)):
        checkpoint()
        try:
            binder.bind(wanted)
        except TopoformError as error:
            errors.append(error)
            binder.failed.add(wanted.name)
    raise_all(errors)
    return binder.finish()


def bind_alone(
    wanted: Declared,
    value: object,
    known: Mapping[str, list[str]],
    readers: Sequence[Reader],
    notes: list[str],
) -> Relation:
    """Read one table or subset over sets that hold the `known` ids so far, and take in any others."""
    binder = _Binder([wanted], {wanted.name: value}, readers)
    for name, ids in known.items():
        positions = {id_: at for at, id_ in enumerate(ids)}
        binder.indexes[name] = IdIndex(Domain(name, np.array(ids, dtype=object)), positions, open=True)
    binder.bind(wanted)
    notes += binder.inputs.notes
    relation = binder.inputs.values[wanted.name]
    assert isinstance(relation, Relation)
    return relation


class _Binder:
    def __init__(
        self, declared: Sequence[Declared], given: dict[str, object], readers: Sequence[Reader]
    ) -> None:
        self.declared = {wanted.name: wanted for wanted in declared}
        self.given = given
        self.readers = readers
        self.inputs = Inputs({}, set())
        self.indexes: dict[str, IdIndex] = {}
        self.subsets: dict[str, dict[str, Table]] = {}  # those that the file of a set or graph brings
        self.extras = Extras()
        self.failed: set[str] = set()
        self.generated = 0

    def bind(self, wanted: Declared) -> None:
        name = wanted.name
        if self.failed & {wanted.within, *(key.within for key in wanted.keys)} and name in self.given:
            self.failed.add(name)
        elif name in self.given:
            self.inputs.values[name] = self._read(wanted, self.given[name])
            self.inputs.given.add(name)
        elif (members := self._brought(wanted)) is not None:
            self.inputs.values[name] = read_subset(wanted, members, self._indexes(wanted)[0])
            self.inputs.given.add(name)
            self.extras.take(members.source, [name])
        elif wanted.required and not (singular(name) in _BROUGHT and wanted.within in self.failed):
            about = f" ({wanted.doc})" if wanted.doc else ""
            fix = f"add `{name}={_EXAMPLES.get(wanted.kind, 'FILE')}`"
            if not self.failed and (others := self._optional_data()):  # a spec may want them later
                fix += f"; optional, and not given either: {listing(others)}"
            raise UsageError(f"the input `{name}`{about} is not given", wanted.span, fix)

    def _brought(self, wanted: Declared) -> Table | None:
        """Find the members of a subset, such as `terminals`, in the file of the set that it is drawn from."""
        members = self.subsets.get(wanted.within or "", {}).get(singular(wanted.name))
        fits = wanted.kind == "subset" or (wanted.kind == "element" and len(members or ()) == 1)
        return members if fits else None

    def _optional_data(self) -> list[str]:
        absent = (wanted for wanted in self.declared.values() if wanted.name not in self.given)
        return [wanted.name for wanted in absent if wanted.kind in _TURN and not wanted.required]

    def finish(self) -> Inputs:
        for name, index in self.indexes.items():
            if name not in self.inputs.values and self.declared[name].kind in ("points", "set"):
                self.inputs.values[name] = index.domain
        self.inputs.notes = list(dict.fromkeys(self.inputs.notes + self.extras.notes(self.given)))
        return self.inputs

    def _read(self, wanted: Declared, value: object) -> Bound:
        if wanted.kind in scalars.KINDS:
            return scalars.read_scalar(wanted, value)
        if wanted.kind == "file":
            if not isinstance(value, str | os.PathLike):
                raise DataError(f"`{wanted.name}` must be a file", wanted.span, "give its path")
            source = open_source(value, tiles=True)
            return Path(str(with_file(value, source.path or Path())))
        indexes = self._indexes(wanted)
        source, content = self._content(wanted, value, indexes)
        bound = self._shape(wanted, content, indexes, source)
        source.refuse_unused()
        if isinstance(content, Content):
            self._keep_the_rest(wanted, content, source)
        self.inputs.notes += source.notes + systems.align([index.domain for index in self.indexes.values()])
        return bound

    def _keep_the_rest(self, wanted: Declared, content: Content, source: Source) -> None:
        """Keep a file's subsets for later inputs, and record which of its extras this input has read."""
        self.extras.offer(source, content.extras)
        self.extras.take(source, [wanted.name, *source.options.values()])
        if wanted.kind in ("points", "set", "graph", "digraph"):
            index = self.indexes[wanted.name]
            if index.table is not None and index.table.source.path == source.path:
                self.extras.take(source, [column.name for column in index.declared])
            for name in {wanted.name, wanted.within or wanted.name}:
                self.subsets[name] = self.subsets.get(name, {}) | content.subsets

    def _indexes(self, wanted: Declared) -> list[IdIndex]:
        """The domains whose ids this input uses."""
        if wanted.kind == "table":
            return [
                self._index(key.within) if key.within else IdIndex.empty(f"{wanted.name}.{key.name}")
                for key in wanted.keys
            ]
        if wanted.kind in ("points", "set"):
            return []
        index = self._index(wanted.within) if wanted.within else IdIndex.empty(wanted.name)
        if wanted.kind in ("subset", "element"):
            return [index]
        self.indexes[wanted.name] = index
        return [index, index]

    def _index(self, name: str) -> IdIndex:
        if name not in self.indexes:
            owner = self.declared[name]
            if owner.within:
                return self._index(owner.within)
            self.indexes[name] = IdIndex.empty(name, owner.columns if owner.kind in ("points", "set") else ())
        return self.indexes[name]

    def _content(
        self, wanted: Declared, value: object, indexes: list[IdIndex]
    ) -> tuple[Source, Table | Content]:
        source, domains = Source(f"input `{wanted.name}`"), [index.domain for index in indexes]
        if not isinstance(value, str | os.PathLike):
            return source, loading.interpreted(value, wanted, source, domains)
        if isinstance(value, str) and generators.is_generator(value):
            family, argument, source = generators.parse(value)
            if family in generators.RELATIONS:
                return source, links.generated(wanted, family, argument, source, indexes)
            columns = () if indexes else wanted.columns
            self.generated += 1
            return source, Content(generators.points(family, argument, source, columns, self.generated - 1))
        if isinstance(value, str) and (ids := _listed(wanted, value, indexes)) is not None:
            return source, from_columns(source, [ids], unit="item")
        generators.refuse_misspelled(value)
        source = open_source(value)
        names = [wanted.name, *wanted.headings, *source.options.values()]
        names += [index.domain.name for index in indexes]
        spellings = frozenset(spell(name) for name in names for spell in (plain, singular) if len(name) > 1)
        expected = Expected(spellings, indexes, matrix=len(indexes) == 2)
        content = loading.load(source, wanted, expected, self.readers, domains)
        if isinstance(content, Table):
            refuse_overflow(content)
        return source, content

    def _shape(
        self, wanted: Declared, content: Table | Content, indexes: list[IdIndex], source: Source
    ) -> Bound:
        if wanted.kind in ("graph", "digraph") or (wanted.kind == "table" and isinstance(content, Content)):
            return links.read_links(wanted, content, indexes, source)
        table = content if isinstance(content, Table) else content.nodes
        if isinstance(content, Content) and indexes and content.subsets and "column" not in source.options:
            table = self._subset_in(content, wanted.name, source)
        if table is None:
            raise DataError(
                f"this file lists links, but `{wanted.name}` needs nodes", source.name, "give a file of nodes"
            )
        if wanted.kind == "table":
            return read_rows(wanted, table, indexes)
        if indexes:
            return read_subset(wanted, table, indexes[0])
        self.indexes[wanted.name] = read_domain(wanted.name, table, wanted.columns, wanted.kind == "points")
        return self.indexes[wanted.name].domain

    def _subset_in(self, content: Content, name: str, source: Source) -> Table:
        """Choose the file's subset that has the input's name, or else its first."""
        chosen = singular(name) if singular(name) in content.subsets else next(iter(content.subsets))
        if chosen not in (singular(name), "terminal"):
            source.note(f"`{name}` is read from its list of {chosen}s")
        self.extras.take(source, [chosen])
        return content.subsets[chosen]


def _listed(wanted: Declared, value: str, indexes: list[IdIndex]) -> list[str] | None:
    """The ids in `a,b,c`, unless the value names a file."""
    if wanted.kind not in ("set", "subset", "element"):
        return None
    ids = [as_text(part) for part in value.split(",") if part.strip()]
    if indexes and as_text(value) in indexes[0]:
        return [as_text(value)]
    if indexes and all(part in indexes[0] for part in ids):
        return ids
    return None if means_file(value) else ids
