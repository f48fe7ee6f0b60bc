"""Convex rows in the solver: their tangents, Clarabel for the continuous variables, and their rays."""
