"""One link between two places: its profile, its clearance, the masts that would clear it, and its budget."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from topoform.arrays import Array
from topoform.compile.drawing import section
from topoform.compile.evaluate.context import Context, Site
from topoform.compile.evaluate.inputs import filled_column
from topoform.compile.tables import as_rows, cells
from topoform.compile.values.base import Ids
from topoform.data import geo
from topoform.data.values import Domain
from topoform.errors import DataError, UsageError, suggestion
from topoform.language.syntax import tree as t
from topoform.library.functions.geometry import bearing
from topoform.model.result import Cell, Section
from topoform.run.session import Session
from topoform.run.spec import Spec, load

_USUAL_GHZ = 5.8


@dataclass(frozen=True)
class Link:
    """All that `topoform profile` shows of one link."""

    section: Section
    worst: int | None  # the sample that leaves the least of the zone clear
    facts: dict[str, Cell]
    budgets: list[dict[str, Cell]]  # a row for each radio that suits the two ends


@dataclass(frozen=True)
class _End:
    """One end of the link: a member of `sites` or `targets`, and the height of its antenna."""

    domain: Domain
    index: int
    mast: float


def link_spec() -> Spec:
    """Load the spec that declares the command's inputs, and works out the link budgets from them."""
    return load(Path(__file__).with_name("link.topo"))


def survey(spec: Spec, given: Mapping[str, object], names: tuple[str, str]) -> Link:
    """Work out the link between two places. `names` are ids of `sites` or, failing that, of `targets`."""
    context = Session(spec, given).context()
    a, b = (_end(context, name) for name in names)
    path = geo.profile(context.value("ground"), a.domain, a.index, b.domain, b.index)
    if not path.length > 0:
        raise UsageError(f"`{names[0]}` and `{names[1]}` are the same place", help="name two places")
    if np.isnan(path.obstacles).any() or math.isnan(path.start + path.end):
        fix = "give a map that covers the whole path, or add `,missing=0` after its name"
        raise DataError(f"the maps have no height for a part of the path from `{names[0]}`", help=fix)
    budgets = _budgets(context, path, a, b)
    # The lowest frequency has the widest zone.
    lowest_frequency = min((row["frequency"] for row in budgets), default=_USUAL_GHZ)
    frequency = (
        float(context.value("frequency")[0]) if "frequency" in context.inputs.given else lowest_frequency
    )
    clear_shares = geo.fresnel_shares(path, a.mast, b.mast, frequency)
    worst = int(np.argmin(clear_shares)) if np.isfinite(clear_shares.min()) else None
    one, other = (Ids(end.domain, np.array([end.index])) for end in (a, b))
    rise = np.array(path.end + b.mast - path.start - a.mast)
    facts: dict[str, Cell] = {
        "from": names[0],
        "to": names[1],
        "length": path.length,
        "azimuth": float(bearing(_site(context), one, other)[0]),
        "back_azimuth": float(bearing(_site(context), other, one)[0]),
        "tilt": float(geo.tilt(rise, np.array(path.length))),
        "frequency": frequency,
        "clear": bool(clear_shares.min() >= geo.sight.CLEAR_SHARE),
        "clearance": float(clear_shares.min()),
        "worst_at": None if worst is None else float(path.along[worst]),
        "from_mast": a.mast,
        "to_mast": b.mast,
        **_masts_needed(path, a.mast, b.mast, frequency),
    }
    return Link(section(path, a.mast, b.mast, frequency), worst, facts, budgets)


def _site(context: Context) -> Site:
    """Make a call site for a library function, which needs one to place its errors."""
    calls = (node for let in context.checked.all(t.Let) for node in let.walk() if isinstance(node, t.Call))
    return Site(context, next(calls), 1)


def _end(context: Context, name: str) -> _End:
    """Find a place by its id among the sites and then the targets."""
    all_ids: list[str] = []
    for input_name, column in (("sites", "mast"), ("targets", "height")):
        domain = context.inputs.values.get(input_name)
        if isinstance(domain, Domain):
            if name in (ids := domain.ids.tolist()):
                masts = filled_column(context, domain, input_name, column)
                return _End(domain, ids.index(name), float(masts[ids.index(name)]))
            all_ids += ids
    fix = suggestion(name, all_ids) or "give the id of one of `sites` or `targets`"
    raise UsageError(f"there is no place `{name}`", help=fix)


def _masts_needed(path: geo.Profile, a_mast: float, b_mast: float, frequency: float) -> dict[str, Cell]:
    """Find the least mast that clears the path at each end alone, and at both ends alike."""
    fraction = path.along / path.length
    is_inner = (fraction > 0) & (fraction < 1)
    height_needed = (path.obstacles + path.bulge() + geo.sight.CLEAR_SHARE * path.zone(frequency))[is_inner]
    fraction = fraction[is_inner]
    # How far the beam must pass above the straight line between the feet of the masts.
    height_needed -= path.start * (1 - fraction) + path.end * fraction

    def least(heights: Array) -> float:
        """Round the largest height up to a tenth of a metre."""
        return math.ceil(10 * float(heights.max(initial=0.0))) / 10

    return {
        "from_mast_needed": least((height_needed - b_mast * fraction) / (1 - fraction)),
        "to_mast_needed": least((height_needed - a_mast * (1 - fraction)) / fraction),
        "both_masts_needed": least(height_needed),
    }


def _budgets(context: Context, path: geo.Profile, a: _End, b: _End) -> list[dict[str, Any]]:
    """Evaluate the link budget of link.topo for this path, and add each radio's clearance."""
    if "radios" not in context.inputs.given:
        return []
    on_path = context.fixing(
        {"path_metres": np.array([path.length]), "is_backhaul": np.array([a.domain is b.domain])}
    )
    (output,) = context.checked.all(t.Output)
    rows: list[dict[str, Any]] = as_rows(cells(on_path.evaluate(output.table)))
    for row in rows:
        verdict = row.pop("verdict")
        row["clearance"] = float(geo.fresnel_shares(path, a.mast, b.mast, row["frequency"]).min())
        row["verdict"] = verdict if row["clearance"] >= geo.sight.CLEAR_SHARE else "blocked"
    return rows
