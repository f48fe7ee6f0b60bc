"""Primal heuristics that suit any problem. A new one gets a file here and a line in `built_in`."""
