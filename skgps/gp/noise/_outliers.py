"""Finding wild rows, by greedy pursuit on the marginal likelihood.

Rows are taken out one at a time, as in relevance pursuit (Ament and others, 2024). A
row that is out has a broad density that ignores its inputs, and the likelihood says how
many to take. Of those, only the rows that no feature of the function explains are
outliers.
"""

from collections.abc import Callable

import numpy as np
from scipy import special, stats
from scipy.linalg import lapack

from ..._utils import Array
from .._posterior import Posterior
from ..solvers import Cholesky, inner
from ._residuals import Residuals

_MOST_SHARE = 0.2
_PRIOR_ODDS = 1.0  # nats against each further outlier, beside the choice of its row
_GIVE_UP = 25.0  # nats below the best count
# These are heuristics. A stationary kernel is too sure at kinks, edges and corners, so
# its own uncertainty counts several times over before a row is called wild.
_WILD_SCORE, _LATENT_DOUBT = 3.5, 9.0
_WILD_ANYWAY = 2.5  # standard deviations of the output
_PEAK_HEIGHT = 2.0  # ranges of the other values
_PEAK_WIDTH = 0.02  # of an input's range; a nearer row would have seen a true peak
_BY_CHANCE, _NEIGHBOURS, _SKEWED = 0.05, 4, 0.7
_UNEXPLAINED, _FAR_TAIL = 0.3, 12.0  # a variance, and an error, of a unit output
_HABIT = 3  # clear outliers, after which the others need less proof


def pursue(posterior: Posterior) -> Array:
    """The rows whose removal makes the others likeliest, at any kernel size."""
    # Wilder values are no likelier, and their rounding would swamp the others.
    y, n = posterior.y[:, 0].clip(-30.0, 30.0), len(posterior.X)
    solver = posterior.stored or posterior.factorise()
    assert isinstance(solver, Cholesky)
    root = lapack.dtrtri(solver.L, lower=True)[0]
    whitened, diagonal = root @ y, inner(root, full=False)
    weights, spread = root.T @ whitened, np.median(np.abs(y - np.median(y))) or y.std()
    widths = 4 * np.array([[spread], [y.std()]])
    broad = np.log(stats.cauchy.pdf(y, np.median(y), widths).mean(axis=0))
    taken: list[int] = []
    downdates, scores, fixed = np.empty((0, n)), [], 0.0
    for k in range(int(_MOST_SHARE * n) + 1):
        left = np.delete(np.arange(n), taken)
        misfit = max(float(weights[left] @ y[left]), 1e-300)
        fit = -0.5 * (n - k) * (np.log(2 * np.pi * misfit / (n - k)) + 1)
        scores.append(fit + fixed + special.betaln(k + 1, n - k + 1) - _PRIOR_ODDS * k)
        surprise = weights[left] ** 2 / np.maximum(diagonal[left], 1e-300)
        if scores[-1] < max(scores) - _GIVE_UP or surprise.max() < 6 * misfit / (n - k):
            break
        taken.append(i := int(left[surprise.argmax()]))
        column = (root.T @ root[:, i] - downdates[:, i] @ downdates) / np.sqrt(
            diagonal[i]
        )
        fixed += broad[i] - 0.5 * np.log(diagonal[i])
        weights = weights - column * weights[i] / np.sqrt(diagonal[i])
        diagonal, downdates = diagonal - column**2, np.vstack([downdates, column])
    return np.isin(np.arange(n), taken[: int(np.argmax(scores))])


def far_out(y: Array) -> Array:
    """The values that lie several times the bulk's width beyond it."""
    low, high = np.quantile(y, [0.1, 0.9])
    return (np.abs(y - (low + high) / 2) > 4 * (high - low)) & (high > low)


def is_wild(residuals: Residuals, suspects: Array, y: Array) -> Array:
    """Which suspects' errors are too large for noise and doubt together."""
    errors, scores = residuals.errors, residuals.scores
    # The long tail of a skewed output is where the function itself does wild things.
    in_tail = np.sign(errors) * stats.skew(y[~suspects]) > _SKEWED
    clear = suspects & ~in_tail & (np.abs(scores) > 1.5 * _WILD_SCORE)
    factor = np.where(in_tail | (clear.sum() < _HABIT), _LATENT_DOUBT, 1.0)
    doubt = np.sqrt(residuals.noise + factor * residuals.latent)
    gross = np.abs(errors) > _WILD_ANYWAY * (1 + in_tail)
    unexplained = np.median(residuals.noise + residuals.latent) > _UNEXPLAINED
    suspects = suspects & ~(in_tail & unexplained & (np.abs(errors) < _FAR_TAIL))
    return suspects & (np.abs(np.where(gross, scores, errors / doubt)) > _WILD_SCORE)


def screen(
    posterior: Posterior, X: Array, y: Array, mean: Array, noise: Array
) -> Array:
    """Which of many further rows are wild, given a posterior's `mean` at each."""
    # Among more rows, larger errors come by chance.
    score = max(_WILD_SCORE, -special.ndtri(_BY_CHANCE / len(y)))
    wild = np.abs(y - mean) > score * np.sqrt(noise)
    if wild.any():
        found = Residuals.held_out(posterior, X[wild], y[wild], noise[wild])
        wild[wild] = np.abs(found.scores) > score
    return wild


def in_a_peak(
    squares: Callable[[Array], Array], y: Array, scores: Array, wild: Array
) -> Array:
    """Which wild rows are better read as a sharp feature of the function.

    Those whose neighbours stray the same way more than chance allows, and a lone best
    or worst value of plausible size that no close neighbour contradicts. `squares`
    gives some rows' squared distances from all rows.
    """
    rows, n = np.flatnonzero(wild), len(y)
    spared = np.zeros(n, dtype=bool)
    for i, own in zip(rows, squares(rows)):
        near = np.argsort(np.where(np.arange(n) == i, np.inf, own))[:_NEIGHBOURS]
        alike = np.sign(scores[i]) * scores > _WILD_SCORE / 1.5
        counts, elsewhere = np.cumsum(alike[near]), len(rows) - 1 - wild[near].sum()
        rate = (alike.sum() - counts - 0.5) / n
        chance = stats.binom.sf(counts - 1, np.arange(1, len(near) + 1), rate).min()
        # Where other rows are wild too, two of them will now and then be neighbours.
        if chance * (1 + elsewhere) ** 2 < _BY_CHANCE:
            spared[np.r_[i, near[alike[near]]]] = True
        elif len(rows) == 1:
            low, high = y[~wild].min(), y[~wild].max()
            height = max(y[i] - high, low - y[i]) / (high - low or 1.0)
            nearest = np.partition(squares(np.arange(0, n, 1 + n // 200)), 1)[:, 1]
            close = max(np.median(nearest) / 4, _PEAK_WIDTH**2)
            spared[i] = 0 < height < _PEAK_HEIGHT and own[near[0]] > close
    return spared & wild
