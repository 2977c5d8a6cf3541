"""Each row as the other rows predict it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .._utils import Array
from ..gp import Marginals, shares, spread_of
from ._methods import Member


class LeftOut(NamedTuple):
    """One target's rows in the user's units. Those that were set aside come last."""

    positions: Array  # in the first posterior's X, of the rows that are not wild
    observed: Array
    predicted: Marginals

    @property
    def errors(self) -> Array:
        return self.observed - self.predicted.mean

    def shares_of_variance(self) -> tuple[float, float]:
        """Those of the squared errors, and of the noise. Wild rows count as noise."""
        mixture, spread = self.predicted.posteriors, spread_of(self.observed)
        squares = (self.errors / spread) ** 2
        noise = shares(mixture) @ [data.noise_variance(spread) for data in mixture]
        wild = squares[len(self.positions) :].sum() / len(squares)
        return float(squares.mean()), float(noise + wild)


def left_out(mixture: Sequence[Member], column: int = 0) -> LeftOut:
    """For the target at this column of the models. Hyperparameters are not refitted."""
    posteriors, moments = [model.posterior.of_target(column) for model in mixture], []
    positions = []  # They differ between models with and without other sources.
    for model, data in zip(mixture, posteriors):
        rows, errors, variances = model.leave_one_out(column)
        positions.append(rows)
        centre, noise = data.y[rows, 0] - errors, data.noise[rows]
        latent = np.maximum(variances - noise, 0)
        if data.measured is not None:  # Its likelihood adds the sites' share.
            noise = data.white_noise(data.X[rows], centre[:, None])
        columns = np.array([centre, latent, noise])
        if data.wild:
            points = data.transforms.points(data.wild.X)
            mean, latent = model.predictor()(points, "std")
            noise = data.white_noise(points, mean)
            columns = np.hstack([columns, [mean[:, 0], np.maximum(latent, 0), noise]])
        surprise = (errors**2 / variances + np.log(variances)) / 2
        if data.measured is not None:  # Sites of different models do not compare.
            surprise = 0 * surprise
        elif warp := data.transforms.output:
            surprise -= warp.log_slope(data.observed()[rows, 0])
        else:
            surprise += np.log(data.y_scale)
        moments.append([*columns, np.pad(surprise, (0, columns.shape[1] - len(rows)))])
    centres, variances, noises, surprises = np.swapaxes(moments, 0, 1)
    # The mixture's weights have seen every row. Dividing each by its model's density
    # for a row takes that row back out. Ionides's (2008) cap keeps the weights stable.
    rows = positions[0]
    first, prior = posteriors[0], shares(posteriors)[:, None]
    weights = special.softmax(surprises + np.log(prior), axis=0)
    weights = np.minimum(weights, prior * np.sqrt(sum(p.votes for p in posteriors)))
    weights /= weights.sum(axis=0)
    observed = np.r_[first.observed()[rows, 0], first.wild.y if first.wild else []]
    return LeftOut(
        rows, observed, Marginals(posteriors, centres, variances, noises, weights)
    )
