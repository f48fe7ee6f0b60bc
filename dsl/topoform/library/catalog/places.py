"""The entries for functions of positions, of terrain and of radio."""

from __future__ import annotations

from topoform.language.check import types as ty
from topoform.library.catalog.entry import Section

GEOMETRY = Section("Geometry and terrain")
RADIO = Section("Radio")

GEOMETRY.add(
    "functions.geometry",
    "distance(one: point, other: point)",
    ty.NUMBER,
    "The distance between two points: in the data's unit, or in metres for latitude and longitude.",
    one="a point",
    other="another point, of the same set or of another",
)
GEOMETRY.add(
    "functions.geometry",
    "bearing(one: point, other: point)",
    ty.NUMBER,
    "The direction from one point to another, in degrees clockwise from true north, from 0 up to 360. In a "
    "plane with no known coordinate system, north is the direction of rising `y`.",
    one="where to look from",
    other="what to look at",
)
GEOMETRY.add(
    "functions.geometry",
    "position(point: point)",
    ty.PLACE,
    "Where a point is. In a table, it gives the columns `x`, `y` and perhaps `z`, or `lat` and `lon`.",
    point="a point",
)
GEOMETRY.add(
    "functions.geometry",
    "one_centres(points: points, within?: constant)",
    ty.NONE,
    "The centres of the smallest circles round subsets of the points, as a set of new points. Each has the "
    "columns `radius`, `rim` (the radius with room for rounding) and `points` (how many points settle it: "
    "1, 2 or 3).",
    dict.fromkeys(("radius", "rim", "points"), ty.NUMBER),
    points="a set of points",
    within="the largest radius to keep; no limit if absent",
)
GEOMETRY.add(
    "functions.sight",
    "surface(terrain?: file, buildings?: file, trees?: file)",
    ty.SURFACE,
    "The heights of the ground and of what stands on it, for `line_of_sight` and `draw terrain`.",
    terrain="a `file` input with heights above the sea; a smooth Earth if absent",
    buildings="a `file` input with heights above the ground, as a raster or as polygons; none if absent",
    trees="a `file` input with a raster of canopy heights above the ground; no mast stands on them",
)
GEOMETRY.add(
    "functions.sight",
    "line_of_sight(surface: surface, one: point, other: point, one_mast?: number, other_mast?: number, "
    "frequency?: number, refraction?: constant, clearance?: constant)",
    ty.TRUTH,
    "Whether the path between two masts clears the surface, the Earth's bulge and the Fresnel zone.",
    surface="the heights, from `surface(...)`",
    one="where one mast stands",
    other="where the other stands",
    one_mast="the first mast's height above the ground or roof, in metres; 0 if absent",
    other_mast="the other mast's height; 0 if absent",
    frequency="in GHz; if absent, no Fresnel zone is kept clear",
    refraction="the factor on the Earth's radius; 4/3 if absent",
    clearance="the share of the first Fresnel zone to keep clear; 0.6 if absent",
)
_ENDS = {
    "surface": "the heights, from `surface(...)`",
    "one": "where one mast stands",
    "other": "where the other stands",
    "one_mast": "the first mast's height above the ground or roof, in metres",
    "other_mast": "the other mast's height",
}
GEOMETRY.add(
    "functions.sight",
    "clearance(surface: surface, one: point, other: point, one_mast: number, other_mast: number, "
    "frequency: number)",
    ty.NUMBER,
    "The least share of the first Fresnel zone that is clear along a path. It is 0 where the straight line "
    "grazes the surface, and negative where it is blocked.",
    **_ENDS,
    frequency="in GHz",
)
GEOMETRY.add(
    "functions.sight",
    "tilt(surface: surface, one: point, other: point, one_mast: number, other_mast: number)",
    ty.NUMBER,
    "The degrees above the horizontal at which the first mast's antenna sees the other's.",
    **_ENDS,
)

_PATH = {"distance": "the path's length, in metres", "frequency": "in GHz"}
RADIO.add(
    "functions.losses",
    "free_space_loss(distance: number, frequency: number)",
    ty.NUMBER,
    "The loss in free space, in dB: `92.45 + 20 log10(km) + 20 log10(GHz)`. A path under 1 m counts as 1 m.",
    **_PATH,
)
RADIO.add(
    "functions.losses",
    "gas_loss(distance: number, frequency: number)",
    ty.NUMBER,
    "What oxygen and water vapour absorb, in dB, after ITU-R P.676-12, at 1013.25 hPa, 15 °C and 7.5 g/m³.",
    **_PATH,
)
RADIO.add(
    "functions.losses",
    "rain_fade(distance: number, frequency: number, rain: number, polarization?: number)",
    ty.NUMBER,
    "What rain takes from a level path, in dB, after ITU-R P.838-3 and the distance factor of ITU-R P.530.",
    **_PATH,
    rain="the rain rate, in mm/h",
    polarization="in degrees from the horizontal: 90 is vertical, and 45 slant or circular. 0 if absent, "
    "which fades most",
)
RADIO.add(
    "functions.sight",
    "diffraction_loss(surface: surface, one: point, other: point, one_mast: number, other_mast: number, "
    "frequency: number)",
    ty.NUMBER,
    "What the surface takes from a path, in dB, by the Bullington method of ITU-R P.526. It is 0 for a path "
    "that is clear, and `inf` if an end is off the map.",
    **_ENDS,
    frequency="in GHz",
)
RADIO.add(
    "functions.losses",
    "okumura_hata_loss(distance: number, frequency: number, base_height: number, mobile_height: number, "
    "area?: urban|large_city|suburban|open)",
    ty.NUMBER,
    "The median loss by Okumura and Hata, in dB, and never less than in free space. It was fitted for "
    "0.15 to 1.5 GHz, 1 to 20 km, and base stations 30 to 200 m high.",
    **_PATH,
    base_height="in metres above the ground around it",
    mobile_height="in metres",
    area="what is built there; `urban`, a small or medium city, if absent",
)

_CLUSTER = {"nodes": "how many nodes share the channel", "radius": "the cluster's radius"}
_RATE = {
    "rate": "a formula `rate(nodes, radius)` that rises with neither argument",
    "least": "the rate that each node must get",
}
RADIO.add(
    "functions.radio",
    "aloha_exact(nodes: number, radius: number, alpha: number)",
    ty.NUMBER,
    "A node's throughput under slotted Aloha: `(1 - 1 / nodes) ^ (nodes - 1) / (nodes * radius ^ alpha)`.",
    **_CLUSTER,
    alpha="the path-loss exponent",
)
RADIO.add(
    "functions.radio",
    "aloha_approximate(nodes: number, radius: number, alpha: number)",
    ty.NUMBER,
    "The limit of `aloha_exact` for many nodes: `1 / (e * nodes * radius ^ alpha)`.",
    **_CLUSTER,
    alpha="the path-loss exponent",
)
RADIO.add(
    "functions.radio",
    "cluster_capacity(rate: formula, radius: number, least: number, most: number)",
    ty.NUMBER,
    "The largest number of nodes `n`, up to `most`, with `rate(n, radius) >= least`.",
    **_RATE,
    radius=_CLUSTER["radius"],
    most="the largest number to try",
)
RADIO.add(
    "functions.radio",
    "cluster_radius(rate: formula, nodes: number, least: number)",
    ty.NUMBER,
    "The largest radius `r` with `rate(nodes, r) >= least`.",
    **_RATE,
    nodes=_CLUSTER["nodes"],
)
