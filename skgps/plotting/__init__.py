"""Plots. They need matplotlib, which is imported when the first one is drawn."""

from ._display import Display
from ._paths import plot_paths

__all__ = ["Display", "plot_paths"]
