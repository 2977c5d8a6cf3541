"""What a strategy sees: encoded *observations*, a *surrogate* of each quantity,
and a *feasibility model*. May import `space`, `gp`, `bases` and `sampling`.
"""
