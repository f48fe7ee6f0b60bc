"""What the shell works on: a spec, its data as last read, and the runs so far."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

from topoform.compile.evaluate.context import Context
from topoform.data.tables import scalars
from topoform.data.values import Inputs
from topoform.errors import TopoformError, UsageError, suggestion
from topoform.language.syntax import tree as t
from topoform.result import Result
from topoform.run import typed
from topoform.run.session import Session
from topoform.run.solving import solve
from topoform.run.spec import Spec
from topoform.solve.options import Options


@dataclass
class Run:
    result: Result
    plan: Context | None
    settings: dict[str, str]


class Bench:
    def __init__(self, spec: Spec) -> None:
        self.spec = self._loaded = spec
        self.typed: list[t.Statement] = []
        self.given: dict[str, object] = {}
        self.off: set[str] = set()  # rules and shortcuts
        self._read: tuple[dict[str, object], Inputs] | None = None  # the data, and what it was read from

    @property
    def values(self) -> dict[str, object]:
        """What was given, over the example if no data was."""
        return self.spec._or_example(self.given)[0]

    @property
    def missing(self) -> list[str]:
        values = self.values
        return [d.name for d in self.spec.inputs if d.required and d.name not in values]

    @property
    def switches(self) -> list[t.Statement]:
        return [s for s in self.spec._checked.program.statements if isinstance(s, t.Rule | t.Reduce)]

    @property
    def shortcuts(self) -> list[str]:
        return [s.name for s in self.switches if t.is_shortcut(s)]

    @property
    def without(self) -> list[str]:
        return [name for name in self.shortcuts if name in self.off]

    @property
    def loaded_names(self) -> Collection[str]:
        return self._loaded._checked.scope.definitions

    @property
    def settings(self) -> dict[str, str]:
        """All that makes the problem what it is."""
        inputs = {name: str(value) for name, value in self.values.items()}
        off = {f"rule {name}": "off" for name in sorted(self.off)}
        added = {f"typed {s.name}": s.span.source.text for s in typed.changing(self.typed)}
        return {"spec": self.spec.name, **inputs, **off, **added}

    def add(self, line: str) -> t.Statement:
        """Add a statement to the spec. One that does not check changes nothing."""
        statement = typed.statement(line, self.typed)
        before, self.spec = self.spec, typed.extended(self._loaded, [*self.typed, statement])
        self.typed.append(statement)
        if isinstance(statement.statement if isinstance(statement, t.Replace) else statement, t.Input):
            self._read = None
        if len(before.inputs) > len(self.spec.inputs):  # a `search` now finds one of them
            self.given = {d.name: self.given[d.name] for d in self.spec.inputs if d.name in self.given}
        return statement

    def change(self, changes: Mapping[str, object | None]) -> None:
        """None takes a value away. A change that spoils sound inputs is undone."""
        declared = {d.name: d for d in self.spec.inputs}
        for name, value in changes.items():
            if name not in declared:
                fix = suggestion(name, declared) or f"its inputs are {', '.join(declared) or 'none'}"
                raise UsageError(f"the spec has no input `{name}`", help=fix)
            if value is not None and declared[name].kind in scalars.KINDS:
                scalars.read_scalar(declared[name], value)
        before, read = self.given, self._read
        sound = read is not None and read[0] == self._data(self.values)
        self.given = {name: value for name, value in {**before, **changes}.items() if value is not None}
        if any(declared[name].kind not in scalars.KINDS for name in changes):
            self._read = None  # naming a file again reads it again
        try:
            if not self.missing:
                self.context()
        except (TopoformError, KeyboardInterrupt):
            if sound:
                self.given, self._read = before, read
            raise

    def _data(self, values: Mapping[str, object]) -> dict[str, object]:
        simple = {d.name for d in self.spec.inputs if d.kind in scalars.KINDS}
        return {name: value for name, value in values.items() if name not in simple}

    def session(self) -> Session:
        values = self.values
        session, data = Session(self.spec, values), self._data(values)
        session.off = {s.name for s in self.switches if s.name in self.off} - {*self.without}
        session.on_read = lambda inputs: setattr(self, "_read", (data, inputs))
        simple = {d.name: d for d in self.spec.inputs if d.kind in scalars.KINDS}
        if self._read and self._read[0] == data and not simple.keys() & self.missing:
            kept = self._read[1]
            fresh = {
                name: scalars.read_scalar(d, values[name]) for name, d in simple.items() if name in values
            }
            bound = {name: value for name, value in kept.values.items() if name not in simple}
            given = (kept.given - simple.keys()) | fresh.keys()
            session.inputs = replace(kept, values={**bound, **fresh}, given=given)
        return session

    def context(self) -> Context:
        return self.session().context()

    def solve(self, options: Options, answer: Callable[[Session, Options], Result] = solve) -> Run:
        session = self.session()
        result = answer(session, replace(options, without=self.without))
        return Run(result, session.plan, self.settings)
