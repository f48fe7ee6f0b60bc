"""`topoform candidates`."""

from __future__ import annotations

import argparse
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING

from topoform.console.views import console, plain, show_note
from topoform.errors import UsageError
from topoform.report.text import counted

if TYPE_CHECKING:
    from topoform.arrays import Array
    from topoform.data.geo.candidates import Buildings

_ROOFS, _HOMES = 60, 3000
_DEGREE_DIGITS, _METRE_DIGITS = 8, 2


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("buildings", metavar="BUILDINGS", help="their outlines, or a raster of their heights")
    parser.add_argument("--terrain", metavar="FILE", help="ground heights, so that a roof on a hill counts")
    parser.add_argument("--roofs", type=int, default=_ROOFS, metavar="N", help=f"at most (default: {_ROOFS})")
    parser.add_argument(
        "--spacing",
        type=float,
        metavar="METRES",
        help="the least between two roofs (default: the most that fits)",
    )
    parser.add_argument(
        "--homes", type=int, default=_HOMES, metavar="N", help=f"at most, drawn at random (default: {_HOMES})"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="for that draw")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path(),
        metavar="FOLDER",
        help="for roofs.csv and homes.csv (default: here)",
    )


def execute(args: argparse.Namespace) -> int:
    import numpy as np

    from topoform.data.geo import load_surface
    from topoform.data.geo.candidates import Buildings
    from topoform.report.save import check_writable, write_files

    for name, least in (("roofs", 1), ("homes", 1), ("seed", 0), ("spacing", 0)):
        if (value := getattr(args, name)) is not None and not least <= value < math.inf:
            raise UsageError(f"`--{name}` cannot be {value}", help=f"give {least} or more")
    roofs_file, homes_file = args.out / "roofs.csv", args.out / "homes.csv"
    for path in (roofs_file, homes_file):
        if os.path.lexists(path):  # it may hold a planner's edits
            raise UsageError(
                f"`{path}` already exists", help="remove it first, or choose a folder with `--out`"
            )
        check_writable(path)
    surface = load_surface(args.terrain, args.buildings)
    for note in surface.notes:
        show_note(note, console(stderr=True))
    buildings = Buildings.of(surface)
    roofs = buildings.highest(min(args.roofs, max(len(buildings.roofs) // 2, 1)), args.spacing)
    others = np.setdiff1d(np.arange(len(buildings.roofs)), roofs)
    homes = np.sort(np.random.default_rng(args.seed).permutation(others)[: args.homes])
    write_files({roofs_file: _table(buildings, roofs, "r"), homes_file: _table(buildings, homes, "h")})
    drawn = f", drawn from {len(others):,}" * (len(homes) < len(others))
    out = console()
    out.out(plain(f"wrote {roofs_file}: {counted(len(roofs), 'roof')}, the highest first"))
    out.out(plain(f"wrote {homes_file}: {counted(len(homes), 'home')}{drawn}"))
    out.out("edit them, then give them to a spec as `sites` and `targets`, with the same maps")
    return 0


def _table(buildings: Buildings, rows: Array, prefix: str) -> bytes:
    """Write some buildings as CSV. `roof` is for the reader, and is no mast."""
    from topoform.report.tables import csv_bytes

    is_geographic = buildings.positions.geographic
    places = buildings.positions.flat[rows].round(_DEGREE_DIGITS if is_geographic else _METRE_DIGITS)
    x, y = ("lon", "lat") if is_geographic else ("x", "y")
    records = (
        {"id": f"{prefix}{number}", x: east, y: north, "roof": f"{roof:.1f} m"}
        for number, ((east, north), roof) in enumerate(
            zip(places.tolist(), buildings.roofs[rows].tolist(), strict=True), 1
        )
    )
    return csv_bytes(records, ["id", *((y, x) if is_geographic else (x, y)), "roof"])
