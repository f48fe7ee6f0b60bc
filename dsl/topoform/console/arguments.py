"""The arguments that several commands share."""

from __future__ import annotations

import argparse
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from topoform.console.views import console, show_note
from topoform.errors import UsageError

if TYPE_CHECKING:
    from topoform.run.spec import Spec
    from topoform.solve.options import Options


def add_spec_and_inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="a .topo file, or a name from `topoform list`")
    parser.add_argument(
        "inputs",
        nargs="*",
        default=[],
        metavar="NAME=VALUE",
        help="a number, a word, a list a,b,c, a file or a generator",
    )
    parser.add_argument("--data", metavar="FILE.toml", help="inputs from a file; NAME=VALUE overrides them")
    parser.add_argument(
        "--without", action="append", default=[], metavar="NAME", help="drop a `strengthen` or `reduce`"
    )
    parser.add_argument(
        "--no-shortcuts", dest="shortcuts", action="store_false", help="drop every `strengthen` and `reduce`"
    )


def add_solving(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--backend", metavar="NAME", help="a name from `topoform backends` (default: highs)")
    parser.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="stop then, with the best plan so far"
    )
    parser.add_argument(
        "--gap",
        type=float,
        default=1e-6,
        metavar="G",
        help="the relative gap that counts as optimal (default: 1e-6)",
    )
    parser.add_argument(
        "--threads", type=int, metavar="N", help="1 makes a run repeatable (default: all cores)"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="for the solver")
    parser.add_argument(
        "--option", action="append", default=[], metavar="KEY=VALUE", help="a setting of the solver's own"
    )
    parser.add_argument(
        "--without-part",
        action="append",
        default=[],
        metavar="NAME",
        help="switch off a part from `topoform parts`, or all of a kind, such as `heuristics`",
    )
    parser.add_argument(
        "--set", action="append", default=[], metavar="PART.PARAMETER=VALUE", help="tune a part"
    )


def add_from(parser: argparse.ArgumentParser, purpose: str, required: bool = False) -> None:
    parser.add_argument(
        "--from",
        dest="from_plan",
        action="append",
        default=[],
        required=required,
        metavar="PLAN",
        help=f"{purpose}: a result's .json file, or NAME=TABLE for each variable",
    )


def given_plan(words: Sequence[str]) -> list[object] | None:
    """Turn the words of `--plan` or `--from` into a plan's parts: a stored one, and then tables."""
    tables = [word for word in words if is_table(word)]
    stored = [word for word in words if word not in tables]
    if len(stored) > 1:
        raise UsageError(f"`{stored[0]}` and `{stored[1]}` are two plans", help="give one")
    return [*stored, *[pairs(tables, "NAME=TABLE")] * bool(tables)] or None


def is_table(word: str) -> bool:
    """Tell whether a word gives one variable of a plan, as `link=links.csv` does."""
    return bool(re.match(r"\w+=", word)) and not os.path.isfile(word)


def add_out(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument("--out", action="append", default=[], type=Path, metavar="FILE", help=purpose)


def add_tiles(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--tiles", metavar="URL", help="a page's street map, with {z}, {x} and {y} (default: OpenStreetMap)"
    )
    parser.add_argument(
        "--attribution", metavar="TEXT", help="the credit that the page shows for those tiles"
    )


def tile_options(args: argparse.Namespace) -> dict[str, str | None]:
    """Check `--tiles` and `--attribution` before a solve, and give them as keywords for `Result.save`."""
    from topoform.report.tiles import tile_server

    tile_server(args.tiles, args.attribution)
    return {"tiles": args.tiles, "attribution": args.attribution}


def pairs(words: list[str], form: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not equals or not name:
            raise UsageError(f"`{word}` is not of the form {form}", help="put no spaces around the `=`")
        if name in found:
            raise UsageError(f"`{name}` is given twice", help="keep one")
        found[name] = value
    return found


def _refuse_unnamed(words: list[str], spec: Spec | None) -> None:
    """A file or generator that is given without its input's name."""
    from topoform.data.generators import is_generator
    from topoform.data.tables.scalars import KINDS
    from topoform.data.tables.source import means_file, split_options

    named = {word.partition("=")[0] for word in words}
    free = [d.name for d in spec.inputs if d.kind not in KINDS and d.name not in named] if spec else []
    for before, word in zip(["", *words], words, strict=False):
        head = split_options(word)[0]
        if "=" in head or before.endswith("=") or not (means_file(word) or is_generator(word)):
            continue
        stem = Path(head).stem
        name = next((name for name in free if name in stem.lower()), free[0] if free else "NAME")
        fix = f"--data {word}" if head.lower().endswith(".toml") else f"{name}={word}"
        raise UsageError(f"`{word}` is given for no input", help=f"write `{fix}`")


def given_inputs(args: argparse.Namespace, spec: Spec | None = None) -> dict[str, object]:
    if not all(re.match(r"\w+=", word) for word in args.inputs):
        _refuse_unnamed(args.inputs, spec)
    given: dict[str, object] = dict(pairs(args.inputs, "NAME=VALUE"))
    if args.data is None:
        return given
    from topoform.data.binding.manifest import read_manifest

    return {**read_manifest(Path(args.data)), **given}


def inputs_or_example(spec: Spec, args: argparse.Namespace) -> dict[str, object]:
    own = given_inputs(args, spec)
    given, is_example = spec._or_example(own)
    if is_example:
        show_note(spec._example_note(own), console(stderr=True))
    return given


def solving_options(args: argparse.Namespace) -> Options:
    from topoform.solve.options import Options

    return Options(
        backend=args.backend,
        time_limit=args.time_limit,
        gap=args.gap,
        threads=args.threads,
        seed=args.seed,
        without=args.without,
        shortcuts=args.shortcuts,
        solver_options=pairs(args.option, "KEY=VALUE"),
        without_parts=args.without_part,
        parameters=pairs(args.set, "PART.PARAMETER=VALUE"),
    )
