"""TSOptimizer: Thompson sampling for one objective."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._utils import (
    Array,
    FilePath,
    Seed,
    blas_threads_for,
    check_between,
    check_choice,
)
from ..campaign import output_names
from ..gp import output_scaling
from ..inputs import ByName, Point, Source, is_number
from ..space import AdmissibleSet
from ._optimizer import Entries, Optimizer
from ._proposer import Proposer
from .goal import Objective
from .models import (
    Reporter,
    Sampler,
    Verdict,
    check_sampler,
    is_enough,
    judged,
    reported,
)
from .record import PlotModel, Scores
from .strategies import SINGLE_OBJECTIVE

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from ..plotting import Display


class TSOptimizer(Optimizer):
    """Optimise an expensive function by Thompson sampling.

    It draws functions (paths) from a Gaussian-process posterior, finds their minima,
    and proposes the one with the largest expected improvement. In a space with steps,
    categories or a mixture, other points are compared too. `ask`, `tell` and
    `get_result` are used as in scikit-optimize. See :doc:`/optimisation`.

    Parameters
    ----------
    dimensions : list, dict, DataFrame, skopt.Space or pymoo Problem
        Each is a skopt dimension, scipy's `uniform`, `loguniform` or `randint`, or:

        - ``(0.0, 1.0)``: real; ``(1, 8)``: integer; ``(5.0, 5.0)``: fixed;
        - ``(1e-4, 1.0, "log-uniform")``: log-scaled;
        - a range, or a list or array of three numbers or more: ordered steps;
        - ``["a", "b"]``: categories; an ordered `CategoricalDtype`: ordered ones.

        With a dict by name, points are dicts. A DataFrame is a pool, whose rows are
        the only candidates. A pymoo Problem gives its variables and its number of
        inequality constraints, and can be passed to `run` as the function.
    sampler : PathwiseSampler, RFFPosteriorSampler or None, default=None
        How functions are drawn. If it has an `estimator`, that is fitted to the
        inputs encoded in the unit cube and the standardised objective. Otherwise a
        fast built-in model is used.
    outputs : list of str or dict, optional
        The names of what a run measures. Its result is then a dict, a sequence in this
        order, or columns of a table. Each output has its own model. A dict gives each
        one's kind: `float`, `int` for a count, `bool` for pass or fail, or bounds such
        as ``(0, 100)``, where either may be None.
    objective : str or callable, optional
        What to optimise, given `outputs`: an output's name, or a function such as
        ``lambda run: (run["pH"] - 7) ** 2``. `run` maps the names of outputs and
        dimensions to arrays, with a value for each of many runs. The function should be
        cheap, and may return NaN where it is undefined. See :doc:`/outputs`.
    strategy : {"auto", "plain", "roots", "explore"}, default="auto"
        How the next point is chosen.

        - "auto" alternates between a search of the whole space and a local model
          around the best run. It chooses the kernel, and a transformation of the
          objective, by likelihood.
        - "plain" proposes the minimum of one path, as in the paper's GP-TS-SO.
        - "roots" is TS-roots, which starts that minimisation from the prior sample's
          minima. It needs the squared-exponential kernel.
        - "explore" chooses the runs that most reduce the error of a model of every
          output, and seeks no optimum. It needs no `objective`; without one, results
          rank the runs by the first output.
    n_initial_points : int, optional
        The number of points that are spread evenly over the space before the model is
        used. Told points count toward it. The default is ``min(2 d + 2, d + 6, 12)``
        for d dimensions.
    constraint : str, LinearConstraint, callable or a list of them, optional
        What every proposal must satisfy. Linear constraints, as text such as
        ``"a + b <= 2 * c"`` or from scipy, may be equalities. Text may also name
        outputs, as in ``"purity >= 98"``, and the search then models that limit.
        ``"nonzero(a, b, c) <= 2"`` allows at most two of these ingredients. A function
        takes a point and returns whether it is allowed; it should be cheap. A run that
        breaks a constraint informs the model, and is never the answer.
    n_outcome_constraints : int, default=0
        The number of values measured with the objective that must be at most 0.
        Only points that meet them all count as best.
    direction : {"minimize", "maximize"}, default="minimize"
        Which way is better. Results are always in the objective's own sign.
    replicates : bool, default=False
        Whether a tried point may be proposed again. It is repeated if, under noise,
        that would help more to identify the best point than a new one would, or if no
        untried point is left.
    source : Source, optional
        Names a column that says where each run came from, such as an earlier campaign
        or a coarser simulation. Runs of other sources than the target inform the model,
        but are never the answer. If sources have costs, each proposal names the source
        to run it at. See :doc:`/sources`.
    journal : path, optional
        A file to which every change is written. If it exists, the run resumes. It is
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
        dimensions: object,
        sampler: Sampler | None = None,
        *,
        outputs: Iterable[str] | Mapping[str, object] | None = None,
        objective: Objective | None = None,
        strategy: str = "auto",
        n_initial_points: int | None = None,
        constraint: object = None,
        n_outcome_constraints: int = 0,
        direction: str = "minimize",
        replicates: bool = False,
        source: Source | None = None,
        journal: FilePath | None = None,
        random_state: Seed = None,
    ) -> None:
        sampler = check_sampler(sampler)
        kind = SINGLE_OBJECTIVE[check_choice(strategy, "strategy", SINGLE_OBJECTIVE)]
        if strategy == "roots" and callable(objective):
            raise ValueError(
                "strategy='roots' needs an output itself as the objective, and no "
                "function of outputs. Use 'auto' or 'plain'."
            )
        if strategy == "roots" and source is not None:
            raise ValueError("strategy='roots' takes no source. Use 'auto' or 'plain'.")
        if strategy == "explore" and objective is None and outputs is not None:
            objective = next(iter(output_names(outputs)), None)
        super().__init__(
            dimensions,
            partial(kind, sampler),
            sampler,
            outputs,
            None if objective is None else [objective],
            [direction],
            n_initial_points,
            constraint,
            n_outcome_constraints,
            replicates,
            source,
            journal,
            random_state,
        )

    @property
    def Xi(self) -> list[Point]:
        """The points told so far."""
        return self.get_result().x_iters

    @property
    def yi(self) -> list[float]:
        """Their objective values."""
        return self._scores().values[:, 0].tolist()

    def _losses(self, scores: Scores) -> Array:
        """The values to minimise; infinite where a run cannot be the answer."""
        return np.where(scores.eligible(), self._signs * scores.values[:, 0], np.inf)

    def _status(self) -> str:
        best = self._losses(self._scores()).min(initial=np.inf)
        return f"best {self._signs[0] * best:.6g}" if best < np.inf else "no best yet"

    def _answer(self, scores: Scores, common: Entries) -> Entries:
        state, losses, sign = scores.campaign, self._losses(scores), self._signs[0]
        best = int(losses.argmin()) if np.isfinite(losses).any() else None
        runs, output = scores.as_runs, scores.goal.objectives[0].lone
        # A result must pickle, and a formula may not.
        reporter = replace(self._reporter(state, scores.goal), goal=None)
        if output is None:
            reporter = Reporter(state.space, runs, self._sampler, {0: sign})
        model = PlotModel(state.space, common["space"], reporter, output or 0)
        values = runs.values[np.isfinite(runs.values[:, 0]) & ~runs.failed]
        if len(values) >= max(2, self._n_initial):
            spread = output_scaling(values.clip(-1e280, 1e280))[1][0]
            model.y_train_std_ = float(spread) if np.any(values != values[0]) else 0.0
        return {
            "x": None if best is None else common["x_iters"][best],
            "fun": np.nan if best is None else float(scores.values[best, 0]),
            "models": [model] if len(values) else [],
        }

    def _verdict(
        self, proposer: Proposer, where: ByName | None = None, quick: bool = False
    ) -> Verdict:
        state = proposer.target_runs
        space, history = state.space.where(where), state.history
        eligible = proposer.scores.eligible(space)
        # Where no run has succeeded, those that were tried must not be offered again.
        barred = proposer.scores.ruled_out & ~eligible.any()
        admissible = AdmissibleSet(
            space, self._predicates, history.codes[barred], state.planned[barred]
        )
        with blas_threads_for(len(history)):
            data = proposer.observations(space)
            reporter = self._reporter(proposer.state, proposer.goal)
            model = judged(self._sampler, data) if quick else reported(reporter, data)
            return Verdict(model, admissible, data, history.codes[eligible])

    def recommend(self, *, where: ByName | None = None) -> tuple[Point, float]:
        """Find the feasible evaluated point with the best posterior mean.

        Under noise, the best observation is partly luck, so use this point instead. It
        must meet any outcome constraints both as measured and on the posterior mean.

        Parameters
        ----------
        where : dict, optional
            Restricts some dimensions, as in `ask`. If no feasible run lies in that part
            of the space, the answer is the point there with the best posterior mean.

        Returns
        -------
        x : list or dict
            The point.
        value : float
            The model's estimate of the objective there.
        """
        proposer = self._proposer
        if not proposer.scores.feasible.any():
            raise ValueError(
                "There is no successful, feasible evaluation to recommend."
            )
        verdict = self._verdict(proposer, where)
        point = self._state.point(verdict.code, self._state.target)
        return point, float(self._signs[0] * verdict.value)

    def remaining_gain(self, conf_level: float = 0.95) -> float:
        """Bound how much better than the recommended point the optimum is.

        Use it to decide when to stop. Each of 128 posterior paths is minimised, and its
        minimum is compared with its value at the point from `recommend` (Wilson, 2024).
        The bound is a quantile of these gains. It can miss a narrow optimum that no run
        has come near, since the model knows nothing of that. For an output with bounds,
        it is at most the distance from `recommend`'s value to the bound.

        Parameters
        ----------
        conf_level : float, default=0.95
            The posterior probability that the gain is no larger. The paths cannot
            resolve levels above 0.99, which all give about their largest gain.

        Returns
        -------
        float
            The bound, in the objective's units. It is infinite if there are too few
            runs to estimate it.
        """
        return self._remaining_gain(
            check_between(conf_level, "conf_level", 0, 1), np.inf
        )

    def _remaining_gain(self, level: float, enough: float) -> float:
        proposer = self._proposer
        state, scores = proposer.target_runs, proposer.scores
        if not scores.eligible().any() or not is_enough(state.space, scores.as_runs):
            return np.inf
        with blas_threads_for(len(state.history)):
            # The search's own model tells sooner that the gain is not yet small enough.
            for quick in (True, False) if enough < np.inf else (False,):
                verdict = self._verdict(proposer, quick=quick)
                if (
                    gain := verdict.remaining_gain(self._sampler, level, enough)
                ) > enough:
                    break
        return gain

    def _stopping_rule(self, tol: float | None) -> Callable[[], str | None] | None:
        if tol is None:
            return None
        if not is_number(tol) or not tol >= 0:
            raise ValueError(
                f"tol must be a number of at least 0, or None; got {tol!r}."
            )

        def rule() -> str | None:
            gain = self._remaining_gain(0.95, tol)
            within = gain <= tol and gain < np.inf
            return f"The remaining gain, {gain:.3g}, is within tol." if within else None

        return rule

    def _best_so_far(self, scores: Scores) -> Array:
        best = np.minimum.accumulate(self._losses(scores))
        return np.where(best < np.inf, self._signs * best, np.nan)

    def to_frame(self) -> "pd.DataFrame":
        """Tabulate the evaluations.

        Returns
        -------
        DataFrame
            One row for each evaluation, with the dimensions, "y", "failed" and the
            "best" so far. Outcome constraints add "c0", "c1", ... and "feasible". Known
            noise adds "noise_variance", and partly measured runs add "partial". Named
            outputs replace "y", and a function of them adds "objective". A `source`
            adds its column, and with costs each run's "cost" and the "cost_spent" so
            far.
        """
        return self._frame(lambda scores: {"best": self._best_so_far(scores)})

    def plot(self, *, ax: "Axes | None" = None) -> "Display":
        """Plot each evaluation, and the best value so far.

        With a `source`, only the target's runs are shown. If sources have costs, they
        are plotted against the cost spent.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        skgps.plotting.Display
        """
        from ..plotting import plot_convergence

        state = (scores := self._scores()).campaign
        rows, best = state.rows_from(state.target), self._best_so_far(scores)
        spent = None if state.spent is None else state.spent[rows]
        values = scores.as_runs.values[:, 0]
        return plot_convergence(values, scores.feasible[rows], best[rows], spent, ax)
