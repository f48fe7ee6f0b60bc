"""The evaluator: each expression is computed for all the rows of its loop at once."""
