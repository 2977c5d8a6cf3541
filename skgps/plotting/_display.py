"""The object that every plot returns, and the axes that plots are drawn on."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

from numpy.typing import ArrayLike


class Display:
    """The figure and axes of a plot, with which to save it or change its look.

    Parameters
    ----------
    axes : list of matplotlib Axes
        The panels, the main one first.

    Attributes
    ----------
    figure_ : matplotlib Figure
        The whole figure. Save it with ``figure_.savefig(path)``.
    ax_ : matplotlib Axes
        The main panel.
    axes_ : list of matplotlib Axes
        All the panels.
    """

    def __init__(self, axes: list["Axes"]) -> None:
        self.axes_, self.ax_ = axes, axes[0]
        self.figure_ = self.ax_.figure.figure  # Past a subfigure, if there is one.

    def __repr__(self) -> str:
        return f"<Display with {len(self.axes_)} axes>"


def new_figure(width: float = 6.4, height: float = 4.2) -> "Figure":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it, or install skgps with the 'plot' extra."
        ) from error
    return pyplot.figure(figsize=(width, height), layout="constrained")


def axes_or_new(ax: "Axes | None", projection: str | None = None) -> "Axes":
    return new_figure().add_subplot(projection=projection) if ax is None else ax


def name_axes(ax: "Axes", *names: object) -> None:
    """Label x, y and z with a user's text, in which $ signs start no mathematics."""
    for axis, name in zip("xyz", names):
        getattr(ax, f"set_{axis}label")(str(name), parse_math=False)


def name_ticks(
    ax: "Axes", ticks: ArrayLike, names: Iterable[object], **style: Any
) -> None:
    """As `name_axes`, for places on the x axis."""
    ax.set_xticks(ticks, list(map(str, names)), parse_math=False, **style)


def count_along(ax: "Axes") -> None:
    """Put the ticks of the x axis at whole numbers."""
    if ax.get_xscale() == "linear":
        ax.locator_params("x", integer=True, min_n_ticks=1)


def shorten_dates(ax: "Axes") -> None:
    """If the x axis has dates, abbreviate their labels, which would overlap in full."""
    from matplotlib import dates

    if isinstance(locator := ax.xaxis.get_major_locator(), dates.DateLocator):
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, locator.tz))
