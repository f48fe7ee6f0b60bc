"""`flow`: its statement, its handler, and the cuts that whole capacities give."""
