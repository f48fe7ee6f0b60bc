"""The language itself: its syntax and its checker. Nothing here needs data or a solver."""
