"""Between a stored plan, which goes by the user's ids, and the columns of a model."""
