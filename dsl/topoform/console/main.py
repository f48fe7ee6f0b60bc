"""The command line. A command's module is imported only when that command is asked for."""

from __future__ import annotations

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from topoform.errors import TopoformError, UsageError, suggestion
from topoform.solve import threads

COMMANDS = {
    "run": "solve a spec, and show the verified plan",
    "verify": "judge a stored or hand-written plan, and list all that it breaks",
    "why": "find what it costs to insist on one more rule",
    "diff": "show what has changed between two results",
    "check": "find a spec's errors; with data, also give the model's size",
    "fmt": "lay specs out in the standard style",
    "lsp": "run the language server, for an editor",
    "functions": "list or describe the functions that a spec can call",
    "list": "list the bundled specs",
    "show": "print a spec",
    "new": "copy a bundled spec and its example, to edit",
    "backends": "list the solvers, or test one",
    "parts": "list the solver's parts, or the parameters of some",
    "export": "write the model as LP or MPS, or the formulation as LaTeX",
    "sweep": "run every combination of specs, inputs, seeds and backends",
    "tradeoff": "find the curve between two goals",
    "candidates": "make candidate roofs and homes from a map of buildings",
    "profile": "show the ground, clearance and link budget between two places",
    "shell": "load, change and solve again at a prompt",
}
_INTERRUPTED = 130
# A run's imports make fewer objects than this, so a small run collects no garbage.
_ALLOCATIONS_PER_COLLECTION = 200_000


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        flags = [flag for action in self._actions for flag in action.option_strings]
        close = (
            suggestion(message.split(": ")[-1].split()[0], flags)
            if message.startswith("unrecognized")
            else None
        )
        raise UsageError(message, help=close or f"see `{self.prog} --help`")


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None and sys.argv[1:2] in (["run"], ["verify"], ["why"], ["tradeoff"]):
        _keep_stdout_for_results()
        gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    if arguments is None and sys.argv[1:2] == ["run"]:
        threads.ends_with_process.set()
    try:
        code = _dispatch(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
    except TopoformError as error:
        from topoform.console.views import console, show_error

        show_error(error, console(stderr=True))
        code = error.exit_code
    except KeyboardInterrupt:
        code = _INTERRUPTED
    except BrokenPipeError:  # the reader has all that it wants, as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = 0
    if arguments is None and threads.running():
        sys.stderr.flush()
        os._exit(code)  # a solver that ignored the deadline would crash an orderly shutdown
    if arguments is None:
        gc.freeze()  # the process is about to end, so collecting would only delay that
    return code


def _keep_stdout_for_results() -> None:
    """What a solver prints from C goes to standard error."""
    sys.stdout = open(os.dup(1), "w", encoding=sys.stdout.encoding)  # noqa: SIM115
    os.dup2(2, 1)


def _dispatch(arguments: list[str]) -> int:
    if not arguments or arguments[0] in ("-h", "--help", "help"):
        print(_overview())
        return 0
    name, rest = arguments[0], arguments[1:]
    if name == "--version":
        from importlib.metadata import version

        print(f"topoform {version('topoform')}")
        return 0
    if name not in COMMANDS:
        is_spec = "/" in name or name.endswith(".topo")
        fix = (
            f"write `topoform run {name}`"
            if is_spec
            else suggestion(name, COMMANDS) or "see `topoform --help`"
        )
        raise UsageError(f"there is no command `{name}`", help=fix)
    command = import_module(f"topoform.console.{'listing' if name == 'list' else name}")
    parser = _Parser(
        f"topoform {name}",
        description=f"{COMMANDS[name][0].upper()}{COMMANDS[name][1:]}.",
        allow_abbrev=False,
    )
    command.configure(parser)
    parser.add_argument("--plugin", action="append", default=[], metavar="FILE.py", help="load a plugin")
    code: int = command.execute(parser.parse_intermixed_args(rest))
    return code


def _overview() -> str:
    commands = "\n".join(f"  {name:<12}{purpose}" for name, purpose in COMMANDS.items())
    return (
        "usage: topoform COMMAND ...\n\nDesign a network: say what you want, and get a verified plan.\n\n"
        f"commands:\n{commands}\n\n"
        "Try `topoform run power/min-power`. For a command's options, `topoform COMMAND --help`."
    )
