"""Studies of the model and its samplers."""
