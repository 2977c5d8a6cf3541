"""Fitted models and paths of earlier releases, with today's attributes."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from .._utils import Array
from ..gp import HyperparameterTracker
from ..sampling import Part
from ..sampling.paths._feature_maps import RadialColumns


class CosineNoise:
    """The varying noise of 0.2.0. Its logarithm is linear in cosines and levels."""

    low: Array
    widths: Array
    sizes: tuple[int, ...]
    knots: Array
    weights: Array
    limits: tuple[float, float]
    factor: float
    floor: float

    def __call__(self, X: Array, level: Array) -> Array:
        def cosines(u: Array) -> Array:
            return np.cos(np.pi * u[:, None] * [1, 2, 3, 4]) / [1, 2, 3, 4]

        rank = np.interp(level, self.knots, np.linspace(0, 1, len(self.knots)))
        unit = np.clip((X - self.low) / self.widths, 0.0, 1.0)
        blocks = [np.ones((len(X), 1)), cosines(rank)]
        for j, size in enumerate(self.sizes or (0,) * X.shape[1]):
            levels = np.arange(size if size <= 50 else 0)
            blocks.append(X[:, [j]] == levels if size else cosines(unit[:, j]))
        logs = np.hstack(blocks) @ self.weights
        return self.floor + self.factor * np.exp(np.clip(logs, *self.limits))


def radial_columns(state: dict[str, Any]) -> Any:
    return RadialColumns(state["term"], state["centres"])


def paths(state: dict[str, Any]) -> Any:
    """Their parts had no transforms."""
    parts = [Part(*part) for part in state.get("_parts", ())]
    return SimpleNamespace(**state | {"_parts": parts})


def regressor(state: dict[str, Any]) -> Any:
    """It had no warps; and in 0.1.0 constant noise, and one kernel for all targets."""
    state = {"noise_model": "constant", "warp": None} | state
    state.pop("_sklearn_version", None)
    if "kernel_" not in state:
        return SimpleNamespace(**state)
    (n, d), count = state["X_train_"].shape, np.size(state["_y_train_mean"])
    plain = {
        "outliers_": np.zeros(n, dtype=bool),
        "kernels_": [state["kernel_"]] * count,
        "log_inputs_": np.zeros((d, count) if count > 1 else d, dtype=bool),
        "output_warp_": [None] * count if count > 1 else None,
        "_first_likelihood": _first_likelihood(state),
    }
    return SimpleNamespace(**plain | state | {"_target_modes": []})


def _first_likelihood(state: dict[str, Any]) -> float:
    pivots = state["L_"].diagonal()
    y, weights = (
        state[k].reshape(len(pivots), -1)[:, 0] for k in ("y_train_", "alpha_")
    )
    kept = np.isfinite(state["_known_noise"] + 0 * pivots)
    return float(-y @ weights / 2 - np.log(np.sqrt(2 * np.pi) * pivots[kept]).sum())


def tracker(state: dict[str, Any]) -> Any:
    """Its modes were laid out otherwise, so the next fit searches afresh."""
    return HyperparameterTracker(state["hypotheses"])


def hypotheses(state: dict[str, Any]) -> Any:
    renamed = ("trend-matern52" if k == "trend" else k for k in state["kernels"])
    return SimpleNamespace(**state | {"kernels": tuple(renamed)})
