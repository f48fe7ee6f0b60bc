"""Prove from the syntax tree what `judge` would otherwise test on every link, in quadratic time.

These proofs only save time. A spec that they miss gets the same verdict from the data.
"""

from __future__ import annotations

from dataclasses import dataclass

from topoform.compile.evaluate.operators import is_distance
from topoform.compile.near_pairs.uses import ALL_LINKS, Link, Uses, is_same_link, loop_names
from topoform.language.syntax import tree as t

_MONOTONE_FUNCTIONS = ("sqrt", "exp", "round", "ceil", "floor", "min", "max")


@dataclass(frozen=True)
class MonotoneSum:
    """A sum of links' variables whose weights are 0 or more, and never fall as links get longer."""

    link_set: str  # the function that gives its links, such as `incident`; empty if it may skip some of them
    is_weighted: bool  # its weights may differ from link to link

    @classmethod
    def find(cls, uses: Uses, node: t.Node, outer_names: frozenset[str]) -> MonotoneSum | None:
        """Return `node` as a monotone sum, or None unless it reads `sum(weights * variable for a link ...)`.

        `outer_names` holds the names that the loops around the sum bind.
        """
        loop = uses.loop_of_sum(node) if isinstance(node, t.Call) and node.name == "sum" else None
        if loop is None or (link := uses.link_of(loop.clauses)) is None:
            return None
        factors = _factors(loop.element)
        weights = [each for each in factors if uses.definition(each) not in uses.variables]
        has_one_variable = len(weights) == len(factors) - 1
        if not has_one_variable or not all(is_monotone(uses, weight, link) for weight in weights):
            return None
        first_clause = loop.clauses[0]
        # A further clause can filter the links, and so can a name that an outer loop has bound already.
        may_skip_links = len(loop.clauses) > 1 or loop_names([first_clause]) & outer_names
        link_set = "" if may_skip_links else uses.source_function(first_clause)
        return cls(link_set, is_weighted=any(uses.constant(weight) is None for weight in weights))

    @property
    def takes_all_links(self) -> bool:
        """Whether it runs over all links of the graph, or over all links of one node."""
        return self.link_set in (*ALL_LINKS, "incident", "neighbors")


def _factors(node: t.Node) -> list[t.Node]:
    """Return the factors of a product, with nested products flattened. Anything else is one factor."""
    if isinstance(node, t.Binary) and all(step.operator == "*" for step in t.chain(node)):
        return [factor for operand in node.children() for factor in _factors(operand)]
    return [node]


def is_monotone(uses: Uses, node: t.Node, link: Link, monotone_names: tuple[str, ...] = ()) -> bool:
    """Tell whether a value is 0 or more, and a function of the link's length alone that never falls.

    `monotone_names` are the parameters of a formula whose arguments have passed this test.
    """
    if (value := uses.constant(node)) is not None:
        return value >= 0
    match node:
        case t.Name():
            return node.name in monotone_names
        case t.Subscript():
            return is_same_link(node.indices, link) and is_monotone_family(uses, node.base)
        case t.Call() if is_distance(uses.context, node):
            return is_same_link(node.arguments, link)
        case t.Call() if not node.keywords and all(
            is_monotone(uses, x, link, monotone_names) for x in node.arguments
        ):
            if isinstance(formula := uses.context.checked.scope.definitions.get(node.name), t.Formula):
                return is_monotone(uses, formula.value, frozenset(), formula.parameters)
            return node.name in _MONOTONE_FUNCTIONS
        case t.Binary() if all(is_monotone(uses, part, link, monotone_names) for part in node.children()):
            other_steps = [step for step in t.chain(node) if step.operator not in ("+", "*")]
            return all(step.operator in ("/", "^") and uses.constant(step.right) for step in other_steps)
    return False


def is_monotone_family(uses: Uses, name: t.Node) -> bool:
    """Tell whether a constant, or a `let` over pairs, is 0 or more and never falls with distance."""
    let = uses.definition(name)
    if not isinstance(let, t.Let):
        return uses.constant(name) is not None
    return is_monotone(uses, let.value, loop_names(let.index))


def is_alike_for_all_links(uses: Uses, rule: t.Rule) -> bool:
    """Tell whether a rule over all links uses its link only to pick variables, and so reads no data of it."""
    if len(rule.index) > 1 or uses.source_function(rule.index[0]) not in ALL_LINKS:
        return False
    nodes = [node for part in (rule.body, rule.when) if part for node in part.walk()]
    variable_entries = [
        n for n in nodes if isinstance(n, t.Subscript) and isinstance(uses.definition(n), t.Var)
    ]
    indices = {index for entry in variable_entries for index in entry.indices}
    link_names = uses.link_of(rule.index) or ()
    return all(node in indices for node in nodes if isinstance(node, t.Name) and node.name in link_names)
