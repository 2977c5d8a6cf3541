"""How a model is chosen and fitted, and the sizes that it takes."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np

from .._utils import (
    Array,
    Progress,
    Seed,
    as_generator,
    check_choice,
    check_count,
    check_limit,
    check_memory,
)
from ..gp import (
    CHOLESKY_ROWS,
    ESTIMATOR_ROWS,
    FAMILIES,
    FIT_ROWS,
    LIKELIHOODS,
    SEARCH_PRIORS,
    UNBOUNDED,
    Bounds,
    Hypothesis,
    Posterior,
    Priors,
    Rows,
    Settings,
    TargetFit,
    borrowing,
    by_target,
    find_wild_rows,
    fit_sources,
    fit_target,
    pick_rows,
    shared_noise,
    shares,
    warn_of_rows,
    warn_of_stated_noise,
)
from ..inputs import Data, is_mapped
from ._methods import Method
from ._model import Model
from ._subsets import on_some_rows

# What "auto" means. Sums of products over the inputs keep Sobol' indices exact. A
# warped output has no exact indices in any case, and takes the faster radial kernels.
_SEPARABLE = (
    "se",
    "trend-se",
    "product-matern52",
    "additive-se",
    "anova-se",
    "anova-matern52",
    "anova-matern32",
    "anova-matern12",
)
_WITH_A_WARP = ("matern52", "se", "trend-matern52", "additive-se", "anova-matern32")
# On many rows, a kernel for each input would multiply the cost of every pass over them.
_ON_MANY_ROWS = ("matern52", "se", "matern32", "trend-matern52")
_LIKELIHOODS = sorted({kind.name for kind in LIKELIHOODS})
_NOISE_MODELS = ("auto", "constant", "outliers", "varying")
_MOST_INPUTS, _MOST_LEVELS, _MOST_TARGETS = 5000, 20_000, 10_000  # that would finish


Modes = Sequence[Mapping[Hypothesis, Array]]  # for each target


@dataclass(frozen=True)
class Fit:
    """A model, and what its recipe found on the way. Lists have a target's each."""

    model: Model
    solved: Model  # with exact solvers, on the rows of X and Y: of many, only some
    X: Array
    Y: Array
    best: list[Posterior]
    kernels: list[str]
    outliers: Array
    noise: Array  # the level that was fixed or learned, in the user's units
    evidence: dict[str, float]  # of the first target's kernels, if it had a choice
    modes: Modes
    correlations: list[dict[Hashable, float]]  # of the other sources with the target


