"""The constraints that a spec can state, each with its formulation, cuts and heuristics."""
