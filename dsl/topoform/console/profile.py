"""`topoform profile`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from rich.text import Text

from topoform.console import arguments
from topoform.console.overwriting import refuse_overwriting
from topoform.console.views import console, show_note, show_table
from topoform.errors import UsageError
from topoform.report.text import plain

if TYPE_CHECKING:
    from topoform.run.link import Link

_UNITS = {
    "frequency": "GHz", "power": "dBm", "gains": "dBi", "loss": "dB", "signal": "dBm", "fade": "dB",
    "rate": "Mbit/s",
}  # fmt: skip


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("start", metavar="FROM", help="the id of a site or target; with no `sites`, LAT,LON")
    parser.add_argument("end", metavar="TO", help="likewise")
    names = "sites, targets, terrain, buildings, trees, mast, target_height, frequency, radios and so on"
    parser.add_argument("inputs", nargs="*", default=[], metavar="NAME=VALUE", help=names)
    parser.add_argument(
        "--data", metavar="FILE.toml", help="a plan's inputs, of which it takes those it needs"
    )
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    arguments.add_out(parser, "draw it, as .png or .svg")


def execute(args: argparse.Namespace) -> int:
    from topoform.report.save import check_writable, write_files
    from topoform.report.tables import strict_json
    from topoform.run.link import link_spec, survey

    spec, names = link_spec(), (args.start, args.end)
    for path in args.out:
        check_writable(path, [".png", ".svg"])
    taken = {declared.name for declared in spec.inputs} | {word.partition("=")[0] for word in args.inputs}
    given = {name: value for name, value in arguments.given_inputs(args, spec).items() if name in taken}
    refuse_overwriting(args.out, spec, given, args.data)
    if "sites" not in given:
        given["sites"] = [_place(name) for name in dict.fromkeys(names)]
    link = survey(spec, given, names)
    lines = _described(link)
    if args.json:
        print(strict_json({**link.facts, "radios": link.budgets}, indent=2))
    else:
        out = console()
        for line in lines:
            out.print(Text(plain(line)), soft_wrap=True)
        if link.budgets:
            rows = [dict(map(_shown, row.items())) for row in link.budgets]
            show_table("link budget", rows, list(rows[0]), out)
    if args.out:
        from topoform.report.pictures.profile import profile_picture

        lines += [_budget_line(row) for row in link.budgets]
        parts = link.section, names, link.worst, bool(link.facts["clear"]), lines
        written = write_files({path: profile_picture(*parts, path.suffix[1:].lower()) for path in args.out})
        show_note(f"wrote {', '.join(map(str, written))}", console(stderr=True))
    return 0


def _place(name: str) -> dict[str, object]:
    try:
        lat, lon = map(float, name.split(","))
    except ValueError:
        fix = "give `sites=FILE` that has this id, or write the place as LAT,LON"
        raise UsageError(f"there is no place `{name}`", help=fix) from None
    return {"id": name, "lat": lat, "lon": lon}


def _described(link: Link) -> list[str]:
    facts: dict[str, Any] = link.facts
    start, end, worst = facts["from"], facts["to"], "nothing stands between them"
    if link.worst is not None:
        worst = (
            f"the worst point, {facts['worst_at']:.0f} m from {start}, has a clearance of "
            f"{facts['clearance']:.2f} of the first Fresnel zone, and {link.section.clear_share:g} is needed"
        )
    return [
        f"{start} to {end}: {'clear' if facts['clear'] else 'blocked'} at {facts['frequency']:g} GHz",
        f"{facts['length']:.0f} m, azimuth {facts['azimuth']:.1f} degrees and "
        f"{facts['back_azimuth']:.1f} back, tilt {facts['tilt']:z.1f}, "
        f"masts of {facts['from_mast']:g} m and {facts['to_mast']:g} m",
        worst,
        f"the least masts that clear it: {facts['from_mast_needed']:g} m at {start}, "
        f"or {facts['to_mast_needed']:g} m at {end}, or {facts['both_masts_needed']:g} m at both",
    ]


def _shown(item: tuple[str, Any]) -> tuple[str, Any]:
    name, value = item
    heading = f"{name} ({_UNITS[name]})" if name in _UNITS else name
    return heading, round(value, 2 if name == "clearance" else 1) if isinstance(value, float) else value


def _budget_line(row: dict[str, Any]) -> str:
    rate = "" if row["rate"] is None else f", {row['rate']:g} Mbit/s"
    return f"{row['radio']}: {row['verdict']}; {row['signal']:.1f} dBm in a clear sky{rate}"
