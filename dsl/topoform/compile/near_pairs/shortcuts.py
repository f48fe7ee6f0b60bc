"""Prove from the syntax tree what `judge` would otherwise test on every link, in quadratic time.

These proofs only save time. A spec that they miss gets the same verdict from the data.
"""

from __future__ import annotations

from dataclasses import dataclass

from topoform.compile.evaluate.operators import is_distance
from topoform.compile.near_pairs.uses import ALL_LINKS, Link, Uses, is_own, loop_names
from topoform.language.syntax import tree as t

_RISING_FUNCTIONS = ("sqrt", "exp", "round", "ceil", "floor", "min", "max")


@dataclass(frozen=True)
class PlainSum:
    """A sum of links' variables whose weights are 0 or more, and never fall as links get longer."""

    function: str  # that gives the links, such as `incident`; empty if the sum skips some of those
    is_weighted: bool  # its weights vary

    @classmethod
    def find(cls, uses: Uses, node: t.Node, bound: frozenset[str]) -> PlainSum | None:
        """Recognise such a sum. `bound` holds the names of the loops around it."""
        loop = uses.summed(node) if isinstance(node, t.Call) and node.name == "sum" else None
        if loop is None or (link := uses.link_of(loop.clauses)) is None:
            return None
        factors = _factors(loop.element)
        weights = [each for each in factors if uses.definition(each) not in uses.variables]
        if len(weights) != len(factors) - 1 or not all(rises(uses, weight, link) for weight in weights):
            return None
        first = loop.clauses[0]
        function = "" if len(loop.clauses) > 1 or loop_names([first]) & bound else uses.function(first)
        return cls(function, any(uses.constant(weight) is None for weight in weights))

    @property
    def takes_all_links(self) -> bool:
        """Whether it runs over all links of the graph, or over all links of one node."""
        return self.function in (*ALL_LINKS, "incident", "neighbors")


def _factors(node: t.Node) -> list[t.Node]:
    if isinstance(node, t.Binary) and all(step.operator == "*" for step in t.chain(node)):
        return [factor for operand in node.children() for factor in _factors(operand)]
    return [node]


def rises(uses: Uses, node: t.Node, link: Link, rising: tuple[str, ...] = ()) -> bool:
    """Tell whether a value is 0 or more, and a function of the link's length alone that never falls.

    The names in `rising` are known to be such values.
    """
    if (value := uses.constant(node)) is not None:
        return value >= 0
    match node:
        case t.Name():
            return node.name in rising
        case t.Subscript():
            return is_own(node.indices, link) and family_rises(uses, node.base)
        case t.Call() if is_distance(uses.context, node):
            return is_own(node.arguments, link)
        case t.Call() if not node.keywords and all(rises(uses, x, link, rising) for x in node.arguments):
            if isinstance(formula := uses.context.checked.scope.definitions.get(node.name), t.Formula):
                return rises(uses, formula.value, frozenset(), formula.parameters)
            return node.name in _RISING_FUNCTIONS
        case t.Binary() if all(rises(uses, part, link, rising) for part in node.children()):
            others = [step for step in t.chain(node) if step.operator not in ("+", "*")]
            return all(step.operator in ("/", "^") and uses.constant(step.right) for step in others)
    return False


def family_rises(uses: Uses, name: t.Node) -> bool:
    """Tell whether the entries of a `let` over links or over pairs of points rise, as `rises` defines it."""
    let = uses.definition(name)
    if not isinstance(let, t.Let):
        return uses.constant(name) is not None
    return rises(uses, let.value, loop_names(let.index))


def is_alike_for_all_links(uses: Uses, rule: t.Rule) -> bool:
    """Tell whether a rule over all links uses its link only to pick variables, and so reads no data of it."""
    if len(rule.index) > 1 or uses.function(rule.index[0]) not in ALL_LINKS:
        return False
    nodes = [node for part in (rule.body, rule.when) if part for node in part.walk()]
    picks = [n for n in nodes if isinstance(n, t.Subscript) and isinstance(uses.definition(n), t.Var)]
    indices, link = {index for pick in picks for index in pick.indices}, uses.link_of(rule.index) or ()
    return all(node in indices for node in nodes if isinstance(node, t.Name) and node.name in link)
