"""Lower a spec in outline: each sum over links and each power level is one column.

The rows and costs of these columns show how a rule or a goal uses them, however it is written.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Site
from topoform.compile.evaluate.frame import UNIT, Frame
from topoform.compile.logic.linearise import linearise
from topoform.compile.lower import set_objective
from topoform.compile.model import Model, Owner
from topoform.compile.near_pairs.shortcuts import MonotoneSum
from topoform.compile.near_pairs.subgraph import Subgraph
from topoform.compile.rules import lower_rule
from topoform.compile.values.base import Tuples, Value
from topoform.compile.values.families import Family
from topoform.compile.values.sets import as_sets
from topoform.language.syntax import tree as t
from topoform.model.facts import Connectivity
from topoform.model.linear import Linear

COLUMNS = "#outline"  # the name of the blocks that stand for sums and levels
_RANGE = 1e3  # of each column, as `when` needs bounds; only the signs in the rows are read


@dataclass(frozen=True, eq=False)
class LinkTerm:
    """An expression in the links' variables alone, with a column for each row of its frame."""

    node: t.Node
    frame: Frame
    columns: Array
    monotone: MonotoneSum | None  # None unless its syntax shows it to be one


class Connection(NamedTuple):
    """One call of `connected`."""

    call: t.Call
    arguments: dict[str, Any]
    fact: Connectivity


@dataclass(eq=False, kw_only=True)
class Outline(Subgraph):
    """The context that lowers a spec in outline, and records what each column stands for."""

    terms: list[LinkTerm] = field(default_factory=list)
    levels: dict[t.Call, Array] = field(default_factory=dict)  # the columns of each `power`
    connections: list[Connection] = field(default_factory=list)

    def lower(self, rules: Sequence[t.Rule], goals: Sequence[t.Objective]) -> Model:
        """Lower some rules, with the last of `goals` as the objective and a row for each earlier one."""
        connected, model = self.functions["connected"], Model(is_final=False)

        def record(site: Site, **arguments: Any) -> None:
            """Lower a `connected` as usual, and keep its arguments and the `Connectivity` that it states."""
            connected(site, **arguments)
            facts = (fact for fact in model.handlers[-1].handler.facts() if isinstance(fact, Connectivity))
            self.connections.append(Connection(site.call, arguments, next(facts)))

        self.model = model
        self.functions = {**self.functions, "connected": record, "power statement": self._power}
        for built in filter(self.pairs.uses.reads_graph, self.checked.all(t.Built)):
            self.value(built.name)
        for rule in rules:
            lower_rule(self, rule)
        for goal in goals[:-1]:
            owner = Owner(goal.name, goal.span, "require")
            loss = Linear.of(self.value(goal.name)) * (-1.0 if goal.maximize else 1.0)
            model.locks.add(loss, "<=")
            model.add_rows(goal.name, owner, [], loss, "<=")
        set_objective(self, goals[-1])
        linearise(model)
        return model

    def evaluate(self, node: t.Node, frame: Frame = UNIT) -> Value:
        """Evaluate an expression. One in the links' variables alone becomes a new column for each row."""
        if not self._is_link_term(node):
            return super().evaluate(node, frame)
        columns = self._columns(node, frame.size)
        monotone = MonotoneSum.find(self.pairs.uses, node, frame.names)
        self.terms.append(LinkTerm(node, frame, columns.columns, monotone))
        return columns

    def _is_link_term(self, node: t.Node) -> bool:
        """Tell whether a node is a link's variable, a sum over links, or a sum of links' variables."""
        uses = self.pairs.uses
        if isinstance(node, t.Subscript):
            return uses.definition(node) in uses.variables
        loop = uses.loop_of_sum(node) if isinstance(node, t.Call) and node.name == "sum" else None
        if loop is None or uses.link_of(loop.clauses) is not None:
            return loop is not None
        references = [part for part in loop.element.walk() if isinstance(part, t.Name | t.Call)]
        global_names = {part.name for part in references} & self.checked.scope.known.keys()
        variable_names = {name for name in global_names if not self.is_data(name)}
        # Such a call, as of `max` or `abs`, may add columns and rows of its own.
        has_call_on_variables = any(
            isinstance(part, t.Call) and part.names & variable_names for part in references
        )
        return (
            bool(variable_names)
            and not has_call_on_variables
            and variable_names <= {var.name for var in uses.variables}
        )

    def _power(self, site: Site, nodes: Value, **others: Value) -> Family:
        """Stand in for a `power` statement: give each node a column for its level, and add no rows."""
        members = as_sets(nodes).members
        levels = self._columns(site.call, len(members))
        self.levels[site.call] = levels.columns
        return Family("level", Tuples((members,)), levels)

    def _columns(self, node: t.Node, count: int) -> Linear:
        """Add `count` continuous columns that stand for the values of `node`."""
        assert self.model is not None
        owner = Owner(COLUMNS, node.span, "definition")
        return self.model.add_columns(owner.name, owner, [np.arange(count)], -_RANGE, _RANGE, integer=False)
