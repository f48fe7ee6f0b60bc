"""Algorithms on plain arrays and sparse matrices, and the loader that compiles their inner loops."""
