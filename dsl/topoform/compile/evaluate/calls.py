"""Calls of a spec's formulas and of library functions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from topoform.algorithms.indexing import first_true, grouped
from topoform.arrays import Array
from topoform.compile.evaluate.aggregates import aggregate
from topoform.compile.evaluate.context import Context, Site
from topoform.compile.evaluate.earlier import earlier_value
from topoform.compile.evaluate.frame import UNIT, Frame
from topoform.compile.evaluate.lookups import family_and_keys
from topoform.compile.evaluate.loops import run_loop
from topoform.compile.evaluate.operators import require_defined
from topoform.compile.model import Model, Owner
from topoform.compile.values.base import (
    Ids,
    PerRow,
    Tuples,
    Value,
    is_absent,
    joined,
    label,
    like,
    repeat,
    slots,
    stands_for_tuples,
    take,
    unpacked,
)
from topoform.compile.values.concatenation import one_after_another
from topoform.compile.values.families import ComputedFamily, Family, Slices
from topoform.compile.values.graph import Graph
from topoform.compile.values.keys import KeyIndex
from topoform.compile.values.missing import with_gaps
from topoform.compile.values.sets import Sets
from topoform.errors import DataError, Span, SpecError
from topoform.language.check.calls import AGGREGATES
from topoform.language.check.inputs import spelled_choice
from topoform.language.check.signatures import KINDS, match
from topoform.language.syntax import tree as t
from topoform.model.linear import Linear
from topoform.model.rows import Sense

_KEYS = ("point", "node", "nodes", "item", "failed")  # the kinds of argument that `none` may stand for
# The kinds of argument that name nodes of the first argument.
_NODE_KINDS = ("node", "nodes", "ends", "chosen", "marked", "failed")


def evaluate_call(context: Context, node: t.Call, frame: Frame) -> Value:
    """Evaluate a call of a spec's formula, of `given` or `was`, of an aggregate or of a library function."""
    if isinstance(formula := context.checked.scope.definitions.get(node.name), t.Formula):
        return context.number(formula.value, formula_frame(context, formula, node, frame))
    if node.name == "given":
        return np.array([node.arguments[0].span.text in context.inputs.given])
    if context.checked.scope.calls(node, "lazy"):
        return context.evaluate(node.arguments[0], frame)
    if context.checked.scope.calls(node, "was"):
        return earlier_value(context, node.arguments[0], frame)
    if node.name in (*AGGREGATES, "abs") or context.checked.scope.is_norm(node):
        return aggregate(context, node, frame)
    result = call_library(context, node, frame)
    if isinstance(result, np.ndarray) and result.dtype == float:
        require_defined(context, result, node, frame)
    return result


def formula_frame(context: Context, formula: t.Formula, call: t.Call, frame: Frame) -> Frame:
    """Return the frame in which a formula's body is evaluated for one call: it binds only the parameters."""
    arguments = (context.number(argument, frame) for argument in call.arguments)
    return Frame(frame.size, dict(zip(formula.parameters, arguments, strict=True)))


def call_library(
    context: Context,
    node: t.Call,
    frame: Frame,
    owner: Owner | None = None,
    keys: tuple[Value, ...] = (),
    switch: Linear | None = None,
) -> Value:
    """Evaluate the arguments of a library function for all rows of `frame`, and call it.

    It is called once, or once for each value of a graph or a slice that varies with the loop.
    `owner`, `keys` and `switch` are the fields of `Site`, for a constraint or a statement such as `flow`.
    """
    scope = context.checked.scope
    given = match(node, scope.signatures[node.name].parameters)
    varying = [each for each in given.values() if each in scope.varying and each.names & frame.names]
    site = Site(context, node, frame.size, owner, keys, switch)
    if not varying or frame.size == 1:
        return _call(site, given, frame)
    results, groups = [], _groups(context, varying, frame)
    for rows in groups:
        own = replace(site, size=len(rows), keys=tuple(take(key, rows) for key in keys))
        result = _call(own, given, frame.take(rows))
        is_shared = isinstance(result, np.ndarray | PerRow | Linear) and len(result) == 1  # as `edges` is
        results.append(repeat(result, len(rows)) if is_shared else result)
    if isinstance(results[0], Graph) and not frame.size:
        return results[0]
    if isinstance(results[0], Graph):
        fix = "name it as a family, as in `graph NAME[k in SET] = ...`"
        raise DataError(f"the graph `{node.span.text}` cannot vary with a loop here", node.span, fix)
    return take(one_after_another(results), np.argsort(np.concatenate(groups)))


def _groups(context: Context, varying: list[t.Node], frame: Frame) -> list[Array]:
    """Split the rows of a frame into groups, in each of which some graphs and slices are the same."""
    parts: list[Value] = []
    for node in varying:
        if isinstance(node, t.Subscript):
            parts += family_and_keys(context, node, frame)[1].slots
        else:
            parts.append(frame.distinct(node.names & frame.names)[1])
    firsts, group = KeyIndex(parts).distinct()
    ends, order = grouped(group, len(firsts))
    return np.split(order, ends[1:-1])


