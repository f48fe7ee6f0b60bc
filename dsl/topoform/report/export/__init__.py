"""A spec in other forms: one self-contained text, LaTeX, LP and MPS."""
