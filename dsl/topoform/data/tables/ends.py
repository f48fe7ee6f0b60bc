"""Which two columns of a table are the ends of a link.

A heading alone does not settle it: `TX freq` and `RX freq` have the words of `tx_site` and `rx_site`, and
`From` and `To` may stand over dates.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Container, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise, product

from topoform.data.tables.spellings import AXES, COUNTERS, ENDS, LENGTHS, NAMES, THINGS, plain, words
from topoform.data.tables.table import Table

_CLEAR_PAIRS = (
    ("from", "to"), ("source", "target"), ("src", "dst"), ("src", "dest"), ("source", "destination"),
    ("origin", "destination"), ("tail", "head"), ("von", "nach"), ("van", "naar"), ("de", "vers"),
    ("origine", "destination"), ("origen", "destino"), ("origem", "destino"), ("desde", "hasta"),
)  # fmt: skip
# These count only beside a word for a node, as in `Router 1` and `Z end`.
_SUFFIX_PAIRS = (("1", "2"), ("a", "z"), ("near", "far"), ("local", "remote"))
_NODE_WORDS = {
    *THINGS, "end", "vertex", "bus", "city", "town", "stop", "tower", "router", "switch", "host", "pop",
    "junction", "airport", "building", "pole", "standort", "knoten", "sitio", "nodo",
}  # fmt: skip
_ID_WORDS = {"id", "key", "idx", *NAMES, *COUNTERS}
_QUANTITY_WORDS = {
    *LENGTHS, *AXES["lat"], *AXES["lon"], "x", "y", "freq", "frequency", "channel", "band", "bandwidth",
    "power", "pwr", "gain", "loss", "level", "signal", "rssi", "snr", "rate", "speed", "bytes", "packets",
    "errors", "traffic", "capacity", "height", "elevation", "altitude", "azimuth", "tilt", "angle",
    "polarization", "polarisation", "date", "time", "year", "month", "day", "hour", "valid", "price",
    "type", "model", "status", "khz", "mhz", "ghz", "db", "dbm", "dbi", "kbps", "mbps", "gbps", "km",
}  # fmt: skip
_DATE_OR_AMOUNT = re.compile(
    r"\d{4}-\d\d-\d\d([ T].*)?|\d\d?[./]\d\d?[./](19|20)\d\d( .*)?|\d\d?:\d\d(:\d\d)?"
    r"|-?[\d.,]+ ?(%|[kmg]hz|db[mi]?|[kmg]bps)",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?")
_SAMPLE = 200  # rows


class Naming(IntEnum):
    """How clearly two headings name the ends of a link."""

    NONE = 0  # only the cells suggest it
    VAGUE = 1  # an end's word beside an unknown one, as in `TX unit`
    BARE = 2  # a word with other uses, as `start` has
    CLEAR = 3  # `from`, or `Site A`


@dataclass(frozen=True)
class Ends:
    """Two columns that may be the ends of a link, with the evidence for it."""

    columns: tuple[int, int]
    naming: Naming
    has_known_ids: bool
    shares_ids: bool  # some id occurs at both ends
    has_text: bool

    def outweighs(self, other: Ends) -> bool:
        """Whether the other pair has only vague headings, and cells that look less like ids."""
        has_more_signs = self.shares_ids + self.has_text > other.shares_ids + other.has_text
        return other.naming == Naming.VAGUE and self.has_text and has_more_signs


def stated_ends(table: Table) -> list[int] | None:
    """Return the two columns whose roles or headings say that they are the ends of a link."""
    if "from" in table.roles and "to" in table.roles:
        return [table.roles["from"], table.roles["to"]]
    return next((list(ends.columns) for ends in possible_ends(table)), None)


def possible_ends(
    table: Table, known: Sequence[Container[str]] = (), taken: Collection[int] = ()
) -> list[Ends]:
    """List the pairs of columns that may be a link's ends, the likeliest first.

    `known` holds the ids that each end can have, where those are listed. `taken` columns have another use.
    """
    found = []
    for columns, naming in _named_pairs(table.headers, taken):
        first, second = (sample(table, at) for at in columns)
        is_known = bool(known) and all(
            cell in ids for ids, cells in zip(known, (first, second), strict=True) for cell in cells
        )
        if is_known or not _are_amounts(first | second):
            found.append(Ends(columns, naming, is_known, bool(first & second), _has_text(first | second)))
    return sorted(found, key=lambda ends: (not ends.has_known_ids, -ends.naming, min(ends.columns)))


def rival_ends(table: Table, possible: list[Ends], taken: Collection[int]) -> Ends | None:
    """Find two other columns that could as well be the ends as the likeliest pair."""
    best, *others = possible
    if best.has_known_ids and not any(other.has_known_ids for other in others):
        return None
    for other in others:
        if other.naming == best.naming and not _are_aliases(table, best.columns, other.columns):
            return other
    if best.naming == Naming.CLEAR and best.has_text:
        return None
    unnamed = _unnamed_pairs(table, [*taken, *best.columns])
    return next((other for other in unnamed if _casts_doubt(other, best)), None)


def _unnamed_pairs(table: Table, taken: Collection[int]) -> Iterator[Ends]:
    """Give each two neighbours among the spare columns that hold the same kind of value."""
    spare = [at for at, header in enumerate(table.headers) if at not in taken and not _is_quantity(header)]
    samples = {at: cells for at in spare if (cells := sample(table, at))}
    for (one, first), (two, second) in pairwise(samples.items()):
        if _has_text(first) == _has_text(second):
            yield Ends((one, two), Naming.NONE, False, bool(first & second), _has_text(first))


def _casts_doubt(other: Ends, best: Ends) -> bool:
    comes_first = other.columns[1] < min(best.columns)
    is_weak = best.naming != Naming.CLEAR and not best.has_text
    if not other.has_text:
        return comes_first and is_weak and other.shares_ids
    is_as_likely = other.shares_ids or not best.shares_ids
    return best.naming == Naming.VAGUE or (is_as_likely and (comes_first or is_weak))


def clearly_named_ends(headers: list[str]) -> tuple[int, int] | None:
    return next((pair for pair, naming in _named_pairs(headers, ()) if naming == Naming.CLEAR), None)


def sample(table: Table, column: int) -> set[str]:
    return set(table.text(column, _SAMPLE)) - {""}


def _named_pairs(headers: list[str], taken: Collection[int]) -> Iterator[tuple[tuple[int, int], Naming]]:
    free = {at: words(header) for at, header in enumerate(headers) if at not in taken}
    # A unit in brackets counts, so `TX (MHz)` is no end.
    free = {at: parts for at, parts in free.items() if not _is_quantity(headers[at])}
    for pair in dict.fromkeys((*ENDS, *_CLEAR_PAIRS, *_SUFFIX_PAIRS)):
        firsts, seconds = (
            {at: set(parts) - {word} for at, parts in free.items() if word in parts} for word in pair
        )
        for first, second in product(firsts, seconds):
            rest = firsts[first] | seconds[second]
            match = firsts[first] == seconds[second] or len(firsts) == len(seconds) == 1
            naming = _naming(pair, rest)
            if first != second and match and (pair in ENDS or naming == Naming.CLEAR):
                yield (first, second), naming
        if pair[0][-1].isdigit() and pair in ENDS:  # `id1` is two words
            numbered = [[at for at in free if plain(headers[at]) == word] for word in pair]
            yield from (((first, second), Naming.CLEAR) for first, second in product(*numbered))


def _is_quantity(header: str) -> bool:
    parts = set(words(re.sub(r"[(\[]", " ", header)))
    return not _QUANTITY_WORDS.isdisjoint(parts)


def _naming(pair: tuple[str, str], other_words: set[str]) -> Naming:
    if not other_words <= _NODE_WORDS | _ID_WORDS:
        return Naming.VAGUE
    return Naming.CLEAR if pair in _CLEAR_PAIRS or other_words & _NODE_WORDS else Naming.BARE


def _are_amounts(cells: set[str]) -> bool:
    return bool(cells) and all(map(_DATE_OR_AMOUNT.fullmatch, cells))


def _has_text(cells: set[str]) -> bool:
    return not all(map(_NUMBER.fullmatch, cells))


def _are_aliases(table: Table, one: tuple[int, int], other: tuple[int, int]) -> bool:
    """Whether both pairs give the same links under other names, as ids and labels do."""
    ids, names = ([cell for at in pair for cell in table.text(at, _SAMPLE)] for pair in (one, other))
    return len(set(ids)) == len(set(names)) == len(set(zip(ids, names, strict=True)))
