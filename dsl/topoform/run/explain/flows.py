"""The rows of a `flow`, as the amounts that it must move and the room that it has."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from topoform.compile.model import Model, RowBlock
from topoform.compile.values.base import joined, texts
from topoform.language.syntax import tree as t
from topoform.model.linear import Linear
from topoform.report.text import number
from topoform.run.explain.words import series

_MOST_PHRASES = 3  # with more different limits, only their sum is given


@dataclass(frozen=True)
class _Amount:
    """A demand, a supply or a capacity. It is a range where it holds variables."""

    key: tuple[str, ...]  # the ids of a commodity, if any, and then of a node; or the ends of a link
    place: str  # the node or link, in words
    least: float
    most: float


def is_flow(statement: t.Statement) -> bool:
    return isinstance(statement, t.Built) and statement.call.name == "flow statement"


def flow_words(model: Model, rows: Sequence[tuple[RowBlock, int]], alone: bool) -> str:
    """Word the rows of one flow, as in `route must bring 120 to C, but B -- C can carry at most 42`.

    The flow is `alone` if no rule is in conflict with it.
    """
    name = rows[0][0].owner.name

    def keys_in(part: str) -> set[tuple[str, ...]]:
        """Return the keys of the given rows that are in the flow's block `part`, such as `demand`."""
        blocks = {id(block): block for block, _ in rows if block.name == f"{name}.{part}"}
        return {
            key
            for each in blocks.values()
            for key in _keys(each, [row for block, row in rows if block is each])
        }

    all_demands, all_supplies = (_amounts(model, f"{name}.{part}") for part in ("demand", "supply"))
    demand_keys, supply_keys, link_keys = keys_in("demand"), keys_in("supply"), keys_in("capacity")
    demands = [amount for amount in all_demands if amount.key in demand_keys and amount.most > 0]
    # The bounds on arcs repeat a commodity's supplies, so its rows can be missing from a conflict.
    undersupplied = _undersupplied(all_demands, all_supplies) & {amount.key[:-1] for amount in demands}
    supplies = [
        amount for amount in all_supplies if amount.key in supply_keys or amount.key[:-1] in undersupplied
    ]
    # The key of a commodity's own capacity ends with an arc, which may be its link in either direction.
    link_keys |= {ends for key in keys_in("own_capacity") for ends in (key[-2:], key[:-3:-1])}
    capacities = [amount for amount in _amounts(model, f"{name}.capacity") if amount.key in link_keys]
    obstacles = ", and ".join(
        [*_limit_phrases(supplies, "send", alone), *_limit_phrases(capacities, "carry", alone)]
    )
    if not demands:
        return f"in {name}, {obstacles or 'all that enters a node must leave it'}"
    asked = series([_demand_phrase(demand) for demand in demands])
    return f"{name} must bring {asked}, but {obstacles or 'no source has a path there'}"


def _keys(block: RowBlock, rows: Sequence[int]) -> list[tuple[str, ...]]:
    """Return the key of each of these rows of a block, as the texts of its ids."""
    chosen = joined(block.keys).take(np.array(rows, dtype=np.int64))
    return list(zip(*map(texts, chosen.slots), strict=True))


def _amounts(model: Model, name: str) -> list[_Amount]:
    """Return the amount in each row of the flow's block `name`: its side, less any terms not of the flow."""
    block = next((block for block in model.row_blocks if block.name == name), None)
    if block is None:
        return []
    is_flow_column = model.column_mask(lambda columns: columns.owner == block.owner)
    terms = block.matrix.tocoo()
    is_other_term = ~is_flow_column[terms.col]
    amounts = Linear(
        terms.row[is_other_term], terms.col[is_other_term], -terms.data[is_other_term], block.side
    )
    least, most = amounts.extent(*model.bounds()[:2])
    arrow = " -- " if joined(block.keys).edges else " -> "

    def place(key: tuple[str, ...]) -> str:
        if name.endswith(".capacity"):
            return arrow.join(key)
        return f"{key[-1]} (as {block.owner.name}[{', '.join(key[:-1])}])" if len(key) > 1 else key[0]

    keys = _keys(block, range(block.size))
    return [_Amount(key, place(key), low, high) for key, low, high in zip(keys, least, most, strict=True)]


def _undersupplied(demands: list[_Amount], supplies: list[_Amount]) -> set[tuple[str, ...]]:
    """Return the commodities whose supplies add up to less than their demands may."""
    spare = dict.fromkeys((supply.key[:-1] for supply in supplies), 0.0)
    for supply in supplies:
        spare[supply.key[:-1]] += supply.most
    for demand in demands:
        if math.isfinite(spare.get(demand.key[:-1], math.inf)):
            spare[demand.key[:-1]] -= demand.most
    return {commodity for commodity, amount in spare.items() if amount < 0}


def _demand_phrase(demand: _Amount) -> str:
    """Word one demand, as in `120 to C`."""
    if demand.least == demand.most:
        return f"{number(demand.least)} to {demand.place}"
    amount = f"at least {number(demand.least)}" if demand.least > 0 else "its demand"
    return f"{amount} to {demand.place}"


def _limit_phrases(amounts: list[_Amount], verb: str, alone: bool) -> list[str]:
    """Word supplies or capacities, with a phrase for each distinct amount or, if many, for their sum."""
    places_by_amount: dict[str, list[str]] = {}  # under "" are those whose amount cannot be quoted
    for amount in amounts:
        # With rules in the conflict, it may be those that hold a variable amount down, and not its bounds.
        is_quotable = math.isfinite(amount.most) and (alone or amount.least == amount.most)
        places_by_amount.setdefault(number(amount.most) if is_quotable else "", []).append(amount.place)
    phrases = []
    for most, places in places_by_amount.items():
        each = " each" if len(places) > 1 else ""
        limit = f"at most {most}{each}" if most else "only what the other rules allow"
        phrases.append(f"{series(places)} can {verb} {limit}")
    if len(phrases) <= _MOST_PHRASES:
        return phrases
    total = (
        f"at most {number(sum(a.most for a in amounts))} in all"
        if "" not in places_by_amount
        else "too little"
    )
    return [f"{series([amount.place for amount in amounts])} can {verb} {total}"]
