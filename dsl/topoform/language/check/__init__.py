"""Names, types, index shapes and linearity. Needs no data."""
