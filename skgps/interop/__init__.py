"""Other libraries' interfaces, over the public optimizers.

`skopt` has scikit-optimize's three entry points, and `optuna` a sampler. Each loads its
library only when it is imported. May import the public names of `optimize`.
"""

__all__: list[str] = []