@dataclass(frozen=True)
class Recipe:
    """What a fit may choose from. But for `method`, these are AutoGPRegressor's."""

    kernel: str | Sequence[str] = "auto"
    noise_variance: float | None = None
    noise_model: str = "auto"
    warp: str | None = "auto"
    likelihood: str = "auto"
    y_bounds: tuple[float | None, float | None] | None = None
    n_restarts_optimizer: int = 2
    n_hyper_draws: int = 0
    random_state: Seed = 0
    method: Method = field(default_factory=Method)

    def __post_init__(self) -> None:
        check_count(self.n_restarts_optimizer, "n_restarts_optimizer", 0)
        check_count(self.n_hyper_draws, "n_hyper_draws", 0)
        noise = self.noise_variance
        if noise is not None and not (isinstance(noise, Real) and 0 <= noise < np.inf):  # type: ignore[operator]
            raise ValueError(
                f"noise_variance must be None or a number of at least 0; got {noise!r}."
                " Pass one variance for each row to fit instead."
            )
        check_choice(self.noise_model, "noise_model", _NOISE_MODELS)
        if self.warp is not None:
            check_choice(self.warp, "warp (if not None)", ("auto", "inputs"))
        if self.noise_model == "varying" and noise is not None:
            raise ValueError(
                "noise_model='varying' learns the noise, so noise_variance must be "
                f"None; got {noise!r}."
            )
        check_choice(self.likelihood, "likelihood", ["auto", *_LIKELIHOODS])
        self._kernels(0)
        self._bounds()

    def _bounds(self) -> Bounds:
        given = (None, None) if self.y_bounds is None else self.y_bounds
        with suppress(TypeError, ValueError):
            pairs = zip(given, UNBOUNDED, strict=True)
            low, high = (far if end is None else end + 0.0 for end, far in pairs)
            if low < high:
                return float(low), float(high)
        raise ValueError(
            "y_bounds must be (low, high) with low < high, where either may be None; "
            f"got {self.y_bounds!r}."
        )

    def _kernels(self, n_rows: int) -> tuple[str, ...]:
        auto: tuple[str, ...] = _SEPARABLE
        if self.warp == "auto":
            auto = _ON_MANY_ROWS if n_rows > ESTIMATOR_ROWS else _WITH_A_WARP
        listed = isinstance(self.kernel, list | tuple) and len(self.kernel) > 0
        names: list[str] = []
        for name in self.kernel if listed else [self.kernel]:
            name = check_choice(name, "kernel", ["auto", *FAMILIES])
            names += auto if name == "auto" else [name]
        return tuple(dict.fromkeys(names))

    def _settings(self, data: Data) -> Settings:
        efforts = self.n_restarts_optimizer, self.n_hyper_draws
        kernels, rng = self._kernels(len(data.X)), as_generator(self.random_state)
        measuring = self.likelihood, self._bounds()
        if data.rows_of:
            stated = (
                self.likelihood not in ("auto", "gaussian") or data.ends is not None
            )
            if stated or measuring[1] != UNBOUNDED:
                raise ValueError(
                    "Related sources are tied together as plain numbers, so they take "
                    "no other likelihood, no y_bounds and no intervals."
                )
            measuring = "gaussian", UNBOUNDED
        return Settings(kernels, self.warp, self.noise_model, *efforts, rng, *measuring)

    def _tables(self, data: Data) -> list[Rows]:
        sizes = data.columns.sizes or (0,) * data.X.shape[1]
        shared = data.known_noise, sizes, self.noise_variance
        # An objective's narrow optimum must not pass for noise.
        priors = Priors() if data.loss is None else Priors(noise=SEARCH_PRIORS.noise)
        rows = Rows(data.X, data.Y[:, 0], *shared, floors=data.columns.floors)
        rows = replace(rows, priors=priors, loss=data.loss)
        return [
            replace(rows, y=y, ends=data.ends_of(t), is_bool=t in data.bools)
            for t, y in enumerate(data.Y.T)
        ]

    def wild_rows(self, data: Data) -> Array:
        """The rows of one target that a fit would set aside, or keep with a warning."""
        settings = replace(self._settings(data), likelihood="gaussian")
        return find_wild_rows(self._tables(data)[0], settings)

    def fit(
        self, data: Data, rng: np.random.Generator | None = None, warm: Modes = ()
    ) -> Fit:
        """`rng` is the method's, if the caller has started it."""
        rng, subset = rng or self.method.start()[0], self.method.takes_a_subset(data)
        _check_size(data, FIT_ROWS if subset else len(data.X))
        # The caller may change its array later. A mapped file is too large to copy.
        if not (subset and is_mapped(data.X) and data.X.flags.c_contiguous):
            data = replace(data, X=np.array(data.X, order="C"))
        with Progress(None, "Fitting hyperparameters") as progress:
            settings = replace(self._settings(data), step=progress.step)
            if data.rows_of:
                fit = self._with_sources(data, settings)
            else:
                fit = self._alone(data, settings, warm, subset)
        learns_noise = data.noise is None and self.noise_variance is None
        model = fit.model.drawn_by(self.method, data, rng, learns_noise)
        before, after = (
            np.array([mixture[0].noise.mean() for mixture in by_target(m.posteriors)])
            for m in (fit.model, model)
        )
        solved = replace(fit.solved, columns=data.columns, source=data.source)
        noise = fit.noise * (after / before if subset and learns_noise else 1.0)
        return replace(fit, model=model, solved=solved, noise=noise)

    def _alone(self, data: Data, settings: Settings, warm: Modes, subset: bool) -> Fit:
        tables, X, Y = self._tables(data), data.X, data.Y
        fits = [
            fit_target(table, settings, warm[t] if t < len(warm) else {})
            for t, table in enumerate(tables)
        ]
        fits, borrowed = (fits, {}) if subset else borrowing(tables, fits, settings)
        mixtures = [[fit.best, *fit.mixture] for fit in fits]
        if subset:
            measured = ~np.isnan(Y)
            rarest = np.flatnonzero(measured[:, measured.sum(axis=0).argmin()])
            rng = settings.rng
            some = pick_rows(X, FIT_ROWS, rng, rng.permutation(rarest))
            mixtures = [[on_some_rows(p, some) for p in each] for each in mixtures]
            X, Y = X[some], Y[some]
        best = [mixture[0].factorised() for mixture in mixtures]
        solved = Model.joined(
            [
                Model.of(borrowed.get(t) or self._solved(best[t], *mixture))
                for t, mixture in enumerate(mixtures)
            ]
        )
        whole = Model.joined([Model.of(fit.mixture) for fit in fits])
        warn_of_rows(fits)
        warn_of_stated_noise(mixture[0] for mixture in mixtures)
        if len(best) > 1:
            root = shared_noise(np.column_stack(list(map(_residuals, best))))
            solved, whole = (replace(m, noise_root=root) for m in (solved, whole))
        result = self._result(solved, fits, best, X, Y)
        return replace(result, model=whole) if subset else result

    def _solved(
        self, best: Posterior, unsolved: Posterior, *mixture: Posterior
    ) -> list[Posterior]:
        """Draws of hyperparameters are too many to keep a factor for each."""
        shared = (
            replace(best, votes=p.votes, doubt=p.doubt)
            if p.kernel is unsolved.kernel
            else p
            for p in mixture
        )
        return [p if p.stored or self.n_hyper_draws else p.factorised() for p in shared]

    def _with_sources(self, data: Data, settings: Settings) -> Fit:
        assert data.source and data.rows_of
        cure = "Take a sample of the cheap ones."
        check_limit(len(data.X), CHOLESKY_ROWS, "rows with a source", cure)
        related = [
            fit_sources(table, data.rows_of, data.source.target, settings)
            for table in self._tables(data)
        ]
        model = Model.joined([Model.of(r.target, r.sources) for r in related])
        fits, every = [r.fits[0] for r in related], [f for r in related for f in r.fits]
        best = [fit.best.factorised() for fit in fits]
        warn_of_rows(every)
        warn_of_stated_noise(fit.best for fit in every)
        noise = [shares(r.target) @ list(map(noise_level, r.target)) for r in related]
        return replace(
            self._result(model, fits, best, data.X, data.Y),
            outliers=np.any([fit.wild for fit in every], axis=0),
            noise=np.array(noise),
            correlations=[r.correlations for r in related],
        )

    def _result(
        self,
        model: Model,
        fits: list[TargetFit],
        best: list[Posterior],
        X: Array,
        Y: Array,
    ) -> Fit:
        evidence: dict[str, float] = {}
        if len(self._kernels(0)) > 1 or self.n_hyper_draws or self.warp:
            for rival in fits[0].field:
                evidence.setdefault(rival.hypothesis.kernel, rival.mode.log_evidence)
        return Fit(
            model,
            model,
            X,
            Y,
            best,
            kernels=[fit.field[0].hypothesis.kernel for fit in fits],
            outliers=np.any([fit.wild for fit in fits], axis=0),
            noise=np.array(list(map(noise_level, best))),
            evidence=evidence,
            modes=[fit.modes for fit in fits],
            correlations=[{} for _ in fits],
        )


