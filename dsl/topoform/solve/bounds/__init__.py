"""The relaxators: parts that give a bound without the LP of the search."""
