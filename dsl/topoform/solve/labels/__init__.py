"""Interchangeable labels: channels, slots, wavelengths, rounds or districts that differ only by their names.

`symmetry` finds them in the rows, `ordering` keeps one of the plans that differ only by their labels, and
`shrinking` bounds the problem by adding all labels together.
"""
