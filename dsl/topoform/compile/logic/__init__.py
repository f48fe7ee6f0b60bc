"""Linearise logic, choices and products.

An expression such as `a != b` or `x * y` becomes a new *helper* column, with a `Definition` that knows its
true value. Its rows are written last, by `linearise`, once the rules show which half of each definition is
needed and what bounds the variables have.
"""
