"""TSOptimizer: Thompson sampling for one objective."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._utils import Array, Seed, check_choice
from ..gp import BENDS, Hypotheses, output_scaling
from ..space import Space
from ._optimizer import Optimizer, Summary
from .models import Observations, Surrogate, SurrogateFitter, check_sampler
from .record import History, PlotModel
from .strategies import SINGLE_OBJECTIVE

if TYPE_CHECKING:
    import pandas as pd

    from ..plotting import Display

_WILD = 10.0  # gaps between the best value and the median


def _fit_afresh(sampler: Any, space: Space, history: History, sign: float) -> Surrogate:
    """A model of all successful runs. It has its own seed, so no later ask changes."""
    data = Observations.of(
        space.encode(history.codes), sign * history.values, history.limits
    )
    surrogate = SurrogateFitter(sampler, Hypotheses(("matern52", "se"), BENDS))
    return surrogate.fit(data.Z, data.values[:, 0], np.random.default_rng(0))


class TSOptimizer(Optimizer):
    """Optimise an expensive function by Thompson sampling.

    Each proposal is the minimum of a function drawn from a Gaussian-process
    posterior. `ask`, `tell` and `get_result` have scikit-optimize's shapes.

    Parameters
    ----------
    dimensions : list, dict, skopt.Space or pymoo Problem
        Each is a skopt dimension or its shorthand: ``(0.0, 1.0)`` is real,
        ``(1, 8)`` integer, ``(1e-4, 1.0, "log-uniform")`` log-scaled, and
        ``["a", "b"]`` categorical. With a dict by name, points are dicts. A pymoo
        Problem gives its variables and its number of inequality constraints, and can
        be passed to `run` as the function.
    sampler : PathwiseSampler, RFFPosteriorSampler or None, default=None
        How functions are drawn. If it has an `estimator`, that is fitted to the
        inputs encoded in the unit cube and the standardised objective. Otherwise a
        fast built-in model is used.
    strategy : {"auto", "plain", "roots"}, default="auto"
        "auto" chooses kernel and output warp by likelihood, and mixes whole and
        shrunk paths with local models in trust regions. "plain" is the paper's
        GP-TS-SO. "roots" is TS-roots, for the squared-exponential kernel.
    n_initial_points : int, optional
        Space-filling points before the model takes over. Told points count toward
        them. The default is ``min(2 d + 2, d + 6)`` for d dimensions.
    constraint : callable, optional
        Takes a point and returns whether it may be proposed. It should be cheap.
    n_outcome_constraints : int, default=0
        The number of values measured with the objective that must be at most 0.
        Only points that meet them all count as best.
    direction : {"minimize", "maximize"}, default="minimize"
        Which way is better. Results are always in the objective's own sign.
    journal : path, optional
        A file to which every tell is written. If it exists, the run resumes. It is
        locked until `close` is called or the optimizer is gone.
    random_state : int, RandomState, Generator or None, default=None
        Seeds every proposal.

    Examples
    --------
    >>> from skgps import TSOptimizer
    >>> optimizer = TSOptimizer({"x": (-2.0, 2.0), "n": (1, 9)}, random_state=0)
    >>> for _ in range(25):
    ...     p = optimizer.ask()
    ...     result = optimizer.tell(p, (p["x"] - 1) ** 2 + (p["n"] - 3) ** 2)
    >>> round(result.x["x"], 2), result.x["n"]
    (1.0, 3)
    """

    def __init__(
        self,
        dimensions: Any,
        sampler: Any = None,
        *,
        strategy: str = "auto",
        n_initial_points: int | None = None,
        constraint: Callable[[Any], Any] | None = None,
        n_outcome_constraints: int = 0,
        direction: str = "minimize",
        journal: Any = None,
        random_state: Seed = None,
    ) -> None:
        self._sampler = check_sampler(sampler)
        super().__init__(
            dimensions,
            SINGLE_OBJECTIVE[check_choice(strategy, "strategy", SINGLE_OBJECTIVE)](
                self._sampler
            ),
            [direction],
            n_initial_points,
            constraint,
            n_outcome_constraints,
            journal,
            random_state,
        )

    @property
    def Xi(self) -> list[Any]:
        """The points told so far."""
        return self.get_result().x_iters

    @property
    def yi(self) -> list[float]:
        """Their objective values."""
        return self._history.values[:, 0].tolist()

    def _scores(self) -> Array:
        """The values to minimise; infinite where a run failed or is infeasible."""
        history = self._history
        return np.where(history.feasible, self._signs * history.values[:, 0], np.inf)

    def _status(self) -> str:
        best = self._scores().min(initial=np.inf)
        return f"best {self._signs[0] * best:.6g}" if best < np.inf else "no best yet"

    def get_result(self) -> OptimizeResult:
        """Summarise the evaluations so far.

        Returns
        -------
        OptimizeResult
            `x` and `fun` are the best feasible observation, or None and NaN if there
            is none. `x_iters` and `func_vals` are all of them, with NaN for
            failures. It works with scikit-optimize's plots, callbacks and `dump`.
        """
        history, scores, sign = self._history, self._scores(), self._signs[0]
        fields = self._record_fields()
        best = int(scores.argmin()) if history.feasible.any() else None
        fit = partial(_fit_afresh, self._sampler, self._space, history, sign)
        model = PlotModel(self._space, self.space, fit, sign)
        values = history.values[~history.failed]
        if len(values) >= max(2, self._n_initial):
            model.y_train_std_ = float(
                output_scaling(values.clip(-1e280, 1e280))[1][0]
                * np.any(values != values[0])
            )
        return Summary(
            x=None if best is None else fields["x_iters"][best],
            fun=np.nan if best is None else float(history.values[best, 0]),
            models=[] if history.failed.all() else [model],
            **fields,
        )

    def recommend(self) -> tuple[Any, float]:
        """Find the feasible evaluated point with the best posterior mean.

        With a noisy objective, the best observation is partly luck. This is the
        point to use.

        Returns
        -------
        x : list or dict
            The point.
        value : float
            The model's estimate of the objective there.
        """
        history, sign = self._history, self._signs[0]
        if not history.feasible.any():
            raise ValueError(
                "There is no successful, feasible evaluation to recommend."
            )
        scores = self._scores()[history.feasible]
        middle = np.median(scores)
        # Diverged runs would pass for noise, and blur the differences that matter.
        wild = sign * history.values[:, 0] > middle + _WILD * (middle - scores.min())
        history = History(
            history.codes[~wild], history.values[~wild], history.limits[~wild]
        )
        codes = history.codes[history.feasible]
        fit = _fit_afresh(self._sampler, self._space, history, sign)
        means = fit.warp.undo(fit.predict(self._space.encode(codes), "mean")[0])
        return self._space.point(codes[means.argmin()]), float(sign * means.min())

    def _best_so_far(self) -> Array:
        best = np.minimum.accumulate(self._scores())
        return np.where(best < np.inf, self._signs * best, np.nan)

    def to_frame(self) -> "pd.DataFrame":
        """Tabulate the evaluations.

        Returns
        -------
        DataFrame
            A row an evaluation: the dimensions, "y", "failed" and the "best" so far.
            Outcome constraints add "c0", "c1", ... and "feasible".
        """
        return self._frame(["y"], {"best": self._best_so_far()})

    def plot(self, *, ax: Any = None) -> "Display":
        """Plot each evaluation, and the best so far.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        skgps.plotting.Display
        """
        from ..plotting import plot_convergence

        history = self._history
        return plot_convergence(
            history.values[:, 0], history.feasible, self._best_so_far(), ax
        )
