"""Weighted points in standard normal space, which gather where paths fail."""
