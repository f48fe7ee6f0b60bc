"""Join a spec with all that it takes in through `use`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from topoform.errors import Source, SpecError, TopoformError, raise_all
from topoform.language.syntax import tree as t
from topoform.language.syntax.columns import with_columns_of
from topoform.language.syntax.parser import parse
from topoform.limits import MAX_USES

Resolver = Callable[[t.Use], Source]


@dataclass
class Program:
    doc: str
    statements: list[t.Statement]
    left_behind: set[str] = field(default_factory=set)  # shortcuts that a plain `use` dropped


def namespace(statement: t.Statement) -> tuple[str, str]:
    """Two statements clash when this is equal. Rules and outputs may share a name with a value."""
    if t.is_later_goal(statement):
        return "goal", statement.name
    if isinstance(statement, t.Objective | t.Search):
        return type(statement).__name__.lower(), ""
    if isinstance(statement, t.Rule | t.Reduce):
        return "rule", statement.name
    if isinstance(statement, t.Output | t.Draw):
        return type(statement).__name__.lower(), statement.name
    return "value", statement.name


def assemble(source: Source, resolve: Resolver) -> Program:
    assembly = _Assembly(resolve)
    doc = assembly.take(source, shortcuts=True, users=())
    raise_all(assembly.errors)
    return Program(doc, _first_goal_first(list(assembly.statements.values())), assembly.left_behind)


def _first_goal_first(statements: list[t.Statement]) -> list[t.Statement]:
    """The same statements, with the goal that has no `then` before those that have."""
    goals = [statement for statement in statements if isinstance(statement, t.Objective)]
    in_order = iter(sorted(goals, key=t.is_later_goal))
    return [next(in_order) if isinstance(statement, t.Objective) else statement for statement in statements]


class _Assembly:
    def __init__(self, resolve: Resolver) -> None:
        self.resolve = resolve
        self.statements: dict[tuple[str, str], t.Statement] = {}
        self.left_behind: set[str] = set()
        self.errors: list[TopoformError] = []
        self.taken: dict[str, bool] = {}  # whether with shortcuts

    def take(self, source: Source, shortcuts: bool, users: tuple[str, ...]) -> str:
        again = source.name in self.taken
        if again and (self.taken[source.name] or not shortcuts):
            return ""
        self.taken[source.name] = shortcuts
        parsed = parse(source)
        for statement in sorted(parsed, key=lambda s: not isinstance(s, t.Use)):
            inner = statement.statement if isinstance(statement, t.Replace) else statement
            if isinstance(statement, t.Use):
                self._use(statement, shortcuts, (*users, source.name))
            elif t.is_shortcut(inner) and not shortcuts:
                self.left_behind.add(inner.name)
            elif not isinstance(statement, t.Docstring) and (not again or t.is_shortcut(inner)):
                self._add(inner, replaces=inner is not statement)
        return next((s.text for s in parsed if isinstance(s, t.Docstring)), "")

    def _use(self, use: t.Use, shortcuts: bool, users: tuple[str, ...]) -> None:
        used = self.resolve(use)
        if used.name in users:
            raise SpecError(f"`{use.name}` uses itself", use.span, "move what is shared into a third spec")
        if len(self.taken) > MAX_USES:
            raise SpecError(f"a spec may take in {MAX_USES} others at most", use.span, "join some of them")
        self.take(used, shortcuts and use.shortcuts, users)

    def _add(self, statement: t.Statement, replaces: bool) -> None:
        key = namespace(statement)
        what = f"`{key[1]}`" if key[1] else f"the {key[0]}"
        earlier = self.statements.get(key)
        if replaces and earlier is None:
            fix = "remove `replace`, or check the name"
            self.errors.append(SpecError(f"there is nothing to replace as {what}", statement.span, fix))
        elif earlier is not None and not replaces:
            message = f"{what} is already defined, at {earlier.span}"
            fix = "keep one, rename one, or put `replace` before this statement"
            if key[0] == "objective":
                fix = (
                    f"for a goal that comes after `{earlier.name}`, put `then` before this; or put `replace`"
                )
            self.errors.append(SpecError(message, statement.span, fix))
        elif isinstance(earlier, t.Input) and isinstance(statement, t.Input):
            self.statements[key] = with_columns_of(earlier, statement)
        else:
            self.statements[key] = statement
