"""Plots. They need matplotlib, which is imported when the first one is drawn.

Most are reached through the `plot` method of an analysis or an optimizer, which passes
them plain arrays and tables. May import `estimators` and all that it may.
"""

from ._display import Display
from ._optimization import plot_convergence, plot_front, plot_hypervolume
from ._paths import plot_paths
from ._predictions import plot_predictions
from ._reliability import panels, plot_estimates, plot_limit_states, plot_tail
from ._sensitivity import plot_curves, plot_sensitivity, plot_shares

__all__ = ["Display", "plot_paths"]
