"""Variances of paths over independent inputs: exact, or by pick-freeze."""

from ._exact import closed_variances
from ._indices import Indices, share, symmetric
from ._pick_freeze import combine, pick_freeze
from ._separable import NotExactError
