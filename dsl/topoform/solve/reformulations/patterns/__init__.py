"""Dantzig-Wolfe reformulation of capacitated covering: a column for each set of clients that fits a facility.

The LP then has a row for each client, not for each pair, and zero-half cuts on those rows close most of its
gap. As in vehicle routing (Baldacci, Christofides and Mingozzi, 2008), only the patterns whose reduced cost
is within the gap are listed.

facilities     finds the facilities in the rows, and the patterns of each
decomposition  what is left of the problem without them
pricing        solves the LP by column generation, for a bound and reduced costs
dominance      drops the patterns that another can stand in for
master         the problem over patterns, and the way back
reformulation  the part that solves it
"""
