"""Stand a core, the subgraph of near neighbours, in for a complete graph of many points.

`all_pairs` finds the complete graph and builds its subgraphs. `judge` is the one place that decides whether a
core gives plans and bounds. It asks `uses` how the spec reads the graph, and reads the rows that `outline`
lowers. It tests coefficients on all links, unless `shortcuts` proves the outcome from the syntax tree.
`subgraph` evaluates the spec on a core, and its outputs on the complete graph.
"""
