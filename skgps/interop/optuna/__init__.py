"""A sampler for Optuna, which is an optional extra."""

from importlib.util import find_spec

if find_spec("optuna") is None:
    raise ImportError("TSSampler needs Optuna. Install it, or skgps's 'optuna' extra.")

from ._sampler import TSSampler

__all__ = ["TSSampler"]
