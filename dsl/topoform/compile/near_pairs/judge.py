"""Decide what a core can give: plans, a bound from its LP, and a bound from its spanning tree.

Each check passes, or raises a `Refusal` that names the cause.

Plans: the spec must mean the same on a core as on the complete graph with the missing links off.
Bounds: longer links must never cost or need less. For the LP's, each plan of the complete graph must also
keep the rules when surrogates replace its missing links.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain

import numpy as np

from topoform.arrays import Array
from topoform.compile.evaluate.context import Context
from topoform.compile.evaluate.frame import UNIT
from topoform.compile.evaluate.loops import run_loop
from topoform.compile.evaluate.operators import squared_distance
from topoform.compile.near_pairs import shortcuts
from topoform.compile.near_pairs.all_pairs import AllPairs
from topoform.compile.near_pairs.outline import COLUMNS, LinkTerm, Outline
from topoform.compile.near_pairs.subgraph import LinkColumns
from topoform.compile.near_pairs.uses import ALL_LINKS, Link, Refusal, Uses, is_same_link, loop_names
from topoform.compile.rules import rows_of
from topoform.compile.shapes import NotACut, recognise
from topoform.compile.stubs import StubsWanted
from topoform.compile.values.base import Tuples
from topoform.compile.values.families import per_key
from topoform.compile.values.graph import Core, Graph
from topoform.compile.values.keys import KeyIndex
from topoform.errors import TopoformError
from topoform.language.check.rules import subsets_clause
from topoform.language.syntax import tree as t
from topoform.model.linear import Linear
from topoform.model.rows import entry_rows, one_sided
from topoform.solve.clock import Clock

_SAME_LENGTH = 1e-12  # relative; `Core.longest_within` takes such lengths as equal
_SAME_PRICE = 1e-10  # relative; what such lengths can differ by in price
_NOISE = 1e-14  # of a typical price; the rounding in one that is nearly 0

Rules = Sequence[t.Rule]
Prices = Callable[[LinkColumns], tuple[Tuples, Array]]  # gives some links, and a value for each


def require_exact(pairs: AllPairs, statements: Sequence[t.Statement]) -> None:
    """Require that links' variables are binary, and that statements read only the links that are on."""
    uses = pairs.uses
    for var in uses.variables:
        lower, upper = (uses.constant(bound) if bound else None for bound in (var.lower, var.upper))
        is_binary = var.kind == "binary" and not (var.lower or var.upper)
        if not is_binary and (var.kind in ("real", "one") or (lower, upper) != (0, 1)):
            raise Refusal(f"`{var.name}` is neither `binary` nor `int in 0..1`", var)
        if len(var.index) > 1 or uses.source_function(var.index[0]) not in ALL_LINKS:
            raise Refusal(f"`{var.name}` is not indexed by just the links of `{uses.graph}`", var)
    for statement in statements:
        _require_no_logic(uses, statement)
        uses.require_exact(statement)


def _require_no_logic(uses: Uses, statement: t.Statement) -> None:
    """Require that links meet no logic, and that each `connected` on them is of a kind that cores know."""
    checked = uses.context.checked
    for node in filter(uses.reads_graph, checked.scope.logic_in(statement, checked.uses.get(statement, ()))):
        raise Refusal(f"`{node.span.text}` is logic on links", node)
    for call in (node for node in statement.walk() if isinstance(node, t.Call) and uses.reads_graph(node)):
        given = uses.arguments(call, "connected")
        is_chosen = not checked.scope.with_variables.isdisjoint((given.get("roots"), given.get("terminals")))
        is_switched = given and isinstance(statement, t.Rule) and statement.when is not None
        if is_chosen or is_switched or "diameter" in given:
            raise Refusal("this `connected` has a `when`, a `diameter`, or nodes that the plan chooses", call)


