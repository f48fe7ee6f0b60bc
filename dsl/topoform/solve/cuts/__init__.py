"""The cut pool, and the cut generators that need nothing but rows and facts."""
