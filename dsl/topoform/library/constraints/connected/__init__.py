"""The `connected` constraint."""
