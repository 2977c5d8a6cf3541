"""Posteriors given the rows of several sources."""

from dataclasses import replace
from itertools import product

import numpy as np

from ..._utils import Array
from .._posterior import Posterior
from .._scaling import output_scaling, unit_widths
from ..fitting import Candidate, Rows
from ..kernels import Family, Kernel, Radial, SquaredExponential, Term, Ties
from ..likelihoods import Transforms, Warp
from ..noise import NoiseFunction
from ..solvers import Bordered, Cholesky
from ._choice import link_of
from ._link import Earlier

# The share of a source's noise that may be roughness, the rest being left for
# replicates that differ; and a length scale far below the spacing of any rows.
_ROUGH, _SAME_POINT = 0.9, 1e-4
_GUESSED_LEVEL = Term(4.0)  # twice the room of a fitted source's
_CORRELATION_ROWS = 200  # They give a correlation to within 0.07.


def as_first(posterior: Posterior) -> Posterior:
    """A factorised posterior, as the one that later sources are tied to."""
    return replace(posterior, ties=Ties.alone(posterior.kernel, len(posterior.X)))


def roughened(posterior: Posterior) -> Posterior:
    """With its noise as a part of the function, which other sources may then share.

    What looks like noise between a pool's rows may be the rows' own character. The
    inputs must lie in the unit cube.
    """
    (white,), rates = posterior.kernel.white, (1 / _SAME_POINT,) * posterior.X.shape[1]
    rough = Term(_ROUGH * white.variance, (Radial(SquaredExponential(), rates),))
    kernel = Kernel(
        (*posterior.kernel.terms, rough), (Term(white.variance - rough.variance),)
    )
    shared = replace(posterior, kernel=kernel, noise=posterior.noise - rough.variance)
    return replace(shared, stored=shared.factorise())


def flattened(joint: Posterior) -> Posterior:
    """With one factor, which a further source can border."""
    if isinstance(joint.stored, Bordered):
        return replace(joint, stored=joint.stored.joined())
    return joint


def linked(
    earlier: Earlier,
    candidate: Candidate,
    rows: Rows,
    theta: Array | None = None,
    loose: Family | None = None,
    predicted: Array | None = None,
) -> Posterior:
    """A fitted link's source, given these rows of it, at which `earlier` was taken.

    A `loose` family adds a discrepancy that no row has shown, of the shared size.
    Varying noise needs the rows' `predicted` values, in the user's units.
    """
    theta = candidate.mode.theta if theta is None else theta
    weights, level = link_of(candidate).weights(theta)
    predicted = None if predicted is None else candidate.warp(predicted)
    alone = candidate.posterior(rows, predicted, theta)
    alone = replace(alone, y=alone.y + level)
    if isinstance(noise := alone.noise_function, NoiseFunction):
        alone = replace(alone, noise_function=replace(noise, knots=noise.knots + level))
    if isinstance(warp := alone.transforms.output, Warp):
        warp = replace(warp, mean=warp.mean - level * warp.scale)
        alone = replace(alone, transforms=Transforms(output=warp))
    else:
        alone = replace(alone, y_mean=alone.y_mean - level * alone.y_scale)
    if loose:
        more = _usual_terms(loose, earlier, rows, float(weights @ weights))
        kernel = Kernel(alone.kernel.terms + more, alone.kernel.white)
        alone = replace(alone, kernel=kernel)
    return _joined(earlier, alone, weights)


def _usual_terms(
    family: Family, earlier: Earlier, rows: Rows, size: float
) -> tuple[Term, ...]:
    """A family's at its prior's mode, times a variance."""
    widths = np.where(rows.sizes, 1.0, unit_widths(earlier.posterior.X))
    terms = family.terms(family.prior(rows.sizes).mean, widths, rows.sizes)
    return tuple(replace(term, variance=size * term.variance) for term in terms)


