"""Convex terms: powers, `exp`, logarithms, norms, reciprocals and `piecewise`.

A term becomes a helper column, as logic does. Once the rules show which way the column is held, it either
gets its convex row, or is refused for its curvature. A term that no rule or goal uses asks for nothing.
"""