def require_rules_hold_when_off(pairs: AllPairs, rules: Rules, clock: Clock) -> None:
    """Require that a rule with a row for each link holds for a link that is off, as a core lacks its row."""
    uses = pairs.uses
    for rule in rules:
        if (link := uses.link_of(rule.index)) is None:
            continue
        if subsets_clause(rule) or any(
            uses.context.checked.scope.is_constraint(part) for part in t.conjuncts(rule.body)
        ):
            raise Refusal(f"`{rule.name}` is more than a row for each link", rule)
        for part in filter(None, (rule.body, rule.when)):
            _require_own_link_only(uses, part, link)
        with _refusing_errors(rule):
            for links in _all_links(uses.context, pairs, rule, clock):
                if not _holds_when_off(rule, links):
                    raise Refusal(f"`{rule.name}` may be broken by a link that is off", rule)
                blocks = links.model.column_blocks
                # If all links give the same rows and bounds, the first batch speaks for the rest.
                are_bounds_alike = all(len(np.unique(x)) < 2 for b in blocks for x in (b.lower, b.upper))
                if are_bounds_alike and shortcuts.is_alike_for_all_links(uses, rule):
                    break


def _require_own_link_only(uses: Uses, node: t.Node, link: Link) -> None:
    """Require that an expression reads nothing of the graph but the entries of `link`."""
    if not uses.reads_graph(node):
        return
    is_own_entry = isinstance(node, t.Subscript) and is_same_link(node.indices, link)
    family = uses.definition(node) if is_own_entry else None
    if (family_link := uses.link_of_family(family)) is not None:
        if isinstance(family, t.Let):
            _require_own_link_only(uses, family.value, family_link)
    elif uses.names_graph_reader(node):
        raise Refusal(f"a row for each link reads `{node.span.text}`, which depends on other links", node)
    else:
        for part in node.children():
            _require_own_link_only(uses, part, link)


def _holds_when_off(rule: t.Rule, links: LinkColumns) -> bool:
    """Tell whether every row of a rule holds with these links at 0, whatever the other variables are."""
    frame = run_loop(links.context, rule.index, UNIT).frame
    for excess, sense in rows_of(links.context, rule, frame) if frame.size else ():
        lower, upper, _ = links.model.bounds()
        upper[: links.width] = 0
        least, most = excess.extent(lower, upper)
        if (sense != ">=" and not (most <= 0).all()) or (sense != "<=" and not (least >= 0).all()):
            return False
    return True


def _all_links(context: Context, pairs: AllPairs, tested: t.Node, clock: Clock) -> Iterator[LinkColumns]:
    """Yield all links of the complete graph, a batch at a time."""
    for graph in pairs.batches():
        if clock.over():
            raise Refusal("there was no time to test this on all links", tested)
        yield LinkColumns(context, pairs, graph)


@contextmanager
def _refusing_errors(cause: t.Node) -> Iterator[None]:
    """Turn an error into a `Refusal`. If the spec is at fault, lowering it reports that."""
    try:
        yield
    except TopoformError as error:
        raise Refusal(f"it could not be tested: {error.diagnostics[0].message}", cause) from None


