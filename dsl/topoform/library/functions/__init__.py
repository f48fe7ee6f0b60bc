"""The functions that a spec can call."""
