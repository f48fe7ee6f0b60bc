"""Read the plans that users give: stored results, and tables written by hand."""
