"""`python -m tests.bench [NAME ...]` prints the tables of docs/performance.md, a row at a time."""

import argparse
import os
from pathlib import Path

from tests.bench import parts, suite
from tests.bench.comparisons import Comparisons

COMPARISONS = [name for name in vars(Comparisons) if not name.startswith("_")]
NAMES = [*COMPARISONS, "suite", "parts"]


def main(arguments=None):
    parser = argparse.ArgumentParser("python -m tests.bench", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}; by default all but parts"
    )
    parser.add_argument(
        "--shared", type=Path, default=Path(__file__).parents[3] / "shared", help="the public data"
    )
    parser.add_argument("--quick", action="store_true", help="tiny instances, to test the harness")
    parser.add_argument("--seconds", type=float, help="the limit for each case of the suite")
    parser.add_argument(
        "--case",
        action="append",
        default=[],
        help="a case or a group of the suite; by default, `today`, `wide` and `natural`",
    )
    parser.add_argument(
        "--part", action="append", default=[], choices=parts.PARTS, metavar="NAME", help="only this part"
    )
    args = parser.parse_args(arguments)
    if unknown := set(args.names) - set(NAMES):
        parser.error(f"there is no benchmark {unknown.pop()}")
    comparisons, names = Comparisons(args.shared.resolve(), args.quick), args.names or [*COMPARISONS, "suite"]
    if own := [name for name in names if name in COMPARISONS]:
        table(
            ["work", "Topoform", "against", "result"],
            (row for name in own for row in getattr(comparisons, name)()),
        )
    if "suite" in names:
        folder = args.shared.resolve() / "suite"
        tables = {tuple(args.case): max(suite.TABLES.values())} if args.case else suite.TABLES
        for cases, seconds in tables.items():
            table(suite.HEADINGS, suite.rows(folder, args.seconds or seconds, cases))
            if by_hand := list(suite.by_hand_rows(folder, args.seconds or seconds, cases)):
                table(suite.BY_HAND_HEADINGS, by_hand)
    if "parts" in names:
        table(parts.HEADINGS, parts.rows(args.shared.resolve() / "suite", args.quick, args.part))


def table(headings, rows):
    print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for cells in rows:
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # each side has one thread
    main()
