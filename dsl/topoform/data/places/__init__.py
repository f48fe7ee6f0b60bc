"""Finding the coordinates of a table's rows, in whatever form its columns give them."""
