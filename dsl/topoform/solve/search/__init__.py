"""The search itself: the LP, the root cut loop, the tree, and the scheduler that calls the parts."""
