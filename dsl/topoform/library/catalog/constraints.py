"""The entries for constraints, and for the calls that `power`, `flow` and `path` statements stand for."""

from __future__ import annotations

from typing import Any

from topoform.language.check import types as ty
from topoform.language.check.signatures import Arguments, subject
from topoform.library.catalog.entry import Section

CONSTRAINTS = Section("Constraints")


def _flow(given: Any) -> ty.Type:
    per_node = ty.Family((given["graph"].node,), ty.NUMBER)
    return ty.Family((given["graph"].arc,), ty.NUMBER, (("sent", per_node), ("received", per_node)))


def _path(given: Any) -> ty.Type:
    in_order = ty.Family((), ty.Set(given["graph"].node))
    return ty.Family((given["graph"].arc,), ty.NUMBER, (("nodes", in_order),))


def _levels(given: Arguments) -> ty.Type:
    return ty.Family((subject(given)[0],), ty.NUMBER)


CONSTRAINTS.add(
    "constraints.connected.statement",
    "connected(graph: graph, links?: ~per_edge, nodes?: ~chosen, roots?: ~marked, terminals?: ~marked, "
    "method?: auto|cuts|single_flow|multi_flow, paths?: per_node, disjoint?: links|nodes, hops?: per_node, "
    "diameter?: constant)",
    ty.CONSTRAINT,
    "Requires that the links that are on join the nodes. It does not switch off the links of a node that "
    "is off.",
    graph="the links that could be used",
    links="an integer family that says which edges, or arcs, are on; all are on if absent",
    nodes="a binary family, or a set: the nodes to join. Paths pass through no others. All nodes if absent",
    roots="each node to join is reached from one of these; if absent, each reaches every other. With a "
    "binary family, the plan chooses them",
    terminals="nodes that must be joined. With a binary family, the plan chooses them. Without `nodes`, the "
    "rest only relay",
    method="how it is formulated. All give the same optimum; `auto` if absent",
    paths="how many disjoint paths each node to join needs: a whole number, or a family over the nodes. With "
    "`roots` they lead to the set of roots; without, each pair has the lesser of its two numbers. A node "
    "with 0 only relays. 1 if absent",
    disjoint='`"links"`: the paths share no link. `"nodes"`: they share no inner node either. A root never '
    'fails, and a direct link is one path. `"links"` if absent',
    hops="the most links between a node to join and its nearest root: a whole number, or a family over the "
    "nodes. It needs `roots`. No limit if absent",
    diameter="the links hold a tree that joins the nodes, in which no two are more than so many links apart. "
    "It needs two-way links, and takes no `roots`, `hops` or `paths`. No limit if absent",
)
CONSTRAINTS.add(
    "constraints.covers",
    "covers(sees: pairs, chosen: ~per_node, times?: per_end, targets?: ends, covered?: ~per_end)",
    ty.CONSTRAINT,
    "Requires, for each target, that the sum of `chosen` over the sites that see it is at least "
    "`times * covered`.",
    sees="pairs `(site, target)`. An edge sees both ways",
    chosen="a family over the sites",
    times="how many sites each target needs: a number or a family; 1 if absent",
    targets="the targets that the rule is for; all if absent",
    covered="a number, or a family over the targets that may hold variables; 1 if absent",
)
CONSTRAINTS.add(
    "constraints.distinct",
    "distinct(values: ~values)",
    ty.CONSTRAINT,
    "Requires that no two of the values are equal.",
    values="a family of integer or `one of` variables, or a loop such as `x[i] for i in SET`",
)
CONSTRAINTS.add(
    "constraints.power",
    "power statement(links: ~links, nodes: nodes, need: per_edge)",
    _levels,
    "Gives each node a power level that is at least the need of each of its links that is on. "
    "A level is 0 or one of the node's needs.",
    links="a binary family over edges or arcs. An edge needs power at both ends, and an arc at its tail",
    nodes="the nodes that have a level",
    need="the power that a link needs: a number, or a family over the links",
)
CONSTRAINTS.add(
    "constraints.flow.statement",
    "flow statement(graph: graph, sources: nodes, sinks: nodes, capacity?: ~+per_edge, supply?: ~+amount, "
    "demand?: ~amount, exact_supply?: ~amount, factor?: number)",
    _flow,
    "Sends flow over the graph's arcs, conserved at every node but the sources and sinks. "
    "Each entry of the index is a commodity. `NAME[i, j]` is the flow on an arc, and `NAME.sent[i]` and "
    "`NAME.received[i]` that at a node.",
    graph="the graph that carries the flow",
    sources="the node, or the set of nodes, that sends",
    sinks="the node, or the set of nodes, that receives",
    capacity="the most that a link carries, of all commodities together. Over edges it holds both directions "
    "together, and over arcs each alone. No limit if absent",
    supply="the most that each source sends; no limit if absent",
    exact_supply="written `supply == AMOUNT`: what each source sends",
    factor="the capacity that a unit of this commodity uses; 1 if absent",
    demand="what each sink receives; any amount if absent",
)
CONSTRAINTS.add(
    "constraints.flow.statement",
    "total(flow: ~flow)",
    ty.NUMBER,
    "All that a flow's sources send.",
    flow="the name of a `flow`",
)
CONSTRAINTS.add(
    "constraints.path.statement",
    "path statement(graph: graph, source: ~node, target: ~node, hops?: number)",
    _path,
    "Chooses one simple path for each entry of the index. `NAME[i, j]` is 1 on each arc that the path takes. "
    "In an output, `NAME.nodes` is the set of its nodes, in order.",
    graph="the graph in which the path runs",
    source="the node at which it starts, which may be a `one of` variable",
    target="the node at which it ends, which may be a `one of` variable. A path to its source has no arc",
    hops="the most links that it takes; no limit if absent",
)
for _name, _description in (
    ("expect", "Refuses the data if a test fails, and names the rule's entry and its row in the file."),
    ("advise", "Gives a note if a test fails, and names the rule's entry and its row. The run goes on."),
):
    CONSTRAINTS.add(
        "functions.words",
        f"{_name}(test: number, message: text)",
        ty.CONSTRAINT,
        _description,
        test="a test of the data",
        message="what is wrong and, after a `; `, how to mend it",
    )
