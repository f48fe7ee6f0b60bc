"""Rasters of heights: one file or many tiles, of which only the window that is needed is read."""
