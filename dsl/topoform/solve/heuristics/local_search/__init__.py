"""Local search by ruin and recreate (Schrimpf and others, 2000), on the rows and the facts of any problem.

A move takes out the links and nodes of a small region, joins what was cut off by cheapest paths, repairs
the violated rows, and drops what is no longer needed. Every choice is priced by the cost plus the weighted
violation of all rows, as in Feasibility Jump, so a user's own rule needs no code here. Simulated annealing
decides whether the move stays. In this package, a column is "on" if it is above 0, and a column is "tabu" if
the present move may not change it again. A node is "usable" if paths may pass through it, and "wanted" if
it must be joined to a root. A "level" is a node's transmit power. The "journal" lists a move's changes, so
that they can be undone.

`state` has the arrays and `building` fills them. `values` changes columns, `graph` searches the networks,
`paths` joins nodes, `repair` repairs rows, `facilities` opens and closes what many columns need, and
`moves` is the loop. `heuristic` runs it in short turns, and `windows` on parts of a large network.
"""
