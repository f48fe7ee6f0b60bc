"""`topoform export`."""

from __future__ import annotations

import argparse
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from topoform.console import arguments
from topoform.console.overwriting import refuse_overwriting
from topoform.console.views import console, show_note
from topoform.errors import DataError, UsageError
from topoform.language.syntax import tree as t

if TYPE_CHECKING:
    from topoform.report.export.listing import Listing
    from topoform.run.session import Session

SUFFIXES = (".lp", ".mps", ".tex")
_EXTREME = (
    "the file is in the spec's units, but has numbers so large or small that solvers may refuse or misread "
    "them; `--scaled` writes an equal model in safe units, and gives the factors"
)
_NEGATED = (
    "MPS has no standard way to maximise, so {0} minimises the negative of {1}: the plan is the same, and "
    "the optimum has the other sign. An .lp file keeps the sign"
)
_NO_GLYPH = (
    "LaTeX's standard fonts lack {0}, so the PDF shows each as its code point; "
    "with LuaLaTeX or XeLaTeX, choose a font that has them by `fontspec`"
)


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.add_spec_and_inputs(parser)
    parser.add_argument(
        "--out", action="append", required=True, type=Path, metavar="FILE", help="a .lp, .mps or .tex file"
    )
    parser.add_argument("--scaled", action="store_true", help="bring extreme numbers into solvers' range")


def execute(args: argparse.Namespace) -> int:
    from topoform.report.save import check_writable
    from topoform.run.session import Session
    from topoform.run.spec import load

    for path in args.out:
        check_writable(path, SUFFIXES)
    spec = load(args.spec, args.plugin)
    needs_data = any(path.suffix.lower() != ".tex" for path in args.out)
    given = arguments.inputs_or_example(spec, args) if needs_data else arguments.given_inputs(args)
    refuse_overwriting(args.out, spec, given, args.data)
    session = Session(spec, given)
    for note in export(session, args.out, session.dropped(args.without, args.shortcuts), args.scaled):
        show_note(note, console(stderr=True))
    return 0


def export(
    session: Session, paths: Sequence[Path], without: Collection[str], scaled: bool = False
) -> list[str]:
    """Write the files, and give what the user should be told."""
    from topoform.report.save import write_files

    dropped, notes = session.dropped(without), list(session.spec._registry.warnings)
    model, contents = None, {}
    lines: Iterable[str]
    for path in paths:
        if path.suffix.lower() == ".tex":
            lines = _latex(session, dropped, notes)
        else:
            from topoform.report.export.lp import lp_lines
            from topoform.report.export.mps import mps_lines

            model = model or _listing(session, dropped, scaled, notes)
            is_mps = path.suffix.lower() == ".mps"
            lines = mps_lines(model) if is_mps else lp_lines(model)
            if is_mps and model.maximize:
                notes.append(_NEGATED.format(path, model.objective))
        contents[path] = "".join(f"{line}\n" for line in lines).encode()
    return [*notes, f"wrote {', '.join(map(str, write_files(contents)))}"]


def _latex(session: Session, dropped: Collection[str], notes: list[str]) -> list[str]:
    """The lines of the LaTeX document. What the user should be told is added to `notes`."""
    from topoform.data.tables.source import listing
    from topoform.report.export.characters import without_glyph
    from topoform.report.export.latex import latex_lines

    spec = session.spec
    lines = latex_lines(spec._checked, spec.name, spec.doc, dropped)
    if lacking := without_glyph("".join(lines)):
        notes.append(_NO_GLYPH.format(listing(lacking)))
    return lines


def _listing(session: Session, dropped: Collection[str], scaled: bool, notes: list[str]) -> Listing:
    """The model for LP and MPS. What the user should be told is added to `notes`."""
    from topoform.compile.prepare import prepare
    from topoform.data.tables.scalars import read_scalar
    from topoform.report.export.listing import listing
    from topoform.run.goals import at_value, search_rules
    from topoform.solve.options import Options

    checked = session.spec._checked
    search = checked.only(t.Search)
    if search and search.name not in session.given:
        message = "a `search` solves a model for each value that it tries, so there is no single model"
        fix = f"add `{search.name}=NUMBER` for the model that asks whether that value is possible"
        raise UsageError(message, search.span, fix)
    value = search and read_scalar(checked.inputs[search.name], session.given.pop(search.name))
    context = session.context()
    if search:
        context = at_value(context, search, float(value or 0))
        guard = next(s.guard for s in checked.all(t.Input) if s.name == search.name)
        if guard and not context.truth(guard)[0]:
            message = f"`{search.name}` = {value} is not allowed"
            raise DataError(message, guard.span, f"it must satisfy `{guard.span.text}`")
    prepared = prepare(
        context, session.solver(Options()), dropped, search_rules(search) if search else (), compact=True
    )
    model = listing(prepared, session.spec.name, scaled)
    notes += [*context.notes, *model.remarks[1:]]
    if later := [goal.name for goal in checked.all(t.Objective) if goal.later]:
        notes.append(f"LP and MPS hold one objective, so the later goals are left out: {', '.join(later)}")
    if model.is_extreme and not scaled:
        notes.append(_EXTREME)
    if thinned := [s.name for s in checked.all(t.Reduce) if s.name not in dropped]:
        model.remarks.append(
            f"Thinned by {ascii(', '.join(thinned))[1:-1]}: use --without before adding rows"
        )
    return model
