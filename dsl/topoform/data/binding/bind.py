"""Binding what the user gives to what a spec declares."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from topoform.data import generators, loading, systems
from topoform.data.binding import links
from topoform.data.binding.columns import refuse_overflow
from topoform.data.binding.domains import read_domain
from topoform.data.binding.id_index import Roll
from topoform.data.binding.relations import read_rows
from topoform.data.binding.subsets import read_subset
from topoform.data.tables import scalars
from topoform.data.tables.sheet import Expected
from topoform.data.tables.source import Source, file_of, listing, means_file, open_source, with_file
from topoform.data.tables.spellings import plain, singular
from topoform.data.tables.table import Content, Table, as_text, from_columns
from topoform.data.values import Bound, Inputs
from topoform.errors import DataError, TopoformError, UsageError, raise_all, suggestion
from topoform.language.declared import Declared
from topoform.plugin.reader import Reader

__all__ = ["bind", "file_of", "with_file"]

_EXAMPLES = {
    "real": "NUMBER", "int": "NUMBER", "bool": "true", "text": "TEXT", "choice": "WORD",
    "element": "ID", "subset": "ID,ID", "set": "ID,ID",
}  # fmt: skip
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
        try:
            binder.bind(wanted)
        except TopoformError as error:
            errors.append(error)
            binder.failed.add(wanted.name)
    raise_all(errors)
    return binder.finish()


class _Binder:
    def __init__(
        self, declared: Sequence[Declared], given: dict[str, object], readers: Sequence[Reader]
    ) -> None:
        self.declared = {wanted.name: wanted for wanted in declared}
        self.given = given
        self.readers = readers
        self.inputs = Inputs({}, set())
        self.rolls: dict[str, Roll] = {}
        self.terminals: dict[str, Table] = {}
        self.failed: set[str] = set()
        self.generated = 0

    def bind(self, wanted: Declared) -> None:
        name = wanted.name
        if self.failed & {wanted.within, *(key.within for key in wanted.keys)} and name in self.given:
            self.failed.add(name)
        elif name in self.given:
            self.inputs.values[name] = self._read(wanted, self.given[name])
            self.inputs.given.add(name)
        elif name == "terminals" and wanted.kind == "subset" and wanted.within in self.terminals:
            self.inputs.values[name] = read_subset(
                wanted, self.terminals[wanted.within], self.rolls[wanted.within]
            )
            self.inputs.given.add(name)
        elif wanted.required and not (name == "terminals" and wanted.within in self.failed):
            about = f" ({wanted.doc})" if wanted.doc else ""
            fix = f"add `{name}={_EXAMPLES.get(wanted.kind, 'FILE')}`"
            if not self.failed and (others := self._optional_data()):  # a spec may want them later
                fix += f"; optional, and not given either: {listing(others)}"
            raise UsageError(f"the input `{name}`{about} is not given", wanted.span, fix)

    def _optional_data(self) -> list[str]:
        absent = (wanted for wanted in self.declared.values() if wanted.name not in self.given)
        return [wanted.name for wanted in absent if wanted.kind in _TURN and not wanted.required]

    def finish(self) -> Inputs:
        for name, roll in self.rolls.items():
            if name not in self.inputs.values and self.declared[name].kind in ("points", "set"):
                self.inputs.values[name] = roll.domain
        self.inputs.notes = list(dict.fromkeys(self.inputs.notes))
        return self.inputs

    def _read(self, wanted: Declared, value: object) -> Bound:
        if wanted.kind in scalars.KINDS:
            return scalars.read_scalar(wanted, value)
        if wanted.kind == "file":
            if not isinstance(value, str | os.PathLike):
                raise DataError(f"`{wanted.name}` must be a file", wanted.span, "give its path")
            source = open_source(value)
            return Path(str(with_file(value, source.path or Path())))
        rolls = self._rolls(wanted)
        source, content = self._content(wanted, value, rolls)
        bound = self._shape(wanted, content, rolls, source)
        source.refuse_unused()
        self.inputs.notes += source.notes + systems.align([roll.domain for roll in self.rolls.values()])
        return bound

    def _rolls(self, wanted: Declared) -> list[Roll]:
        """The domains whose ids this input uses."""
        if wanted.kind == "table":
            return [
                self._roll(key.within) if key.within else Roll.empty(f"{wanted.name}.{key.name}")
                for key in wanted.keys
            ]
        if wanted.kind in ("points", "set"):
            return []
        roll = self._roll(wanted.within) if wanted.within else Roll.empty(wanted.name)
        if wanted.kind in ("subset", "element"):
            return [roll]
        self.rolls[wanted.name] = roll
        return [roll, roll]

    def _roll(self, name: str) -> Roll:
        if name not in self.rolls:
            owner = self.declared[name]
            if owner.within:
                return self._roll(owner.within)
            self.rolls[name] = Roll.empty(name, owner.columns if owner.kind in ("points", "set") else ())
        return self.rolls[name]

    def _content(self, wanted: Declared, value: object, rolls: list[Roll]) -> tuple[Source, Table | Content]:
        source = Source(f"input `{wanted.name}`")
        if not isinstance(value, str | os.PathLike):
            return source, loading.interpreted(value, wanted, source)
        if isinstance(value, str) and generators.is_generator(value):
            family, argument, source = generators.parse(value)
            if family in generators.RELATIONS:
                return source, links.generated(wanted, family, argument, source, rolls)
            columns = () if rolls else wanted.columns
            self.generated += 1
            return source, Content(generators.points(family, argument, source, columns, self.generated - 1))
        if isinstance(value, str) and (ids := _listed(wanted, value, rolls)) is not None:
            return source, from_columns(source, [ids], unit="item")
        generators.refuse_misspelled(value)
        source = open_source(value)
        names = [wanted.name, *wanted.headings, *source.options.values()]
        names += [roll.domain.name for roll in rolls]
        spellings = frozenset(spell(name) for name in names for spell in (plain, singular) if len(name) > 1)
        expected = Expected(spellings, [roll.index for roll in rolls], matrix=len(rolls) == 2)
        content = loading.load(source, wanted, expected, self.readers)
        if isinstance(content, Table):
            refuse_overflow(content)
        return source, content

    def _shape(self, wanted: Declared, content: Table | Content, rolls: list[Roll], source: Source) -> Bound:
        if wanted.kind in ("graph", "digraph") or (wanted.kind == "table" and isinstance(content, Content)):
            if isinstance(content, Content) and content.terminals is not None:
                self.terminals[wanted.name] = self.terminals[wanted.within or wanted.name] = content.terminals
            return links.read_links(wanted, content, rolls, source)
        table = content if isinstance(content, Table) else content.nodes
        if isinstance(content, Content) and rolls and content.terminals is not None:
            table = content.terminals
        if table is None:
            raise DataError(
                f"this file lists links, but `{wanted.name}` needs nodes", source.name, "give a file of nodes"
            )
        if wanted.kind == "table":
            return read_rows(wanted, table, rolls)
        if rolls:
            return read_subset(wanted, table, rolls[0])
        self.rolls[wanted.name] = read_domain(wanted.name, table, wanted.columns, wanted.kind == "points")
        return self.rolls[wanted.name].domain


def _listed(wanted: Declared, value: str, rolls: list[Roll]) -> list[str] | None:
    """The ids in `a,b,c`, unless the value names a file."""
    if wanted.kind not in ("set", "subset", "element"):
        return None
    ids = [as_text(part) for part in value.split(",") if part.strip()]
    if rolls and as_text(value) in rolls[0].index:
        return [as_text(value)]
    if rolls and all(part in rolls[0].index for part in ids):
        return ids
    return None if means_file(value) else ids
