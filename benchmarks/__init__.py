"""Benchmarks. Run a study from the repository's root, as its docstring shows."""
