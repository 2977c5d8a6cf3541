"""Choosing runs, and keeping their record."""
