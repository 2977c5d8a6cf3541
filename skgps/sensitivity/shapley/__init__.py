"""Shapley effects of paths: exact, under a copula, or from a sample."""

from ._copula import copula_effects
from ._exact import exact_effects
from ._rows import LARGE_SAMPLE, most_rows, row_effects
