"""Choosing a target's noise model: constant, with outliers, varying, or both."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import stats

from ..._utils import Array, blas_threads_for
from .._scaling import is_constant, unit_widths
from ..kernels import Radial, SquaredExponential
from ..noise import (
    NoiseFunction,
    Residuals,
    far_out,
    fit_noise,
    in_a_peak,
    is_wild,
    pursue,
    unevenness,
)
from ._estimate import Estimate, Rows, Search

NOISE_MODELS = ("auto", "constant", "outliers", "varying")
_ROUNDS = 4
# What "auto" asks of the data. These are heuristics.
_FEWEST_ROWS, _FEWEST_TO_VARY = 10, 30
_EVIDENCE = 4.0  # nats
_MATERIAL = 0.03  # of the output's spread; smaller errors need no noise model
_BY_CHANCE, _TOO_SURE = 0.005, 1.15
_RARE, _TAIL = 0.01, 3.0  # of the rows, and of the output's spread
_NOISY = 0.1  # of the errors' variance; with less, the data count as free of noise
_TOLERATED = 1.03  # the factor by which weighing rows may raise their squared errors


@dataclass(frozen=True)
class Fitted:
    """An estimate on the rows that are no outliers, and the noise at new points."""

    estimate: Estimate
    outliers: Array
    noise_function: NoiseFunction | None = None


def fit_noise_model(first: Estimate, model: str) -> Fitted:
    """Go on from an estimate on all rows with constant noise."""
    rows, search = first.rows, first.search
    plain = Fitted(first, np.zeros(len(rows.y), dtype=bool))
    told = model == "auto" and search.fixed_noise is not None
    flat = is_constant(rows.y[:, None])[0]
    if model == "constant" or told or flat or len(rows.y) < _FEWEST_ROWS:
        return plain
    # The leading family alone follows the changes. The others get their turn after.
    lone = replace(search, names=[first.name], n_draws=0, n_restarts=1)
    with blas_threads_for(len(rows.y)):
        fitted = plain if model == "varying" else _without_outliers(plain, rows, lone)
        if model != "outliers":
            fitted = _with_varying_noise(fitted, plain, rows, lone, model == "varying")
    found = fitted.estimate
    if found is not first and (len(search.names) > 1 or search.n_draws):
        fitted = replace(fitted, estimate=Estimate(found.rows, search, {}))
    return _widened(fitted) if fitted.noise_function else fitted


def _widened(fitted: Fitted) -> Fitted:
    """Allow for hyperparameters that were fitted to these very rows, as Akaike does."""
    estimate, function = fitted.estimate, fitted.noise_function
    if estimate.known.any() or function is None:  # Known noise is not to be stretched.
        return fitted
    share = len(estimate.modes[estimate.name]) / len(estimate.rows.y)
    stretch = np.sqrt(1 + 2 * min(share, 0.5))
    function = replace(function, knots=function.knots / stretch)
    return Fitted(estimate.stretched(stretch), fitted.outliers, function)


def _residuals(fitted: Fitted, rows: Rows) -> Residuals:
    """Those of all the rows, outliers too, as the others predict them."""
    estimate, out = fitted.estimate, fitted.outliers
    inside = Residuals.of(estimate.best)
    if not out.any():
        return inside
    data = estimate.posterior(estimate.best.kernel, rows.take(out))
    outside = Residuals.held_out(estimate.best, data.X, data.y[:, 0], data.noise)
    order = np.argsort(np.r_[np.flatnonzero(~out), np.flatnonzero(out)])
    parts = zip(vars(inside).values(), vars(outside).values())
    return Residuals(*(np.concatenate(pair)[order] for pair in parts))


def _refit(last: Estimate, rows: Rows, out: Array, search: Search) -> Fitted:
    # Once wild values are gone, the mode that suited them is a poor start.
    kept = rows.take(~out)
    changed = abs(len(kept.y) - len(last.rows.y)) > 0 and len(last.rows.y) == len(out)
    rescaled = not 0.8 < kept.y.std() / last.rows.y.std() < 1.25
    return Fitted(
        Estimate(kept, search, {} if changed or rescaled else last.modes), out
    )


def _without_outliers(plain: Fitted, rows: Rows, search: Search) -> Fitted:
    """`plain` itself, if no row of its own is wild."""
    fitted = plain
    for _ in range(_ROUNDS):
        estimate = fitted.estimate
        whole = len(estimate.rows.y) == len(rows.y)
        suspects = pursue(
            estimate.best if whole else estimate.posterior(estimate.kernel, rows)
        )
        if suspects.any():
            residuals = _residuals(fitted, rows)
            suspects &= np.abs(residuals.errors) > _MATERIAL
            # Among many rows, one or two errors this large are no news.
            usual = np.sqrt(2 * np.log(len(rows.y))) + 0.8
            if suspects.mean() < _RARE / 3:
                suspects &= np.abs(residuals.scores) > usual
        if suspects.any() and fitted is plain:
            suspects |= far_out(rows.y)  # Two alike can vouch for each other at first.
        if (suspects == fitted.outliers).all() or not suspects.any():
            break
        fitted = _refit(estimate, rows, suspects, search)
    if not fitted.outliers.any():
        return fitted
    residuals = _residuals(fitted, rows)
    wild = is_wild(residuals, fitted.outliers, rows.y)
    if wild.any():
        squares = partial(_squared_distances, fitted.estimate, rows.X)
        wild &= ~in_a_peak(squares, rows.y, residuals.scores, wild)
    if (wild == fitted.outliers).all():
        return fitted
    if not wild.any() and not plain.outliers.any():
        return plain
    return _refit(fitted.estimate, rows, wild, search)


def _squared_distances(estimate: Estimate, X: Array, rows: Array) -> Array:
    """From some rows to all, in ranges of the numeric input that matters most."""
    factors = [factor for term in estimate.kernel.terms for factor in term.factors]
    rates, sizes = np.max([f.rates for f in factors], axis=0), estimate.search.sizes
    # An input that seems not to matter may do so at the peak alone.
    widths = np.where(sizes or 0, 1.0, unit_widths(X))
    rates = np.maximum(rates, 0.3 * (rates * widths).max() / widths)
    numeric = np.logical_not(sizes) if sizes and not all(sizes) else slice(None)
    rates /= (rates * widths)[numeric].max()
    levels = tuple((1.0,) * size for size in sizes)
    factor = Radial(SquaredExponential(), tuple(rates.tolist()), 1.0, levels)
    return factor.squared_distances(X[rows], X)


class _Spread:
    """The noise function of a fit's inliers, and what it says of every row."""

    def __init__(self, fitted: Fitted, rows: Rows) -> None:
        estimate, used = fitted.estimate, ~fitted.outliers
        self.residuals = found = _residuals(fitted, rows)
        level = (rows.y - estimate.mean) / estimate.scale - found.errors
        other = found.latent + rows.known / estimate.scale[0] ** 2
        if used.mean() > 1 - _RARE:  # The far tail of the noise, which bands must know.
            used = used | (np.abs(found.errors) < _TAIL)
        self.function = fit_noise(
            rows.X[used],
            level[used],
            estimate.search.sizes,
            found.errors[used],
            other[used],
        )
        self.variances = self.function(rows.X, level)


