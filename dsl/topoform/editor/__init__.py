"""The language server. It needs no data, and imports no solver."""
