"""The shell's commands. Any other line sets inputs, or is a statement or an expression."""

from __future__ import annotations

import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from rich.console import Console

from topoform.console import export
from topoform.console.arguments import given_plan, pairs
from topoform.console.diff import show_difference
from topoform.console.live import live_progress
from topoform.console.overwriting import refuse_overwriting, save_result
from topoform.console.shell import looking
from topoform.console.shell.bench import Bench, Run
from topoform.console.shell.rows import show_rows
from topoform.console.show import show_inputs, show_spec
from topoform.console.views import plain, show_error, show_grid, show_note, show_result
from topoform.data.binding.manifest import read_manifest
from topoform.errors import TopoformError, UsageError, suggestion
from topoform.language.syntax import tree as t
from topoform.language.syntax.mistakes import FORMS
from topoform.language.syntax.parser import OPENS_STATEMENT
from topoform.plugin.registry import Registry
from topoform.report.text import counted, shown_tables
from topoform.result import Result
from topoform.run.interrupts import deferred_interrupts
from topoform.run.plans.pricing import price_of
from topoform.run.plans.verifying import verify
from topoform.run.session import Session
from topoform.run.solving import solve
from topoform.run.spec import load
from topoform.solve.options import Options

# Each command's arguments and purpose. The method `_NAME` carries it out.
COMMANDS = {
    "load": ("SPEC [NAME=VALUE ...]", "take a spec; with no data, its example"),
    "reload": ("", "read the spec and its data again; typed statements are dropped"),
    "set": ("NAME=VALUE ...", "give or change inputs; the word `set` is optional"),
    "unset": ("NAME ...", "go back to the defaults"),
    "data": ("FILE.toml", "give inputs from a file"),
    "inputs": ("", "list the inputs and their values"),
    "rules": ("", "list the rules and shortcuts"),
    "off": ("NAME ...", "leave out rules or shortcuts"),
    "on": ("NAME ...", "put them back"),
    "backend": ("NAME", "switch the solver"),
    "limit": ("SECONDS", "limit each solve; `none` lifts the limit"),
    "solve": ("[NAME=VALUE ...]", "solve; Ctrl-C stops with the best plan"),
    "from": ("[PLAN]", "start each solve from a plan, by default the last; or `none`"),
    "keep": ("[NAME ...]", "what is on in these variables of that plan stays on"),
    "replan": ("[WITHIN]", "solve from that plan, with the fewest changes"),
    "alternatives": ("N [WITHIN] [NAME ...]", "solve for N plans that differ in these variables"),
    "verify": ("[PLAN]", "judge a plan, by default the last, on the present rules"),
    "why": ("RULE", "price one more rule, from that plan or the last"),
    "print": ("EXPRESSION", "evaluate on the data or plan; `print` is optional"),
    "rows": ("NAME", "list a family's rows, or some: `rows degree[s2]`"),
    "compare": ("[FILE.json]", "set the last run against the one before, or a saved one"),
    "save": ("FILE", "write the result, or the model: .lp, .mps, .tex"),
    "show": ("", "print the spec"),
    "help": ("", "list the commands"),
    "quit": ("", "leave"),
}
_PLAN_COMMANDS = {"from", "keep", "replan", "alternatives", "verify", "why"}
_OPENS_EXPRESSION = {"not", "true", "false", "none", "inf"}
ASSIGNMENT = re.compile(r"\w+\s*=(?!=)")