def _arguments(site: Site, given: dict[str, t.Node], frame: Frame) -> dict[str, Value]:
    """Evaluate a call's arguments. A graph or a slice that varies is the same in all rows of `frame`."""
    context, scope = site.context, site.context.checked.scope
    is_rule = site.owner is not None and site.owner.role != "definition"
    arguments: dict[str, Value] = {}
    signature = scope.signatures[site.call.name]
    for parameter in signature.parameters:
        written = given.get(parameter.name)
        if written is None or (parameter.optional and _was_left_out(context, written)):
            continue
        value: Value
        if parameter.choices:
            value = _choice(context, written, parameter.choices)
        elif parameter.kind == "values" and isinstance(written, t.Comprehension):
            loop = run_loop(context, written.clauses, frame, keyed=True)
            value = Family(written.span.text, joined(loop.keys), context.number(written.element, loop.frame))
        elif parameter.kind == "amount" and isinstance(written, t.Subscript) and written in scope.slices:
            value = Slices(*family_and_keys(context, written, frame))
        elif written in scope.varying:
            value = context.number(written, frame.take(np.arange(min(frame.size, 1))))
        else:
            value = context.number(
                written, UNIT if KINDS[parameter.kind].is_invariant and not is_rule else frame
            )
        if written in scope.turned:
            value = value.turned()
        subject = next(iter(arguments.values()), None)
        if parameter.kind in _NODE_KINDS:
            value = _as_ids(value, _ends(subject)[parameter.kind == "ends"], written.span)
        if isinstance(value, Family) and isinstance(subject, Graph):
            value = _indexed_like(value, subject, written.span)
        if parameter.linear and context.model is not None and not signature.is_term:
            _lock(context.model, value, ">=" if parameter.is_limit else "==")
        arguments[parameter.name] = value
    return arguments


def _lock(model: Model, value: Value, sense: Sense) -> None:
    """Lock the helper columns of an argument: both ways, unless its handler only wants it to be high."""
    value = value.family if isinstance(value, Slices) else value
    is_stored = isinstance(value, Family) and not isinstance(value, ComputedFamily)  # which is data
    if isinstance(entries := value.content()[1] if is_stored else value, Linear):
        model.locks.add(entries, sense)


def _call(site: Site, given: dict[str, t.Node], frame: Frame) -> Value:
    """Call a library function once, for all rows of `frame`."""
    context, node, arguments = site.context, site.call, _arguments(site, given, frame)
    parameters = context.checked.scope.signatures[node.name].parameters
    known = np.ones(frame.size, dtype=bool)
    for parameter in parameters:
        value = arguments.get(parameter.name)
        if context.plan and parameter.kind in _KEYS and value is not None and not isinstance(value, Sets):
            known &= ~is_absent(value)
    if known.all():
        return context.functions[node.name](site, **arguments)
    # In an output, a function of `none` is `none`.
    rows = np.flatnonzero(known)
    for parameter in parameters:
        if parameter.name in arguments and not parameter.choices and not KINDS[parameter.kind].is_invariant:
            arguments[parameter.name] = take(arguments[parameter.name], rows)
    return with_gaps(context.functions[node.name](Site(context, node, len(rows)), **arguments), known)


def _was_left_out(context: Context, written: t.Node) -> bool:
    """Tell whether an argument is the name of an optional input that has no value."""
    statement = context.checked.scope.definitions.get(written.name) if isinstance(written, t.Name) else None
    if not isinstance(statement, t.Input) or statement.default is not None:
        return False
    return statement.name not in context.inputs.values and statement.name not in context.fixed


def _choice(context: Context, written: t.Node, choices: tuple[str, ...]) -> str:
    """Return which of the `choices` an argument spells or evaluates to."""
    word = spelled_choice(written)
    word = word if word in choices else str(context.evaluate(written)[0])
    if word not in choices:
        raise SpecError(f"`{word}` is no choice here", written.span, f"use one of {', '.join(choices)}")
    return str(word)


def _ends(subject: Value) -> tuple[Value, ...]:
    """Return the columns of ids of a graph's edges, a set's items or a family's keys."""
    if isinstance(subject, Graph):
        return subject.edges.slots
    return slots(subject.table.items if isinstance(subject, Sets) else subject.content()[0])


def _as_ids(value: Value, model: Ids, span: Span) -> Value:
    """Convert an argument that names nodes to ids of the same set as `model`. Other ids are refused."""
    if isinstance(value, Sets):
        items = _as_ids(value.table.items, model, span)
        return value if items is value.table.items else value.with_items(items)
    if isinstance(value, Tuples) and not _is_one_node(value, model):
        return replace(value, slots=tuple(_as_ids(slot, model, span) for slot in value.slots))
    if not isinstance(value, Ids | Tuples) and not (isinstance(value, np.ndarray) and value.dtype == object):
        return value
    ids = like(value, model, span)
    if ids is not value and (row := first_true(is_absent(ids) & ~is_absent(value))) is not None:
        name = model.domain.name
        message = f"{label([value], row)} is not one of `{name}`"
        raise DataError(message, span, f"leave it out, as with `if i in {name}`")
    return ids


def _is_one_node(value: Tuples, nodes: Ids) -> bool:
    """Tell whether each of some tuples is what one of the `nodes` stands for."""
    return stands_for_tuples(nodes) and len(unpacked(value).slots) == len(unpacked(nodes).slots)


def _indexed_like(family: Family, graph: Graph, span: Span) -> Family:
    """Index a family by a graph's own nodes or pairs of nodes, where either has ids that stand for tuples."""
    if not stands_for_tuples(graph.edges):
        if isinstance(family, ComputedFamily) or not stands_for_tuples(family.content()[0]):
            return family
        return Family(family.name, unpacked(family.content()[0]), family.content()[1])
    (keys, values), nodes = family.content(), graph.edges.slots[0]
    ids = like(keys, Tuples((nodes,) if _is_one_node(keys, nodes) else (nodes, nodes)), span)
    kept = np.flatnonzero(~is_absent(ids))
    return Family(family.name, ids.take(kept), take(values, kept))
