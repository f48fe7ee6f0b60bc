"""Read the map of a stored result, and set two maps against each other."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from topoform.model.result import FAULT_COLOUR, Drawing, Layer

_COLOURS = {"kept": "#7b8794", "removed": FAULT_COLOUR, "new": "#0b8f4d"}
_WIDTHS = {"points": 3, "circles": 6, "links": 6, "arrows": 6}  # cells in a thing of each shape


def stored_drawing(stored: Mapping[str, Any] | None) -> Drawing:
    """Turn what `Drawing.to_dict` gave into a drawing, which has no fields and no terrain."""
    if stored is None:
        return Drawing()
    layers = []
    for each in stored["layers"]:
        if each["style"] not in ("faint", "plain", "strong"):
            raise ValueError(each["style"])
        domain, end_domain = map(str, each["sets"])
        empty = Layer(str(each["name"]), each["shape"], each["style"], domain, [], None, [], end_domain)
        layers.append(_holding(empty, each["things"]))
    return Drawing(layers, bool(stored["geographic"]), stored["crs"] and str(stored["crs"]))


def _holding(layer: Layer, things: Sequence[Sequence[Any]]) -> Layer:
    """Return a layer like this one, with these things, each as `Layer.things` lists it."""
    import numpy as np

    if any(len(thing) != _WIDTHS[layer.shape] for thing in things):
        raise ValueError(layer.shape)
    fields: dict[str, Any] = {}
    for prefix, at in [("", 0), *[("end_", 3)] * (layer.shape in ("links", "arrows"))]:
        positions = np.array([thing[at + 1 : at + 3] for thing in things], dtype=float).reshape(-1, 2)
        fields[f"{prefix}ids"] = [str(thing[at]) for thing in things]
        fields[f"{prefix}positions"] = None if np.isnan(positions).all() else positions
    radii = np.array([thing[3] for thing in things], dtype=float) if layer.shape == "circles" else None
    bare: dict[str, Any] = dict.fromkeys(("altitudes", "above_sea", "sections"))
    details: list[dict[str, Any]] = [
        {"azimuth": thing[4], "beam": thing[5]} if radii is not None and thing[5] != 360 else {}
        for thing in things
    ]
    return replace(layer, details=details, radii=radii, **fields, **bare)


def difference_map(before: Drawing, after: Drawing) -> Drawing:
    """Split each layer into what was kept, what was removed and what is new. The changes lie on top."""
    old, new = ({(layer.name, layer.shape): layer for layer in each.layers} for each in (before, after))
    layers: dict[str, list[Layer]] = {kind: [] for kind in _COLOURS}
    for key, layer in {**old, **new}.items():
        was, now = (_by_ids(side[key]) if key in side else {} for side in (old, new))
        parts = {
            "kept": [thing for ids, thing in now.items() if ids in was],
            "removed": [thing for ids, thing in was.items() if ids not in now],
            "new": [thing for ids, thing in now.items() if ids not in was],
        }
        if layer.style == "faint" and layer.shape == "points":  # the places behind a plan, used or not
            layers["kept"].insert(0, _holding(layer, list(now.values())))
            continue
        for kind, things in ((kind, things) for kind, things in parts.items() if things):
            part = _holding(layer, things)
            layers[kind].append(replace(part, name=f"{kind} {layer.name}", colour=_COLOURS[kind]))
    shown = after if after.layers else before
    return replace(shown, layers=[layer for group in layers.values() for layer in group])


def _by_ids(layer: Layer) -> dict[object, list[Any]]:
    """Index a layer's things by what makes each the same in another plan."""
    if layer.shape in ("points", "circles"):
        return {(thing[0], *thing[3:]): thing for thing in layer.things()}
    same = frozenset if layer.shape == "links" else tuple
    return {same((thing[0], thing[3])): thing for thing in layer.things()}
