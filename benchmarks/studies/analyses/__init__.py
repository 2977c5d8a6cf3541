"""Studies of sensitivity and reliability."""