def _residuals(posterior: Posterior) -> Array:
    """At each of the user's rows, in its own noise's units; or NaN."""
    scores = posterior.weights[:, 0] * np.sqrt(posterior.noise)
    return np.append(scores, np.nan)[posterior.row_places]


def noise_level(posterior: Posterior) -> float:
    """The level that was fixed or learned, in the user's units."""
    if posterior.transforms.output:
        return posterior.noise_variance()
    with np.errstate(over="ignore"):
        return float(posterior.kernel.white[0].variance * posterior.y_scale[0] ** 2)


def _check_size(data: Data, n: int) -> None:
    """Refuse a fit that would not finish, with `n` rows in its factor."""
    check_memory(
        2.5 * n**2,
        f"A Gaussian process on {n:,} rows",
        "Use PathwiseSampler or RFFPosteriorSampler, which handle large data.",
    )
    d, levels = data.X.shape[1], max(data.columns.sizes, default=0)
    reduce = "Reduce them first, for example with PCA in a Pipeline."
    check_limit(d, _MOST_INPUTS, "inputs", reduce)
    # Each candidate has a prior and a curvature.
    check_memory(35.0 * d**2, f"A model of {d:,} inputs", reduce)
    merge = "Drop a column of identifiers, or merge rare levels."
    check_limit(levels, _MOST_LEVELS, "levels in a column", merge)
    reduce = "Reduce them with PCA in a TransformedTargetRegressor."
    check_limit(data.Y.shape[1], _MOST_TARGETS, "targets", reduce)
