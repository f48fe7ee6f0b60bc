"""The reformulations: parts that solve a problem by way of another that is easier."""