def from_the_prior(
    earlier: Earlier, rows: Rows, like: Array, family: Family, weights: Array
) -> Posterior:
    """A model of a source with too few rows to fit, for some weights from their prior.

    Its units are guessed from its values and those that it is `like`. Its discrepancy
    has the first source's kernel, and the family's at its prior's mode.
    """
    mean, scale = output_scaling(like[:, None])
    if len(rows):
        apart = rows.y.std() if len(rows) > 1 else rows.y - mean
        mean, scale = rows.y.mean(keepdims=True), np.hypot(scale, apart)
    noise = earlier.posterior.kernel.white[0].variance
    if rows.fixed_noise is not None:
        noise = rows.fixed_noise / scale[0] ** 2
    elif len(np.unique(rows.X, axis=0)) < len(rows):
        noise = max(noise, _within_replicates(rows) / scale[0] ** 2)
    terms = _usual_terms(family, earlier, rows, 1.0)
    terms += tuple(term for term in earlier.ties.terms_of(0) if term.factors)
    kernel = Kernel((*terms, _GUESSED_LEVEL), (Term(float(noise)),))
    y = ((rows.y - mean) / scale)[:, None]
    alone = Posterior(kernel, rows.X, y, noise + rows.known / scale**2, mean, scale)
    return _joined(earlier, alone, weights)


def _within_replicates(rows: Rows) -> float:
    points = np.unique(rows.X, axis=0, return_inverse=True)[1].ravel()
    errors = rows.y - (np.bincount(points, rows.y) / np.bincount(points))[points]
    return float(errors @ errors / (len(rows) - points.max() - 1))


def _joined(earlier: Earlier, alone: Posterior, weights: Array) -> Posterior:
    """From the posterior that a discrepancy would have by itself."""
    before, used = earlier.posterior, np.flatnonzero(weights).tolist()
    ties = earlier.ties.joined_by(weights, Kernel(alone.kernel.terms), len(alone.X))
    solver, noise = before.stored, alone.noise
    if len(alone.X):
        K = alone.kernel(alone.X, alone.X)
        below = np.zeros((len(alone.X), len(before.X)))
        for j in used:
            below += weights[j] * earlier.whitened(j).T
            noise = noise + weights[j] ** 2 * earlier.floor(j)
        for j, k in product(used, repeat=2):
            K += weights[j] * weights[k] * earlier.covariance(j, k)
        corner = Cholesky.of(K, alone.noise)
        solver = Bordered(earlier.solver, below, Cholesky(corner.L))
        noise = noise + corner.jitter
    return replace(
        alone,
        kernel=Kernel(ties.terms_of(ties.own), alone.kernel.white),
        X=np.vstack([before.X, alone.X]),
        y=np.vstack([before.y, alone.y]),
        noise=np.r_[before.noise, noise],
        stored=solver,
        transforms=replace(alone.transforms, inputs=before.transforms.inputs),
        ties=ties,
    )


def given_also(source: Posterior, joint: Posterior) -> Posterior:
    """An earlier source's posterior, given the later rows that a joint one has too."""
    assert source.ties and joint.ties
    names = "X", "y", "noise", "stored"
    ties = replace(joint.ties, own=source.ties.own)
    return replace(source, ties=ties, **{name: getattr(joint, name) for name in names})


def explained_share(joint: Posterior, X: Array, source: int) -> Array:
    """At each point, the squared correlation of a source's run with the function."""
    ties, solver = joint.ties, joint.stored
    assert ties and isinstance(solver, Cholesky)
    pair = [source, ties.own]
    V = np.array(
        [solver.whiten(ties.covariance(joint.X, ties.sources, X, k)) for k in pair]
    )
    sizes = [sum(term.variance for term in part.terms) for part in ties.parts]
    prior = (ties.loadings[pair] * sizes) @ ties.loadings[pair].T
    (theirs, shared), (_, ours) = prior[:, :, None] - np.einsum("arn,brn->abn", V, V)
    noise = joint.noise[ties.sources == source].mean()
    return np.clip(shared**2 / ((np.abs(theirs) + noise) * np.abs(ours) + 1e-300), 0, 1)


def correlation(joint: Posterior, source: int) -> float:
    """That of a source's function with the posterior's own, over the rows' inputs.

    The moments are expected ones, so what the rows leave unknown counts as unshared.
    """
    ties = joint.ties
    assert ties
    X = joint.X[:: -(-len(joint.X) // _CORRELATION_ROWS)]
    both, X = np.repeat([source, ties.own], n := len(X)), np.vstack([X, X])
    cross = ties.covariance(joint.X, ties.sources, X, both)
    prior = ties.covariance(X, both, X, both)
    mean = joint.weights[:, 0] @ cross
    cov = prior - joint.solver().explained(cross, prior)
    blocks = (cov + np.outer(mean, mean)).reshape(2, n, 2, n)
    moments = np.trace(blocks, axis1=1, axis2=3) / n - blocks.mean(axis=(1, 3))
    sizes = np.sqrt(np.maximum(moments.diagonal(), 1e-300))
    return float(np.clip(moments[0, 1] / sizes.prod(), -1, 1))
