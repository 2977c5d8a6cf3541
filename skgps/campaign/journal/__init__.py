"""The journal: its format, and reading and writing its file."""
