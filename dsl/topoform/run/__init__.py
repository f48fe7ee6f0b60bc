"""One run from a spec to its result, its explanation when there is no plan, and sweeps of many runs."""
