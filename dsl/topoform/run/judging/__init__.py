"""Judge a given plan on the spec's own rules, complete it, and repair it."""