def _with_varying_noise(
    fitted: Fitted, plain: Fitted, rows: Rows, search: Search, asked: bool
) -> Fitted:
    data, inside = fitted.estimate.best, Residuals.of(fitted.estimate.best)
    material = np.sqrt(np.mean(inside.errors**2)) > _MATERIAL
    noisy = np.median(inside.noise / (inside.noise + inside.latent)) > _NOISY
    # Among categories the hyperparameters are many, and can pass noise off as signal.
    doubtful = material and len(rows.y) >= _FEWEST_TO_VARY and (noisy or search.sizes)
    if not (asked or doubtful):
        return fitted
    level = data.y[:, 0] - inside.errors
    varies = asked or unevenness(data.X, level, search.sizes, inside.scores) > _EVIDENCE
    if not (varies or search.sizes or _is_too_sure(inside.scores)):
        return fitted
    spread = _Spread(fitted, rows)
    # What looked wild beside quiet rows may be ordinary where the noise is loud.
    loud = np.maximum(spread.variances, spread.residuals.noise)
    out = is_wild(replace(spread.residuals, noise=loud), fitted.outliers, rows.y)
    if (out != fitted.outliers).any():
        fitted = _refit(fitted.estimate, rows, out, search) if out.any() else plain
        spread = _Spread(fitted, rows)
    for _ in range(2 if asked or (varies and noisy) else 0):
        shaped = replace(rows, shape=spread.variances / spread.variances[~out].mean())
        new = _refit(fitted.estimate, shaped, out, search)
        before, after = (
            spread.residuals.errors[~out],
            Residuals.of(new.estimate.best).errors,
        )
        # Errors also vary where the function is only rougher. Trusting the rows there
        # less would blur it, so then the bands alone follow the noise function.
        if not asked and after @ after > _TOLERATED * before @ before:
            break
        fitted, rows = new, shaped
        spread = _Spread(fitted, rows)
    function = replace(spread.function, weighs_rows=bool(np.ptp(rows.shape)))
    return replace(fitted, noise_function=function)


def _is_too_sure(scores: Array) -> bool:
    """Whether the errors are larger, or their tails heavier, than the model expects."""
    heavy = stats.kurtosistest(scores, alternative="greater").pvalue < _BY_CHANCE
    return bool(heavy or np.mean(scores**2) > _TOO_SURE)
