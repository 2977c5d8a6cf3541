"""The object that every plot returns."""

from typing import Any


class Display:
    """A finished plot.

    Parameters
    ----------
    axes : list of matplotlib Axes
        The panels, the main one first.

    Attributes
    ----------
    figure_ : matplotlib Figure
        The figure, to save or restyle.
    ax_ : matplotlib Axes
        The main panel.
    axes_ : list of matplotlib Axes
        All the panels.
    """

    def __init__(self, axes: list[Any]) -> None:
        self.axes_, self.ax_ = axes, axes[0]
        self.figure_ = self.ax_.figure.figure  # Past a subfigure, if there is one.

    def __repr__(self) -> str:
        return f"<Display with {len(self.axes_)} axes>"


def new_figure(width: float = 6.4, height: float = 4.2) -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it, or install skgps with the 'plot' extra."
        ) from error
    return pyplot.figure(figsize=(width, height), layout="constrained")


def axes_or_new(ax: Any, **options: Any) -> Any:
    return new_figure().add_subplot(**options) if ax is None else ax
