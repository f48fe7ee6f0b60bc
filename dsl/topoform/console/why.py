"""`topoform why`."""

from __future__ import annotations

import argparse
import re
from typing import TYPE_CHECKING

from topoform.console import arguments, run
from topoform.errors import UsageError

if TYPE_CHECKING:
    from topoform.result import Result
    from topoform.run.session import Session
    from topoform.solve.options import Options

_INPUT = re.compile(r"\w+=(?!=)")
_EXAMPLE = """'built["r26"] == 0'"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s SPEC [NAME=VALUE ...] --from PLAN RULE [options]"
    parser.epilog = f"RULE is written as in a `require`, such as {_EXAMPLE}."
    arguments.add_spec_and_inputs(parser)
    arguments.add_from(parser, "the plan to ask about", required=True)
    arguments.add_solving(parser)
    run.add_reporting(parser)


def execute(args: argparse.Namespace) -> int:
    rules = [word for word in args.inputs if not _INPUT.match(word)]
    if len(rules) != 1:
        message = "`why` needs a rule" if not rules else f"`{rules[0]}` and `{rules[1]}` are not one rule"
        raise UsageError(message, help=f"give one, in quotes, such as {_EXAMPLE}")
    args.inputs.remove(rules[0])

    def answer(session: Session, options: Options) -> Result:
        from topoform.run.plans.pricing import price_of

        return price_of(session, rules[0], options)

    return run.carry_out(args, answer, args.from_plan, with_tables=False)