class Bounds:
    """Checks which dual bounds one core gives for the complete graph, on the last of `goals`.

    The spec must have passed `require_exact` and `require_rules_hold_when_off`.
    """

    def __init__(self, pairs: AllPairs, core: Core, rules: Rules, goals: list[t.Objective], clock: Clock):
        """Lower the spec in outline on the core. Raises a `Refusal` if neither bound can hold."""
        self._pairs, self._uses, self._goal, self._clock = pairs, pairs.uses, goals[-1], clock
        # Rules with a row for each link are left out, as they hold for links that are off.
        rules = [r for r in rules if self._uses.reads_graph(r) and self._uses.link_of(r.index) is None]
        self._subset_rules = [rule for rule in rules if subsets_clause(rule)]
        self._outline = Outline.of(self._uses.context, pairs, Graph(core.edges))
        with _refusing_errors(self._goal):
            self._require_known_constraints(rules)
            self._model = model = self._outline.lower([r for r in rules if not subsets_clause(r)], goals)
            self._core = LinkColumns(self._outline, pairs, Graph(core.edges))
            self._rows = one_sided(model.stacked_rows(len(model.row_blocks), model.width))[0]  # all as `<=`
            self._cost = model.cost()
            self._require_monotone_prices()
        self._is_outline_column = model.column_mask(lambda block: block.name == COLUMNS)

    def require_tree_bound(self) -> None:
        """Require that the points' minimum spanning tree can bound the goal.

        Where the goal has a variable other than links and levels, such as a `max`, switching a link on must
        never loosen the rows of that variable.
        """
        is_other = ~self._is_outline_column
        if self._cost[is_other].any():
            is_auxiliary = self._model.column_mask(lambda block: not block.declared)
            may_reach_goal = is_other & (is_auxiliary | (self._cost != 0))
            with _refusing_errors(self._goal):
                self._cut_rules()  # called for its refusals
                goal_rows = np.unique(entry_rows(self._rows)[may_reach_goal[self._rows.indices]])
                for term in self._terms_needing_links(goal_rows):
                    raise Refusal("a missing link could lower the goal through this term", term.node)

    def require_lp_bound(self) -> StubsWanted | None:
        """Require that surrogates can stand in for the missing links. Returns the stubs that this takes."""
        is_declared_integer = self._model.column_mask(lambda block: block.declared and block.integer)
        if not self._cost[self._is_outline_column].any() and self._cost[~is_declared_integer].any():
            raise Refusal("the goal puts no price on each link or level", self._goal)
        with _refusing_errors(self._goal):
            cut_rules = self._cut_rules()
            needing_links = self._terms_needing_links(np.arange(self._rows.shape[0]))
            asks_for_links = needing_links or cut_rules
            count_sums = self._sums_with_stubs(needing_links, [*cut_rules]) if asks_for_links else set()
        has_link_counts = bool(count_sums or cut_rules)
        variable, paths = self._require_supported_connected(has_link_counts)
        if not has_link_counts:
            return StubsWanted(variable, paths) if paths > 1 else None
        sums = count_sums | {cut_sum for cut_sum, _ in cut_rules.values()}
        cut_weights = {rule.name: weight for rule, (_, weight) in cut_rules.items()}
        return StubsWanted(variable, len(self._pairs.points) - 1, sums, cut_weights)

    def _require_known_constraints(self, rules: Rules) -> None:
        """Require that no constraint but `connected` and `power` depends on links, and those only by name."""
        parts = (part for rule in rules for part in t.conjuncts(rule.body))
        calls = (part for part in parts if self._outline.checked.scope.is_constraint(part))
        for call in (*calls, *(built.call for built in self._outline.checked.all(t.Built))):
            arguments = self._uses.arguments(call, "connected", "power statement")
            other_arguments = [
                value for name, value in arguments.items() if name not in ("graph", "links", "need")
            ]
            if not ("links" in arguments and self._uses.is_variable(arguments["links"])):
                other_arguments = [call]
            for node in filter(self._uses.reads_graph, other_arguments):
                raise Refusal("this constraint depends on links in a way that no surrogate covers", node)

    def _require_monotone_prices(self) -> None:
        """Require that no link needs or costs less than a shorter one, and no power level is rewarded."""
        uses = self._uses
        for call, columns in self._outline.levels.items():
            need = uses.arguments(call, "power statement")["need"]
            if (self._cost[columns] < 0).any():
                raise Refusal("the goal rewards a higher power level", self._goal)
            is_proven = shortcuts.is_monotone_family(uses, need)
            if not is_proven and not self._is_monotone(partial(_needs, need), need):
                raise Refusal("a link needs less than a shorter one", need)
        priced = [(term, self._cost[term.columns]) for term in self._outline.terms]
        priced = [(term, cost) for term, cost in priced if cost.any()]
        is_proven_by_syntax = (
            term.monotone and term.monotone.link_set in ALL_LINKS and cost.min() >= 0 for term, cost in priced
        )
        if not all(is_proven_by_syntax) and not self._is_monotone_sum(priced, self._goal):
            raise Refusal("a link costs less than a shorter one, or a missing link is a gain", self._goal)

    def _is_monotone_sum(self, terms: Sequence[tuple[LinkTerm, Array]], tested: t.Node) -> bool:
        """Tell whether the links' coefficients in a weighted sum of terms never fall as links get longer."""

        def prices(variable: int, links: LinkColumns) -> tuple[Tuples, Array]:
            keys, entries = links.families[variable].content()
            total = sum(weights @ links.coefficients(term.node, term.frame) for term, weights in terms)
            return keys, np.asarray(total)[entries.columns]

        variables = range(len(self._uses.variables))
        return all(self._is_monotone(partial(prices, each), tested) for each in variables)

    def _is_monotone(self, prices: Prices, tested: t.Node) -> bool:
        """Tell whether no link is cheaper than a shorter one of the core, and no missing link is below 0.

        `tested` is the part of the spec that a refusal names.
        """

        def squared_lengths(keys: Tuples) -> Array:
            return squared_distance(keys.slots[0], keys.slots[1], tested.span)

        keys, values = prices(self._core)
        in_core, by_length = KeyIndex(keys.slots), np.argsort(squared_lengths(keys))
        core_squares = squared_lengths(keys)[by_length] * (1 - 2 * _SAME_LENGTH)
        # Entry k is the highest price among the k shortest links of the core.
        least_prices = np.append(-np.inf, np.maximum.accumulate(values[by_length]))
        least_prices -= _SAME_PRICE * np.abs(least_prices) + _NOISE * np.median(np.abs(np.append(values, 0)))
        for links in self._all_links(tested):
            keys, values = prices(links)
            suspects = np.flatnonzero(values < max(least_prices[-1], 0))  # most links pass by this alone
            keys, values = keys.take(suspects), values[suspects]
            shorter_count = np.searchsorted(core_squares, squared_lengths(keys), side="right")
            if (values < least_prices[shorter_count]).any():
                return False
            if ((values < 0) & (in_core.find(keys.slots) < 0)).any():
                return False
        return True

    def _all_links(self, tested: t.Node) -> Iterator[LinkColumns]:
        """Yield the core, on which most tests that fail do so at once, and then all links."""
        return chain([self._core], _all_links(self._outline, self._pairs, tested, self._clock))

    def _terms_needing_links(self, rows: Array) -> list[LinkTerm]:
        """Return the terms through which switching a link off could break one of these rows."""
        matrix = self._rows[rows]
        breaks_on_rise, breaks_on_fall = np.zeros((2, self._model.width), dtype=bool)
        breaks_on_rise[matrix.indices[matrix.data > 0]] = True
        breaks_on_fall[matrix.indices[matrix.data < 0]] = True
        for call, columns in self._outline.levels.items():
            if breaks_on_fall[columns].any():
                raise Refusal("a rule asks for a higher level of this `power`", call)

        def needs_links(term: LinkTerm) -> bool:
            rise_breaks, fall_breaks = breaks_on_rise[term.columns], breaks_on_fall[term.columns]
            if term.monotone or not (rise_breaks.any() or fall_breaks.any()):
                return bool(fall_breaks.any())
            # Switching a link off lowers the term if its coefficient is positive, and else raises it.
            for links in self._all_links(term.node):
                entries = links.coefficients(term.node, term.frame).tocoo()
                if np.where(entries.data > 0, fall_breaks[entries.row], rise_breaks[entries.row]).any():
                    return True
            return False

        return list(filter(needs_links, self._outline.terms))

    def _sums_with_stubs(self, needing_links: Sequence[LinkTerm], cut_rules: Rules) -> set[t.Node]:
        """Return the sums that count links, in which stubs stand in for the missing ones.

        `needing_links` are the terms through which a rule asks for links. Each of them must be such a count.
        """
        cause, variables = needing_links[0].node if needing_links else cut_rules[0], self._core.families
        if len(variables) > 1 or not variables[0].undirected or self._outline.levels:
            raise Refusal("this asks for links that are one-way, under `power`, or of two `var`s", cause)
        terms = [term for term in self._outline.terms if np.isin(term.columns, self._rows.indices).any()]
        non_counts = [term for term in terms if not self._counts_links(term)]
        count_sums = {term.node for term in terms if term not in non_counts}
        for term in non_counts:
            if term in needing_links or term.node in count_sums:
                raise Refusal("a rule asks for links by a term that is no plain count of them", term.node)
            # On a core, a limit on some of a node's links could pass for a limit on its degree.
            takes_all_links = term.monotone and term.monotone.takes_all_links
            if not (
                takes_all_links
                or (term.frame.size == 1 and self._is_monotone_sum([(term, np.ones(1))], term.node))
            ):
                raise Refusal("a rule asks for links, and this term limits only some of them", term.node)
        return count_sums

    def _counts_links(self, term: LinkTerm) -> bool:
        """Tell whether a link's coefficient in a term is the sum of a weight for each of its ends."""
        if term.monotone and term.monotone.takes_all_links and not term.monotone.is_weighted:
            return True
        weights = self._outline.node_weights(term.node, term.frame)
        for links in self._all_links(term.node):
            graph, coefficients = links.graph, links.coefficients(term.node, term.frame)
            degrees = Linear.variables(graph.edge_of_arc).summed(graph.heads, graph.order)
            if (weights @ degrees.matrix(links.width) - coefficients).count_nonzero():
                return False
        return True

    def _cut_rules(self) -> dict[t.Rule, tuple[t.Node, float]]:
        """Map each rule that asks for links across every cut to its sum, and to a link's weight in that sum.

        Raises a `Refusal` unless each rule over subsets counts the links across or inside the subset.
        """
        cut_rules: dict[t.Rule, tuple[t.Node, float]] = {}
        for rule in self._subset_rules:
            clause = subsets_clause(rule)
            assert clause is not None and isinstance(clause.source, t.Call)
            sums = [node for node in rule.body.walk() if isinstance(node, t.Call) and node.name == "sum"]
            link_sum = next(filter(self._uses.reads_graph, sums), rule)
            monotone = shortcuts.MonotoneSum.find(self._uses, link_sum, loop_names(rule.index))
            is_only_use_of_graph = not any(
                map(self._uses.names_graph_reader, set(rule.walk()) - set(link_sum.walk()))
            )
            is_count = monotone and not monotone.is_weighted and monotone.link_set in ("cut", "inside")
            reads_subset = loop_names([clause]) & link_sum.names
            if not (monotone and is_count and is_only_use_of_graph and reads_subset) or clause.proposer:
                raise Refusal(f"`{rule.name}` is no plain count of links across or inside each subset", rule)
            try:
                context = self._core.context
                shape = recognise(context, rule, clause, context.evaluate(clause.source.arguments[0]).members)
            except NotACut as reason:
                raise Refusal(f"`{rule.name}` is no cut: {reason}", rule) from None
            if monotone.link_set == "cut":
                if shape.skips_singles:
                    raise Refusal(f"`{rule.name}` leaves out the subsets of one node", rule)
                cut_rules[rule] = link_sum, float(shape.capacity.coefficients.max(initial=0))
        return cut_rules

    def _require_supported_connected(self, has_link_counts: bool) -> tuple[str, int]:
        """Require at most one `connected`, of a kind that takes surrogates.

        `has_link_counts` says that other rules ask for links, by degrees or cuts. Returns the name of the
        links' variable, and the most disjoint paths that a node needs.
        """
        connections = [each for each in self._outline.connections if self._uses.reads_graph(each.call)]
        if not connections and not has_link_counts:
            raise Refusal("no rule asks for links", self._goal)
        if not connections:
            return self._uses.variables[0].name, 1
        (call, arguments, connectivity), links = connections[-1], self._core.graph.edges
        if len(connections) > 1:
            raise Refusal("more than one `connected` asks for links", call)
        if (
            connectivity.directed
            or "hops" in arguments
            or arguments.get("method", "auto") not in ("auto", "cuts")
        ):
            raise Refusal("this `connected` has one-way links, `hops` or a `method` with flows", call)
        is_whole_graph = arguments["graph"] is self._outline.value(self._uses.graph)
        if not is_whole_graph or len(connectivity.links) < len(links):
            raise Refusal(f"this `connected` uses only a part of `{self._uses.graph}`", call)
        paths = int(connectivity.paths.max())
        all_can_relay = connectivity.usable.constant.all() and not connectivity.usable.varies.any()
        if (has_link_counts or paths > 1) and not (
            all_can_relay and (has_link_counts or connectivity.must.all())
        ):
            raise Refusal("this `connected` has optional nodes, beside `paths` or a count of links", call)
        return arguments["links"].name, paths


def _needs(need: t.Node, links: LinkColumns) -> tuple[Tuples, Array]:
    """Return the arcs of some links, and the power that the `need` of a `power` statement gives each."""
    return links.graph.arcs, per_key(links.context.number(need), links.graph.arcs, need.span)
