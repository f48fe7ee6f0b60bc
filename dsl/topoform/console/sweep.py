"""Run every combination of specs, input values, seeds and backends."""

from __future__ import annotations

import argparse
import os
import re
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

from topoform.console.arguments import pairs
from topoform.errors import UsageError

if TYPE_CHECKING:
    from topoform.run.sweep.plan import Grid

_INTERRUPTED = 130


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "words", nargs="+", metavar="SPEC|NAME=VALUE",
        help="specs, and inputs; for several values, repeat NAME or write 2,4 or 10..40:5 or uniform:{10,20}",
    )  # fmt: skip

    def repeated(group: argparse._ArgumentGroup, flag: str, metavar: str, help: str) -> None:
        group.add_argument(flag, action="append", default=[], metavar=metavar, help=help)

    varied = parser.add_argument_group("what varies")
    varied.add_argument("--seeds", help="the generators' seeds: a count, or a range such as 11..20")
    repeated(varied, "--backend", "NAME,...", "each of these backends")
    repeated(varied, "--data", "FILE.toml", "a set of inputs; repeat it for several")
    repeated(
        varied, "--with-and-without", "NAME,...", "keep these shortcuts in one run, and drop them in one"
    )
    repeated(varied, "--together", "NAME,NAME", "pair these inputs' values in order, in place of every mix")

    each = parser.add_argument_group("in every run")
    each.add_argument("--time-limit", type=float, metavar="SECONDS", help="stop each run after this long")
    each.add_argument("--gap", type=float, default=1e-6, metavar="G", help="the gap that counts as optimal")
    each.add_argument("--threads", type=int, default=1, metavar="N", help="of each solver (default: 1)")
    each.add_argument("--solver-seed", type=int, default=0, metavar="N", help="the solver's random seed")
    repeated(each, "--without", "NAME", "drop a `strengthen` or `reduce`")
    repeated(each, "--without-part", "NAME", "switch off a part of the solver")
    repeated(each, "--set", "PART.PARAMETER=VALUE", "tune a part")
    repeated(each, "--option", "KEY=VALUE", "one of the solver's own settings")

    where = parser.add_argument_group("where").add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="runs at a time (default: cores / threads)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on the workers of this Dask scheduler")

    results = parser.add_argument_group("results")
    results.add_argument(
        "--log", type=Path, default=Path("topoform-sweep.jsonl"), metavar="FILE",
        help="where finished runs are kept, and found again (default: %(default)s)",
    )  # fmt: skip
    repeated(results, "--out", "FILE", "write .csv, .json, .png or .svg; may be repeated")
    results.add_argument("--json", action="store_true", help="print the summary and the runs as JSON")


def execute(args: argparse.Namespace) -> int:
    from topoform.console import sweep_views, views
    from topoform.console.overwriting import refuse_replacing
    from topoform.report.save import check_writable
    from topoform.report.text import counted
    from topoform.run.sweep import files
    from topoform.run.sweep.cluster import solved_on_cluster
    from topoform.run.sweep.log import Log
    from topoform.run.sweep.plan import planned
    from topoform.run.sweep.processes import solved_here
    from topoform.run.sweep.summary import tabulated

    errors, targets = views.console(stderr=True), [Path(name) for name in args.out]

    def note(text: str) -> None:
        views.show_note(text, errors)

    for path in targets:
        check_writable(path, files.SUFFIXES)
        if path.resolve() == args.log.resolve():
            raise UsageError(f"`{path}` is both the log and an output", help="give them different names")
    notes: list[str] = []
    runs = planned(grid := _grid(args), notes)
    read = {pair for run in runs for pair in run.job.files}
    refuse_replacing(targets, files.TABLES, grid.specs.values(), read, args.data)
    log = Log(args.log)
    left = {run.job.key: run for run in runs if not log.is_done(run)}
    if log.damaged:
        notes.append(f"{log.path} has {counted(log.damaged, 'damaged line')}, passed over")
    if done := sum(map(log.is_done, runs)):
        notes.append(f"{log.path} already holds {done:,} of {counted(len(runs), 'run')}")
    for text in notes:
        note(text)
    if left:
        jobs = [run.job for run in left.values()]
        if args.scheduler:
            finishing = solved_on_cluster(jobs, args.scheduler, note)
        else:
            finishing = solved_here(jobs, args.jobs or max(1, _cores() // args.threads))
        try:
            with sweep_views.progress(errors, len(runs) - len(left), len(runs)) as report:
                for job, outcome in finishing:
                    log.add(left[job.key], outcome)
                    report(left[job.key], outcome)
        except KeyboardInterrupt:
            done = sum(map(log.is_done, runs))
            note(f"stopped with {done:,} of {counted(len(runs), 'run')} done; repeat the command to go on")
            return _INTERRUPTED
        finally:
            finishing.close()
    tables = tabulated(runs, log.outcomes)
    if args.json:
        print(files.as_json(tables))
    else:
        sweep_views.show_summary(tables, views.console())
    for path in targets:
        note(f"wrote {', '.join(map(str, files.save(tables, path)))}")
    codes = [log.outcomes[run.job.key]["error"]["exit"] for run in runs if not log.is_done(run)]
    if codes:
        note(f"{counted(len(codes), 'run')} failed; repeat the command to try only those again")
    return max(codes, default=0)


def _grid(args: argparse.Namespace) -> Grid:
    import topoform
    from topoform.data.binding.manifest import read_manifest
    from topoform.plugin.registry import Registry
    from topoform.run.sweep.plan import Grid
    from topoform.run.sweep.values import seeds_of

    specs, given = {}, defaultdict(list)
    for word in args.words:
        if assignment := re.fullmatch(r"(\w+)=(.*)", word, re.DOTALL):
            given[assignment[1]].append(assignment[2])
        else:
            specs[word] = topoform.load(word, plugins=args.plugin)
    if not specs:
        raise UsageError(
            "no spec is named", help="name one or more, as in `topoform sweep power/mgb kappa=2,4`"
        )
    for flag, count in (("--jobs", args.jobs), ("--threads", args.threads)):
        if count is not None and count < 1:
            raise UsageError(f"`{flag}` cannot be {count}", help="give 1 or more")
    options = {
        "time_limit": args.time_limit, "gap": args.gap, "threads": args.threads, "seed": args.solver_seed,
        "solver_options": pairs(args.option, "KEY=VALUE"), "explain": False,
    }  # fmt: skip
    if args.without_part or args.set:  # only then, so that the runs in older logs keep their keys
        options |= {"without_parts": args.without_part, "parameters": pairs(args.set, "PART.PARAMETER=VALUE")}
    topoform.Options(**options)  # refuses bad values
    backends = _names(*args.backend)
    if not args.scheduler:  # workers may have solvers that this machine lacks
        registry = Registry(args.plugin)
        for name in backends:
            registry.backend(name)
    return Grid(
        specs,
        given,
        manifests={name: read_manifest(name) for name in args.data},
        together=[_names(text) for text in args.together],
        seeds=() if args.seeds is None else seeds_of(args.seeds),
        backends=backends,
        without=_names(*args.without),
        with_and_without=[_names(text) for text in args.with_and_without],
        options=options,
        plugins=args.plugin,
    )


def _names(*texts: str) -> list[str]:
    return [name.strip() for text in texts for name in text.split(",") if name.strip()]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
