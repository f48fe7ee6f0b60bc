"""Limits far above real use. Past one, a run is refused before it allocates."""

MAX_SPEC_CHARACTERS = 1_000_000
MAX_NESTING = 200  # of one statement; a chain such as `a + b - c` is one level, however long
MAX_DEPTH = 1_000  # of an expression, through the definitions that it uses
MAX_EXPANSION = 100_000  # nodes that writing out its formulas adds to a statement
MAX_USES = 50  # specs that one spec takes in
MAX_ITEMS = 50_000_000  # of one index set or loop; and variables, or rows, in a model
MAX_TERMS = 200_000_000  # nonzeros
MAX_TRIED = 2_000_000_000  # combinations that a filter tests where it is no join
MAX_ENUMERATED = 16  # members of a set whose subsets are all written out
MAX_SUBSETS = 1_000_000  # small subsets that are written out, and maximal cliques of one graph
MAX_CHOICE_VALUES = 1_000  # of an `int` with bounds, where it needs a binary for each
MAX_OPTIONS = 20_000_000  # values, or pairs of values, past which a comparison of integers uses big-M
