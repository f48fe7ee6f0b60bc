"""`connected`: its statement, its handler, its formulations and their cut generators.

These modules share the terms of `Connectivity`, which they hold as `fact`. A node is *usable* where paths
may pass through it, and *wanted* where it must be joined. `must` marks the nodes that every plan wants.
A *relay*, or Steiner node, is usable and not wanted. A *cover* is a covering row over nodes.
An *indicator* is a binary of `power` that is on where a node's level is at least some need.
"""
