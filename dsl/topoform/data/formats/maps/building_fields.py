"""The fields in which a footprint states the size of its building."""

from __future__ import annotations

import re
from collections.abc import Sequence

from topoform.data.tables.spellings import plain
from topoform.data.tables.table import Table
from topoform.language.declared import Column

HEIGHT = "(height|hoehe|hohe|hauteur|altura|altezza|hoogte|hgt)"
TOTAL_HEIGHT = re.compile(rf"(building|bldg|bld|total|measured)?{HEIGHT}")
ROOF_HEIGHT = re.compile(rf"(building)?roof{HEIGHT}")
STOREYS = re.compile(
    r"(building|bldg)?(num|n|no|nb|numberof)?(levels|floors|storeys|stories|etages)(aboveground)?"
)
_UNIT = re.compile(r"(in)?(m|met(re|er)s|ft|feet)$")


def set_building_heights_aside(table: Table, is_footprint: Sequence[bool], columns: Sequence[Column]) -> None:
    """Keep the height of a footprint's building from being read as that of a mast on its roof.

    A spec's column `height` takes its default for footprints, unless it has none or an option names a field.
    """
    source = table.source
    for at, header in enumerate(table.headers):
        name = _UNIT.sub("", plain(header))
        stated = [cell for cell, footprint in zip(table.text(at), is_footprint, strict=True) if footprint]
        if not any(stated) or not any(form.fullmatch(name) for form in (TOTAL_HEIGHT, ROOF_HEIGHT, STOREYS)):
            continue
        if all(is_footprint):  # so that no note offers it for a column that takes its default
            table.roles[f"building {header}"] = at
        column = next((c for c in columns if c.name.lower() == plain(header) == "height"), None)
        if column is None or column.name in source.options or header in source.options.values():
            continue
        if column.required:
            source.note(f"`{column.name}` is read from the outlines, so it is the height of each building")
            continue
        cells = zip(table.text(at), is_footprint, strict=True)
        table.columns[at] = ["" if footprint else cell for cell, footprint in cells]
        fix = source.adding(f"{column.name}={table.title(at)}") if source.path else "give points"
        source.note(
            f"an outline's `{header}` is that of its building, so `{column.name}` takes its default there; "
            f"to read it all the same, {fix}"
        )
