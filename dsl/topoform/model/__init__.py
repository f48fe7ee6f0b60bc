"""The plain data that the stages hand each other: linear expressions, rows, problems, facts and results."""
