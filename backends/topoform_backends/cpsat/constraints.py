"""Write an integer model in CP-SAT's own constraints. Only the worker process imports this.

A row goes in as it is: CP-SAT's presolve finds the clauses, choices and conditions that such rows stand for.
It could not find a network or a tour, whose rows are not written out.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from topoform_backends.cpsat.messages import Circuits, Model, Network, Sums


def build(model: Model) -> Any:
    """Return the `CpModel` of an integer model. Its first variables are the model's own."""
    built = cp_model.CpModel()
    proto = built.proto
    for upper in model.upper.tolist():
        proto.variables.add().domain.extend((0, upper))
    sides = zip(model.row_lower.tolist(), model.row_upper.tolist(), strict=True)
    for (columns, coefficients), domain in zip(_terms(model.rows), sides, strict=True):
        row = proto.constraints.add().linear
        row.vars.extend(columns)
        row.coeffs.extend(coefficients)
        row.domain.extend(domain if domain[0] <= domain[1] else ())
    with_cost = np.flatnonzero(model.cost)
    proto.objective.vars.extend(with_cost.tolist())
    proto.objective.coeffs.extend(model.cost[with_cost].tolist())
    proto.objective.offset = model.offset
    for network in model.networks:
        _add_network(built, network)
    for circuits in model.circuits:
        _add_circuits(built, circuits)
    return built


def _terms(sums: Sums) -> Iterator[tuple[list[int], list[int]]]:
    """Yield the columns and the coefficients of each sum."""
    columns, coefficients = sums.columns.tolist(), sums.coefficients.tolist()
    for start, end in pairwise(sums.starts.tolist()):
        yield columns[start:end], coefficients[start:end]


def _literals(built: Any, sums: Sums) -> list[Any]:
    """Return, for each sum, a literal that is true where the sum is at least 1."""
    literals = []
    for (columns, coefficients), constant in zip(_terms(sums), sums.constants.tolist(), strict=True):
        variables = [built.get_int_var_from_proto_index(column) for column in columns]
        if not variables:
            literals.append(built.new_constant(int(constant >= 1)))
        elif coefficients == [1] and constant == 0 and variables[0].is_boolean:
            literals.append(variables[0])
        else:
            total = cp_model.LinearExpr.weighted_sum(variables, coefficients) + constant
            literals.append(literal := built.new_bool_var(""))
            built.add(total >= 1).only_enforce_if(literal)
            built.add(total <= 0).only_enforce_if(~literal)
    return literals


def _add_network(built: Any, network: Network) -> None:
    """Give each node that is reached a parent of less depth, unless it is a root."""
    links, usable, wanted = (
        _literals(built, sums) for sums in (network.links, network.usable, network.wanted)
    )
    count, hops = len(wanted), network.hops.tolist()
    depths = [built.new_int_var(0, count, "") for _ in range(count)]
    reached = [
        each if each.index == usable[node].index else built.new_bool_var("")
        for node, each in enumerate(wanted)
    ]
    parents: list[list[Any]] = [[] for _ in range(count)]
    for tail, head, edge in zip(
        network.tails.tolist(), network.heads.tolist(), network.edges.tolist(), strict=True
    ):
        parents[head].append(is_parent := built.new_bool_var(""))
        built.add_bool_and(links[edge], reached[tail]).only_enforce_if(is_parent)
        built.add(depths[head] > depths[tail]).only_enforce_if(is_parent)
    is_root = (
        _first_of(built, wanted) if network.roots is None else dict.fromkeys(network.roots.tolist(), True)
    )
    for node in range(count):
        built.add_implication(wanted[node], reached[node])
        built.add_implication(reached[node], usable[node])
        built.add_bool_or(*parents[node], is_root.get(node, False), ~reached[node])
        if hops[node] < count:
            built.add(depths[node] <= hops[node]).only_enforce_if(wanted[node])


def _first_of(built: Any, literals: list[Any]) -> dict[int, Any]:
    """Return a literal for each position, which is true at the first of `literals` that is."""
    is_first, has_earlier = {}, built.new_constant(0)
    for position, literal in enumerate(literals):
        is_first[position], has_any = built.new_bool_var(""), built.new_bool_var("")
        built.add_max_equality(has_any, has_earlier, literal)
        built.add(has_any == has_earlier + is_first[position])
        has_earlier = has_any
    return is_first


def _add_circuits(built: Any, circuits: Circuits) -> None:
    """Orient the links into one circuit, or into routes from the depot. A node that is skipped has a loop."""
    links, visited = _literals(built, circuits.links), _literals(built, circuits.visited)
    numbers = list(range(len(visited)))
    if circuits.depot is not None:  # CP-SAT's depot is node 0
        numbers[0], numbers[circuits.depot] = circuits.depot, 0
    arcs = [
        (numbers[node], numbers[node], ~each) for node, each in enumerate(visited) if node != circuits.depot
    ]
    directions: list[list[Any]] = [[] for _ in links]
    for tail, head, edge in zip(
        circuits.tails.tolist(), circuits.heads.tolist(), circuits.edges.tolist(), strict=True
    ):
        directions[edge].append(is_taken := built.new_bool_var(""))
        arcs.append((numbers[tail], numbers[head], is_taken))
    for link, own in zip(links, directions, strict=True):
        built.add_exactly_one(*own, ~link)
    if circuits.depot is None:
        built.add_circuit(arcs)
    else:
        built.add_multiple_circuit(arcs)
