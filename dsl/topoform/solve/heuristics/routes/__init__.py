"""Ruin and recreate for `Routes`: tours with optional stops, one-way links, several vehicles or loads.

It follows Christiaens and Vanden Berghe's SISR (2020). A move removes strings of stops near one node, and
inserts stops one by one where they cost the least. Loads and the spec's other rows are priced by a penalty
that adapts. `instance` reads the problem, `moves` is the kernel, and `heuristic` runs it in short turns.
"""
