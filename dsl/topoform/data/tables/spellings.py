"""The names that people give to columns."""

from __future__ import annotations

import re
import unicodedata

AXES = {
    "lat": {
        "lat", "latitude", "latitud", "latitudine", "breite", "breitengrad",
        "широта", "위도", "纬度", "緯度",
    },
    "lon": {
        "lon", "long", "lng", "longitude", "longitud", "longitudine", "langengrad",
        "долгота", "경도", "经度", "経度",
    },
    "x": {"x", "easting", "east", "xcoord", "xpos", "posx", "utmx"},
    "y": {"y", "northing", "north", "ycoord", "ypos", "posy", "utmy"},
    "z": {"z", "zcoord", "zpos", "posz"},
}  # fmt: skip
ENDS = (
    ("from", "to"), ("source", "target"), ("src", "dst"), ("src", "dest"), ("source", "destination"),
    ("origin", "destination"), ("tail", "head"), ("tx", "rx"), ("start", "end"), ("u", "v"), ("i", "j"),
    ("a", "b"), ("node1", "node2"), ("site1", "site2"), ("id1", "id2"),
)  # fmt: skip
LENGTHS = ("weight", "cost", "length", "distance", "dist")
THINGS = ("site", "node", "mote", "sensor", "station", "target", "client", "location", "point")
NAMES = ("name", "label", "mac", "code", "nom", "nombre", "nome", "networkaddress", "hostname")
COUNTERS = ("objectid", "fid", "no", "nr", "number", "index", "번호")


def plain(header: str) -> str:
    """Without case, accents, spaces, punctuation or a unit in brackets."""
    return "".join(words(header))


def words(header: str) -> list[str]:
    bare = re.sub(r"\(.*?\)|\[.*?\]", " ", header)
    bare = "".join(c for c in unicodedata.normalize("NFKD", bare) if not unicodedata.combining(c))
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", bare))
    return re.findall(r"[^\W\d_]+|\d+", parted.casefold())


def matching(headers: list[str], spellings: set[str]) -> list[int]:
    """The columns that are spelled so; failing those, the ones with such a word, as `base_lat` has."""
    whole = [at for at, header in enumerate(headers) if plain(header) in spellings]
    return whole or [at for at, header in enumerate(headers) if spellings.intersection(words(header))]


def singular(name: str) -> str:
    return plain(name).removesuffix("s")


# One letter is as likely to be an id as a heading.
HEADINGS = frozenset(
    word
    for group in (*AXES.values(), *ENDS, LENGTHS, THINGS, NAMES, COUNTERS, ("id", "ids"))
    for word in group
    if len(word) > 1 and not word[-1].isdigit()
)


def is_length(name: str) -> bool:
    """Whether a column of this name holds the length, time or cost of a way."""
    return not {*LENGTHS, "time", "delay", "latency"}.isdisjoint(map(singular, words(name)))
