"""Readers of vector maps. Each gives `Features`: points, lines and outlines with their fields."""
