"""Join a spec with all that it takes in through `use`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from topoform.errors import Source, Span, SpecError, TopoformError, raise_all
from topoform.language.syntax import tree as t
from topoform.language.syntax.columns import with_columns_of
from topoform.language.syntax.parser import parse
from topoform.language.syntax.tokens import tokens
from topoform.limits import MAX_USES

Resolver = Callable[[t.Use], Source]
Parser = Callable[[Source], list[t.Statement]]

# A used spec with this comment gives way to one that has its own meaning for one of its names. So a spec can
# gain names without breaking those that use it.
_YIELDS = "# A spec that uses this may take these names for itself."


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


def assemble(
    source: Source, resolve: Resolver, parser: Parser = parse, errors: list[TopoformError] | None = None
) -> Program:
    """With a list for `errors`, they go there, and the program holds what could be read."""
    assembly = _Assembly(resolve, parser, errors is not None)
    doc = assembly.take_all(source)
    if assembly.yielded:
        assembly = _Assembly(_renaming(resolve, assembly.yielded), parser, errors is not None)
        doc = assembly.take_all(source)
    if errors is None:
        raise_all(assembly.errors)
    else:
        errors += assembly.errors
    return Program(doc, _first_goal_first(list(assembly.statements.values())), assembly.left_behind)


def _renaming(resolve: Resolver, names: dict[str, set[str]]) -> Resolver:
    """Puts `_` after these names, in every used spec but those listed for each."""

    def renamed(use: t.Use) -> Source:
        source = resolve(use)
        text, words = source.text, tokens(Span(source, 0, len(source.text)))
        for before, word, after in reversed(
            list(zip([None, *words], words, [*words[1:], None], strict=False))
        ):
            is_label = before and (
                before.text == "." or (before.text in ",({" and after and after.text in ("=", ":"))
            )
            if word.text in names and source.name not in names[word.text] and not is_label:
                text = f"{text[: word.end]}_{text[word.end :]}"
        return Source(source.name, text)

    return renamed


def _first_goal_first(statements: list[t.Statement]) -> list[t.Statement]:
    """Move the goal that has no `then` before the later goals, and leave other statements in place."""
    goals = [statement for statement in statements if isinstance(statement, t.Objective)]
    in_order = iter(sorted(goals, key=t.is_later_goal))
    return [next(in_order) if isinstance(statement, t.Objective) else statement for statement in statements]


class _Assembly:
    def __init__(self, resolve: Resolver, parser: Parser, is_lenient: bool) -> None:
        self.resolve, self.parse, self.is_lenient = resolve, parser, is_lenient
        self.yielded: dict[str, set[str]] = {}  # for each name, the specs that take it
        self.statements: dict[tuple[str, str], t.Statement] = {}
        self.left_behind: set[str] = set()
        self.errors: list[TopoformError] = []
        self.taken: dict[str, bool] = {}  # whether with shortcuts

    def take_all(self, source: Source) -> str:
        with self._collecting():
            return self.take(source, shortcuts=True, users=())
        return ""

    @contextmanager
    def _collecting(self) -> Iterator[None]:
        try:
            yield
        except TopoformError as error:
            if not self.is_lenient:
                raise
            self.errors.append(error)

    def take(self, source: Source, shortcuts: bool, users: tuple[str, ...]) -> str:
        again = source.name in self.taken
        if again and (self.taken[source.name] or not shortcuts):
            return ""
        self.taken[source.name] = shortcuts
        parsed = self.parse(source)
        for statement in sorted(parsed, key=lambda s: not isinstance(s, t.Use)):
            inner = statement.statement if isinstance(statement, t.Replace) else statement
            if isinstance(statement, t.Use):
                with self._collecting():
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
        rivals = [earlier.span.source, statement.span.source] if earlier and not replaces else []
        if len(takers := [source.name for source in rivals if _YIELDS not in source.text]) == 1:
            self.yielded.setdefault(statement.name, set()).update(takers)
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
