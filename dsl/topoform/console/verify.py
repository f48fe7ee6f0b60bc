"""`topoform verify`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from topoform.console import arguments, run

if TYPE_CHECKING:
    from topoform.result import Result
    from topoform.run.session import Session
    from topoform.solve.options import Options


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.add_spec_and_inputs(parser)
    parser.add_argument(
        "--plan",
        action="append",
        required=True,
        metavar="PLAN",
        help="a result's .json file, or NAME=TABLE for one variable; the solver completes the others",
    )
    arguments.add_from(parser, "the earlier plan that `was` reads")
    arguments.add_solving(parser)
    run.add_reporting(parser)


def execute(args: argparse.Namespace) -> int:
    def answer(session: Session, options: Options) -> Result:
        from topoform.run.plans.verifying import verify

        return verify(session, arguments.given_plan(args.plan), options)

    return run.carry_out(args, answer, [*args.plan, *args.from_plan])
