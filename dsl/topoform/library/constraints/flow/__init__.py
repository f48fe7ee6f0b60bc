"""`flow`: its statement, its handler, and the cuts that modular capacities give."""
