"""A plan's drawing as a picture or a web page."""
