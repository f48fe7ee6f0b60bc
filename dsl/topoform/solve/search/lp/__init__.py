"""The LP relaxation of a search: which rows and columns it holds, and the ways to solve it."""
