"""Branch-and-cut on a lowered problem. `engine` is the way in; docs/architecture.md has the map."""
