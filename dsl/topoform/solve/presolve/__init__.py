"""Changes to a problem before and during the search: scaling, reductions and bound tightening."""
