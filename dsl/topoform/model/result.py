"""What a run gives back, as plain data: its verdict, its tables, its progress and what it draws."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

if TYPE_CHECKING:
    from topoform.arrays import Array

FORMAT = 1  # of the JSON that `to_dict` gives
FAULT_COLOUR = "#d0021b"
_MOST_FAINT_STORED = 20_000  # things; a larger faint layer shows candidates, and is no part of a plan

Status: TypeAlias = Literal["optimal", "feasible", "infeasible", "unbounded", "unknown"]
Cell: TypeAlias = str | int | float | bool | None  # None stands for a number that is not finite


@dataclass(frozen=True)
class Progress:
    """The state of a run, in the user's units."""

    seconds: float
    phase: str
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    goal: str = ""  # the one that these figures are of, where a spec has several


@dataclass(frozen=True)
class Section:
    """The surface under a link, in metres, with the earth's bulge added."""

    along: Array  # each sample's distance from the first end
    ground: Array
    top: Array  # the ground or a roof, whichever is higher
    antennas: tuple[float, float]
    zone: Array  # the radius of the first Fresnel zone; 0 where no frequency is known
    clear_share: float  # of that radius, which the link must keep clear


@dataclass(frozen=True)
class Layer:
    """One `draw` statement, evaluated on the plan. Each array has a row for each thing drawn."""

    name: str
    shape: Literal["points", "links", "arrows", "circles"]
    style: Literal["faint", "plain", "strong"]
    domain: str  # what `ids` name; two domains may use the same id
    ids: list[str]  # the point, a circle's centre, or a link's first end
    positions: Array | None  # x and y, or longitude and latitude; None if the data has no positions
    details: list[dict[str, Cell]]  # the statement's other fields; a field `group` sets the colour
    end_domain: str = ""
    end_ids: list[str] | None = None
    end_positions: Array | None = None
    radii: Array | None = None  # in the units of `distance`
    # Where the statement gives masts and the spec draws terrain:
    altitudes: Array | None = field(default=None, kw_only=True)  # of the antenna at each end
    above_sea: Array | None = field(default=None, kw_only=True)  # for each row; if not, above the ground
    sections: list[Section] | None = field(default=None, kw_only=True)
    colour: str | None = field(default=None, kw_only=True)  # where that has a meaning, as red has for faults
    alternative: int = field(default=0, kw_only=True)  # which plan it shows, in a drawing of several

    def wedge(self, row: int) -> tuple[float, float]:
        """Return a circle's fields `azimuth` and `beam`, in degrees. Without them it is whole: 0 and 360."""
        azimuth, beam = (
            self.details[row].get(name) if self.details else None for name in ("azimuth", "beam")
        )
        is_wedge = isinstance(azimuth, int | float) and isinstance(beam, int | float) and 0 < beam < 360
        return (float(azimuth or 0), float(beam or 0)) if is_wedge else (0.0, 360.0)

    def things(self) -> list[list[Any]]:
        """List each end's id, x and y for each thing drawn, and then a circle's radius, azimuth and beam."""
        columns: list[Any] = []
        for ids, positions in ((self.ids, self.positions), (self.end_ids, self.end_positions)):
            if ids is not None:
                columns += [ids, *([[None] * len(ids)] * 2 if positions is None else positions.T.tolist())]
        if self.radii is not None:
            columns += [self.radii.tolist(), *zip(*map(self.wedge, range(len(self.ids))), strict=True)]
        return [[None if cell != cell else cell for cell in row] for row in zip(*columns, strict=True)]


@dataclass(frozen=True)
class Backdrop:
    """Heights to shade behind the layers, in their coordinates. Row 0 is the north; NaN is no data."""

    name: str
    heights: Array
    extent: tuple[float, float, float, float]  # west, east, south, north


@dataclass(frozen=True)
class TileServer:
    """Where a page gets the streets behind its map."""

    url: str  # a template with {z}, {x} and {y}
    origin: str
    attribution: str
    attribution_url: str | None = None
    needs_referer: bool = False  # its usage policy refuses a request that does not name the page's site


