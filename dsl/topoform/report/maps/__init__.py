"""A plan's drawing as a file that a GIS or a graph tool opens."""
