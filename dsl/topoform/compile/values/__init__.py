"""The values that expressions take: numbers, ids, sets, families, graphs and linear expressions."""
