"""Tables of runs as people keep them: read from a file or a DataFrame, and written."""
