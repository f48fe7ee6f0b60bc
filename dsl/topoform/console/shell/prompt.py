"""The prompt: completion, history and highlighting."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from prompt_toolkit import PromptSession
from prompt_toolkit.completion import CompleteEvent, Completer, Completion, PathCompleter
from prompt_toolkit.document import Document
from prompt_toolkit.history import FileHistory, History, InMemoryHistory
from prompt_toolkit.lexers import PygmentsLexer

from topoform.console.shell.commands import ASSIGNMENT, COMMANDS, Shell
from topoform.errors import Source
from topoform.language.syntax import tree as t
from topoform.language.syntax.lexer import TopoformLexer
from topoform.language.syntax.parser import statement_spans
from topoform.library.catalog.reference import callable_names


def typed_lines(shell: Shell) -> Iterator[str]:
    session: PromptSession[str] = PromptSession(
        "topoform> ",
        lexer=PygmentsLexer(TopoformLexer),
        completer=Completions(shell),
        complete_while_typing=False,
        history=_history(),
    )
    while True:
        try:
            yield from entries(session.prompt())
        except KeyboardInterrupt:
            continue
        except EOFError:
            return


def entries(text: str) -> list[str]:
    """Split pasted text into commands and statements. A statement may go on over lines, as in a spec."""
    uncommented = re.sub(r"(?m)^[ \t]*#.*", "", text)
    return [span.text for span in statement_spans(Source("<typed>", uncommented))]


def _history() -> History:
    try:
        path = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "topoform/history"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(mode=0o600)
    except (OSError, RuntimeError):  # a home that is read-only, or none
        return InMemoryHistory()
    return FileHistory(path)


class Completions(Completer):
    def __init__(self, shell: Shell) -> None:
        self._shell = shell

    def get_completions(self, document: Document, complete_event: CompleteEvent) -> Iterator[Completion]:
        line = document.text_before_cursor.lstrip()
        *earlier, word = re.split(r"\s+", line)
        command = "set" if ASSIGNMENT.match(line) else earlier[0] if earlier else ""
        files = command in ("data", "save") or (command == "load" and len(earlier) == 1)
        if command in ("set", "solve", "load") and "=" in word:
            name, word = word.split("=", 1)
            declared = self._shell.loaded.spec._checked.inputs.get(name) if self._shell.loaded else None
            known: Iterable[str] = declared.choices if declared else ()
            files = not declared or declared.kind not in ("real", "int", "bool", "choice")
        else:
            word = word if files or command == "backend" else re.split(r"\W", word)[-1]
            known = self._known(command, opening=word == line, files=files)
        yield from (Completion(name, -len(word)) for name in dict.fromkeys(known) if name.startswith(word))
        if files:
            yield from PathCompleter(expanduser=True).get_completions(Document(word), complete_event)

    def _known(self, command: str, opening: bool, files: bool) -> list[str]:
        shell, bench = self._shell, self._shell.loaded
        if files:
            return list(shell.registry.problems()) if command == "load" else []
        if command == "backend":
            return [backend.name for backend in shell.registry.backends()]
        commands = list(COMMANDS) if opening else []
        if bench is None:
            return commands
        checked = bench.spec._checked
        if command in ("set", "solve", "load", "unset"):
            return [declared.name + "=" * (command != "unset") for declared in bench.spec.inputs]
        if command in ("on", "off"):
            return [s.name for s in bench.switches if (s.name in bench.off) == (command == "on")]
        if command == "rows":
            return [s.name for s in (*checked.all(t.Rule), *checked.all(t.Built))]
        tables = [output.name for output in checked.all(t.Output)]
        return [*commands, *checked.scope.definitions, *tables, *callable_names(checked.scope.signatures)]
