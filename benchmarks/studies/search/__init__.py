"""Studies of the optimizers."""
