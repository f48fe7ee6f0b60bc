"""Solve a spec over all pairs of many points on a core graph of near neighbours, which grows as needed.

A plan on the core is a plan of the spec if the links that are left out can simply be off: `uses` checks
that. A bound holds for the whole graph if leaving a link out never hurts, and longer links never cost less:
`trends` checks that, and `connected` then adds a surrogate column for each node's missing links.
`counts` adds such columns to the sums that count links, and `cores` builds the graphs.
"""