class Shell:
    def __init__(self, options: Options, plugins: Sequence[str], screen: Console, errors: Console) -> None:
        self.options, self.plugins, self.screen, self.errors = options, plugins, screen, errors
        self.registry = Registry(plugins)
        self.loaded: Bench | None = None
        self.runs: list[Run] = []  # the last two
        self.tiles: dict[str, str | None] = {}  # the keywords with which a page is saved
        self.finished, self.exit_code = False, 0
        self._wanted = ""
        self._plans: list[str] = []  # the words of `from` and `verify`, whose files `save` must spare
        self._manifest: str | None = None

    @property
    def bench(self) -> Bench:
        if self.loaded is None:
            raise UsageError("no spec is loaded", help="try `load power/min-power`")
        return self.loaded

    @property
    def _last_run(self) -> Run | None:
        """The latest run, if it was of the spec that is loaded."""
        return self.runs[-1] if self.runs and self.runs[-1].result.spec == self.bench.spec.name else None

    @property
    def _tables(self) -> list[str]:
        """The names of the tables that the spec declares, or that its latest run gave."""
        if self.loaded is None:
            return []
        return [*self.bench.spec._tables, *(self._last_run.result.outputs if self._last_run else ())]

    def _names_table(self, line: str) -> bool:
        """Whether the line is a table's name. A command that is complete without arguments comes first."""
        is_command = line in COMMANDS.keys() - _PLAN_COMMANDS and not _needs_arguments(line)
        return line in self._tables and not is_command

    def _is_own_name(self, word: str, rest: str) -> bool:
        """Whether a line is an expression with a name of the spec that a command about plans also has."""
        is_defined = self.loaded is not None and word in self.loaded.spec._checked.scope.definitions
        return is_defined and word in _PLAN_COMMANDS and not re.match(r"(?!(and|or|if|in)\b)\w", rest)

    def say(self, text: str) -> None:
        self.screen.print(plain(text), soft_wrap=True)

    def run(self, line: str) -> None:
        line = line.removeprefix("\ufeff").strip()  # a piped script may open with a byte order mark
        if line and not line.startswith("#"):
            self.attempt(lambda: self._dispatch(line))

    def attempt(self, action: Callable[[], None]) -> None:
        try:
            action()
        except KeyboardInterrupt:
            show_note("interrupted", self.errors)
        except BrokenPipeError:
            raise
        except Exception as error:
            if not isinstance(error, TopoformError):
                error = TopoformError(
                    f"this failed: {type(error).__name__}: {error}", help="please report it"
                )
            show_error(error, self.errors)
            self.exit_code = error.exit_code

    def _dispatch(self, line: str) -> None:
        word, rest = [*line.split(None, 1), ""][:2]
        word = {"exit": "quit", "run": "solve", "?": "help"}.get(word, word)
        if ASSIGNMENT.match(line):
            word, rest = "set", line
        elif OPENS_STATEMENT.match(" ".join(line.split())):
            return self._add(line)
        elif self._names_table(line):
            return looking.show_output(line, self.bench, self._last_run, self.screen, self.errors)
        elif word not in COMMANDS or self._is_own_name(word, rest):
            defined = self.loaded and word in self.loaded.spec._checked.scope.definitions
            if not defined and word in FORMS:
                return self._add(line)
            is_unknown = not defined and word.isalpha() and word not in _OPENS_EXPRESSION
            if is_unknown and (close := suggestion(word, [*COMMANDS, *(() if rest else self._tables)])):
                raise UsageError(f"there is no command or name `{word}`", help=close)
            return self._print(line)
        form = COMMANDS[word][0]
        if (rest and not form) or (not rest and _needs_arguments(word)):
            raise UsageError(
                f"`{word}` takes {form or 'nothing more'}", help=f"write `{f'{word} {form}'.strip()}`"
            )
        getattr(self, f"_{word}")(*[rest] * bool(form))
        return None

    def open(self, wanted: str, given: Mapping[str, object], manifest: str | None = None) -> None:
        bench = Bench(load(wanted, self.plugins))
        if wanted != self._wanted:
            self.options = replace(self.options, from_plan=None, keep=())
        self.loaded, self._wanted, self._manifest = bench, wanted, manifest
        on_example = bench.spec._or_example(given)[1]
        self.say(f"loaded {bench.spec.name}{', with its example' * on_example}")
        self._change(given)

    def _change(self, changes: Mapping[str, object]) -> None:
        self.bench.change(changes)
        if self.bench.missing:
            self.say(f"still needed: {', '.join(self.bench.missing)}")

    def _add(self, line: str) -> None:
        bench, last = self.bench, self._last_run
        checked, settings, shortcuts = bench.spec._checked, bench.settings, bench.shortcuts
        statement = bench.add(line)
        self.say(f"{'replaced' if isinstance(statement, t.Replace) else 'added'} {statement.name}")
        if shortcuts and not bench.shortcuts:
            show_note("the shortcuts are off until `reload`: they hold for the loaded problem", self.errors)
        if bench.missing:
            self.say(f"still needed: {', '.join(bench.missing)}")
        if last and last.plan and last.plan.checked is checked and settings == bench.settings:
            # The problem is the same, so the new name can be seen on the last plan.
            known = {name: value for name, value in last.plan.known.items() if name in bench.loaded_names}
            last.plan = replace(last.plan, checked=bench.spec._checked, known=known, hoisted={})

    def _load(self, text: str) -> None:
        wanted, *inputs = _words(text)
        self.open(wanted, pairs(inputs, "NAME=VALUE"))

    def _reload(self) -> None:
        old = self.bench
        inputs = {declared.name for declared in load(self._wanted, self.plugins).inputs}
        self.open(self._wanted, {n: value for n, value in old.given.items() if n in inputs}, self._manifest)
        self.bench.off = old.off & {statement.name for statement in self.bench.switches}
        if old.typed:
            names = dict.fromkeys(statement.name for statement in old.typed)
            show_note(f"dropped what was typed: {', '.join(names)}", self.errors)

    def _set(self, text: str) -> None:
        self._change(pairs(_words(re.sub(r"^(\w+)\s*=\s*", r"\1=", text)), "NAME=VALUE"))

    def _unset(self, text: str) -> None:
        self._change(dict.fromkeys(text.split()))

    def _data(self, text: str) -> None:
        self._manifest = " ".join(_words(text))
        self._change(read_manifest(self._manifest))

    def _inputs(self) -> None:
        show_inputs(self.bench.spec, self.bench.values, self.screen)

    def _rules(self) -> None:
        rows = [
            [s.name, "shortcut" if t.is_shortcut(s) else "rule", "off" if s.name in self.bench.off else "on"]
            for s in self.bench.switches
        ]
        show_grid(["name", "kind", "state"], rows, [False] * 3, self.screen)

    def _switches(self, text: str) -> set[str]:
        known = [statement.name for statement in self.bench.switches]
        for name in set(text.split()) - set(known):
            raise UsageError(f"there is no rule `{name}`", help=suggestion(name, known) or "see `rules`")
        return set(text.split())

    def _off(self, text: str) -> None:
        self.bench.off |= self._switches(text)
        if self.bench.session().off and self.bench.shortcuts:
            show_note(
                "while a rule is off, so is every shortcut: they hold for the whole problem", self.errors
            )

    def _on(self, text: str) -> None:
        self.bench.off -= self._switches(text)

    def _backend(self, text: str) -> None:
        self.options = replace(self.options, backend=self.registry.backend(text).name, solver_options={})

    def _limit(self, text: str) -> None:
        try:
            self.options = replace(self.options, time_limit=None if text == "none" else float(text))
        except ValueError:
            raise UsageError(f"`{text}` is not a number of seconds", help="write `limit 30`") from None

    def _solve(self, text: str) -> None:
        if text:
            self._set(text)
        self._answer(self.options)

    def _plan(self, text: str) -> object:
        """Return the plan that some words give or, with none, that of the last run."""
        if words := _words(text):
            self._plans += words
            return given_plan(words)
        if (last := self._last_run) is None or last.result.plan is None:
            raise UsageError("there is no plan yet", help="`solve` first, or name a saved one")
        return last.result

    def _from(self, text: str) -> None:
        plan = None if text == "none" else self._plan(text)
        self.options = replace(self.options, from_plan=plan, keep=self.options.keep if plan else ())

    def _keep(self, text: str) -> None:
        self.options = replace(self._with_plan(), keep=text.split())

    def _with_plan(self) -> Options:
        """Return the options with the plan of `from`, or else with that of the last run."""
        return replace(self.options, from_plan=self.options.from_plan or self._plan(""))

    def _replan(self, text: str) -> None:
        self._answer(replace(self._with_plan(), fewest_changes=True, within=text or None))

    def _alternatives(self, text: str) -> None:
        count, *rest = text.split()
        if not count.isdecimal():
            raise UsageError(f"`{count}` is not a number of plans", help="write `alternatives 5 2%`")
        within = rest.pop(0) if rest and not rest[0].isidentifier() else None
        self._answer(replace(self.options, alternatives=int(count), within=within, vary=rest))

    def _verify(self, text: str) -> None:
        plan = self._plan(text)
        self._answer(replace(self.options, keep=()), lambda session, options: verify(session, plan, options))

    def _why(self, text: str) -> None:
        rule = text[1:-1] if text[0] == text[-1] == "'" else text
        self._answer(
            replace(self._with_plan(), keep=()), lambda session, options: price_of(session, rule, options)
        )

    def _answer(self, options: Options, answer: Callable[[Session, Options], Result] = solve) -> None:
        """Make a run, show its verdict, and keep it as the last one."""
        with deferred_interrupts(sigterm=True) as interrupts:
            with live_progress(self.errors) as progress:
                run = self.bench.solve(replace(options, progress=progress), answer)
            self.runs = [*self.runs[-1:], run]
            for note in run.result.notes:
                show_note(note, self.errors)
            # On a screen, tables would push the verdict out of sight, unless this is their last chance.
            is_ending = interrupts.cause == "SIGTERM"
            show_result(run.result, self.screen, with_tables=is_ending)
        if is_ending:
            raise SystemExit(self.exit_code)
        outputs = run.result.outputs
        if sizes := [f"{name} ({counted(len(outputs[name]), 'row')})" for name in shown_tables(run.result)]:
            self.say(f"tables: {', '.join(sizes)}; type a name to see one")

    def _print(self, text: str) -> None:
        if text in self._tables and text not in self.bench.spec._checked.scope.definitions:
            looking.show_output(text, self.bench, self._last_run, self.screen, self.errors)
        else:
            looking.show_value(text, self.bench, self._last_run, self.screen, self.errors)

    def _rows(self, text: str) -> None:
        show_rows(text, self.bench, self.screen)

    def _compare(self, text: str) -> None:
        if text and self.runs:
            saved = Result.load(Path(" ".join(_words(text))).expanduser())
            return show_difference(saved.diff(self.runs[-1].result), self.screen)
        if len(self.runs) < 2:
            raise UsageError(
                "it takes two runs to compare", help="`solve`, change something, and `solve` again"
            )
        return looking.show_comparison(self.runs[0], self.runs[1], self.screen)

    def _save(self, text: str) -> None:
        path, bench = Path(" ".join(_words(text))).expanduser(), self.bench
        refuse_overwriting([path], bench.spec, bench.values, self._manifest, self._plans)
        if path.suffix.lower() in export.SUFFIXES:
            for note in export.export(bench.session(), [path], bench.without):
                self.say(note)
        elif last := self._last_run:
            looking.note_if_outdated(last, bench, self.errors)
            written = save_result(path, last.result, self._plans, **self.tiles)
            self.say(f"wrote {', '.join(map(str, written))}")
        else:
            raise UsageError("there is no result to save", help="`solve` first")

    def _show(self) -> None:
        show_spec(self.bench.spec, self.screen)

    def _help(self) -> None:
        for name, (form, purpose) in COMMANDS.items():
            self.say(f"{f'{name} {form}':36}{purpose}")
        self.say(f"{'require NAME: ...':36}add a statement to the spec: a rule, a `let` and so on")

    def _quit(self) -> None:
        self.finished = True


def _needs_arguments(command: str) -> bool:
    form = COMMANDS[command][0]
    return bool(form) and not form.startswith("[")


def _words(text: str) -> list[str]:
    """Split as a system shell would, but a backslash stays, for paths on Windows."""
    words = shlex.shlex(text, posix=True)
    words.whitespace_split, words.escape, words.commenters = True, "", ""
    try:
        return list(words)
    except ValueError:
        raise UsageError("a quotation mark is never closed", help="close it") from None
