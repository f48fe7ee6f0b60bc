"""`path`: its statement, its handler, the formulations that forbid a cycle beside a path, and a heuristic."""