@dataclass(frozen=True)
class Drawing:
    """All that a spec's `draw` statements show of one plan."""

    layers: list[Layer] = field(default_factory=list)  # from the bottom up
    geographic: bool = False
    crs: str | None = None  # of plane coordinates, where known
    backdrop: Backdrop | None = None
    tiles: TileServer | None = field(default=None, kw_only=True)  # None stands for the default server

    def to_dict(self) -> dict[str, Any] | None:
        """What a stored result keeps of the drawing: enough to map the difference between two plans."""
        layers = [
            {
                "name": layer.name,
                "shape": layer.shape,
                "style": layer.style,
                "sets": [layer.domain, layer.end_domain],
                "things": layer.things(),
            }
            for layer in self.layers
            if len(layer.ids) <= _MOST_FAINT_STORED or layer.style != "faint"
        ]
        return {"geographic": self.geographic, "crs": self.crs, "layers": layers} if layers else None


@dataclass
class ResultData:
    """The fields of a result. Reports are made from these, and `topoform.Result` adds ways to save them."""

    spec: str
    backend: str
    status: Status
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    verified: bool = False
    size: dict[str, int] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    outputs: dict[str, list[dict[str, Cell]]] = field(default_factory=dict)
    objective_name: str = ""
    notes: list[str] = field(default_factory=list)
    explanation: dict[str, Any] | None = None  # why there is no plan
    _columns: dict[str, list[str]] = field(default_factory=dict, repr=False)  # also of empty tables
    _tables: dict[str, list[str]] = field(default_factory=dict, repr=False, compare=False)  # had it a plan
    _history: list[Progress] = field(default_factory=list, repr=False)
    _drawing: Drawing = field(default_factory=Drawing, repr=False, compare=False)
    # For each goal in order, its `name`, `value`, `bound` and `gap`.
    objectives: list[dict[str, Any]] = field(default_factory=list, kw_only=True)
    # For each part of the solver, its `part`, `kind`, `calls`, `seconds`, `cuts`, `plans` and `fixings`.
    stats: list[dict[str, Any]] = field(default_factory=list, kw_only=True, compare=False)
    # For each part that was considered and not used, its `part`, `kind` and `reason`.
    unused_parts: list[dict[str, Any]] = field(default_factory=list, kw_only=True, compare=False)
    # For each input that was given, its `name` and `value`, and for a file also `file` and `sha256`.
    inputs: list[dict[str, Any]] = field(default_factory=list, kw_only=True, compare=False)
    # For each variable, the entries that are not 0: each is its keys, and then its value.
    plan: dict[str, list[list[Any]]] | None = field(default=None, kw_only=True)
    # The rest answer questions about a given plan, and are None where that was not asked.
    # For each rule that it breaks, the `rule`, `index`, `amount` and `message`.
    violations: list[dict[str, Any]] | None = field(default=None, kw_only=True)
    # For each entry that differs from it, the `variable`, `index`, `before` and `after`.
    changes: list[dict[str, Any]] | None = field(default=None, kw_only=True)
    # For each of several good plans, its `objective`, `objectives`, `distance`, `plan` and `outputs`.
    alternatives: list[dict[str, Any]] | None = field(default=None, kw_only=True)
    price_goal: str | None = field(default=None, kw_only=True)  # the goal in which a rule has its price
    price: float | None = field(default=None, kw_only=True)
    price_low: float | None = field(default=None, kw_only=True)
    price_high: float | None = field(default=None, kw_only=True)
    _other_drawings: list[Drawing] = field(default_factory=list, kw_only=True, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """What `topoform run --json` prints."""
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        unasked = [name for name in ("violations", "changes", "alternatives") if public[name] is None]
        unasked += ["price_goal", "price", "price_low", "price_high"] * (self.price_goal is None)
        asked = {name: value for name, value in public.items() if name not in unasked}
        return {"format": FORMAT, **asked, "map": self._drawing.to_dict()}
