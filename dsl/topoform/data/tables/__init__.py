"""Cells and tables as people save them: text encodings, headings, numbers and units."""
