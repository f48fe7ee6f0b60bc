"""The server of the street tiles behind a page's map."""

from __future__ import annotations

import re

from topoform.errors import UsageError
from topoform.model.result import TileServer

_OPENSTREETMAP = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_OPENSTREETMAP_ATTRIBUTION = "© OpenStreetMap contributors"
_OPENSTREETMAP_COPYRIGHT = "https://www.openstreetmap.org/copyright"
# The origin goes into the page's Content Security Policy, so it may hold only what a host's name can.
_ADDRESS = re.compile(
    r"(?P<origin>https?://(?P<host>[a-z0-9.-]+)(:[0-9]+)?)[/?]\S*", re.ASCII | re.IGNORECASE
)
_PLACEHOLDERS = {"{z}", "{x}", "{y}"}
_EXAMPLE = "write it like `https://tiles.example.org/{z}/{x}/{y}.png`"


def tile_server(url: str | None = None, attribution: str | None = None) -> TileServer:
    """Check a server's URL template and attribution. With no `url`, the server is OpenStreetMap's."""
    url = _OPENSTREETMAP if url is None else url
    placeholders = set(re.findall(r"\{[^{}]*\}", url))
    if unknown := sorted(placeholders - _PLACEHOLDERS):
        raise UsageError(
            f"the URL of the tiles has `{unknown[0]}`, but only {{z}}, {{x}} and {{y}} are filled in",
            help="write its value in its place, such as `a` for `{s}`",
        )
    if not (address := _ADDRESS.fullmatch(url)):
        raise UsageError(
            f"the URL of the tiles, `{url}`, is not a plain http or https address", help=_EXAMPLE
        )
    if lacking := sorted(_PLACEHOLDERS - placeholders):
        raise UsageError(f"the URL of the tiles lacks `{lacking[0]}`", help=_EXAMPLE)
    origin, attribution = address["origin"], (attribution or "").strip()
    if f".{address['host']}".lower().endswith((".openstreetmap.org", ".osm.org")):
        # Its usage policy asks for this attribution, whatever else is shown, and for a Referer.
        credits = " | ".join(dict.fromkeys(filter(None, [attribution, _OPENSTREETMAP_ATTRIBUTION])))
        return TileServer(url, origin, credits, _OPENSTREETMAP_COPYRIGHT, needs_referer=True)
    if not attribution:
        raise UsageError(
            f"the tiles from {origin} have no attribution",
            help="give the text that their provider asks for, as `--attribution` or `attribution=`",
        )
    return TileServer(url, origin, attribution)
