"""Closed variances of separable paths, with no Monte Carlo error.

Every index follows from closed variances: Var E[f | x_u] for a set u of inputs. For a
sum of products each is a quadratic form in the weights, whose matrix is the
elementwise product of the one-input Gram matrices of u. The other inputs enter by
their means.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate
from operator import mul

import numpy as np
from scipy.stats import qmc

from ..._utils import Array, Progress, run_in_threads, spans
from ...sampling import Part, Paths
from ..inputs import Inputs
from ._indices import share
from ._on_codes import OnCodes
from ._separable import (
    NotExactError,
    Products,
    Tabulated,
    inputs_of,
    open_paths,
    tabulate,
)

_RULE_SIZES = (12, 24, 48, 96, 192, 384, 768, 1536)
# As shares of a path's variance: the quadrature error aimed for, and the most of
# quadrature or rounding error that may stay in a result.
_AIM, _LIMIT = 2e-4, 1e-3


def closed_variances(
    paths: Paths,
    inputs: Inputs,
    sets: Array,
    n_jobs: int | None,
    shrinking: Sequence[Array] = (),
) -> Array:
    """Var E[f | x_u] for each path and set u; the first set must be all the inputs.

    With `shrinking`, these follow again for each of its rows of factors, by which the
    variance along each input is shrunk. Raises `NotExactError` if it is not possible.
    """
    inner, to_model = open_paths(paths, inputs)
    used = sorted(
        {
            j
            for part in inner._parts
            for phi, _ in part.expansion.terms
            for j in inputs_of(phi, len(inputs.names))
        }
    ) or [0]
    rules = choose_rules(OnCodes(paths[:24], inputs), inputs, used)
    nodes = {j: to_model(j, rules[j][0]) for j in used}
    masses = [rules[j][1] for j in used]
    probes = inputs.quantiles(qmc.Sobol(len(inputs.names), rng=0).random(32))
    probes = np.column_stack([to_model(j, x) for j, x in enumerate(probes.T)])
    sets, position = np.unique(sets[:, used], axis=0, return_inverse=True)
    closed: Array = np.empty((len(paths), 1 + len(shrinking), len(sets)))
    rounding = np.empty(len(paths))

    def work(part: Part) -> None:
        slots, expansion, logs = part
        logged = {j: logs.column(j, x) for j, x in nodes.items()}
        path = tabulate(expansion, logged, len(inputs.names))
        variance = np.var(part.values(probes), axis=0)
        rounding_at = _rounding(path)
        careful = bool(np.any(rounding_at(variance, False) > 1e-5 * variance))
        for k, own in enumerate(
            [path, *(path.shrunk(masses, f[used]) for f in shrinking)]
        ):
            closed[slots, k] = _closed_variances(own, masses, sets, careful).T
        rounding[slots] = rounding_at(closed[slots, 0].max(axis=1), careful)

    with Progress(len(inner._parts), "Integrating paths") as progress:
        if len(inner._parts) == 1:
            work(inner._parts[0])  # Leaves the threads to BLAS.
        else:
            run_in_threads(work, inner._parts, n_jobs, progress.step)
    closed = closed[:, :, position.ravel()].reshape(len(paths), -1)
    if np.any(rounding > _LIMIT * closed[:, 0]):
        raise NotExactError(
            "the weights are so large that rounding would swamp the result; more "
            "noise (alpha) would shrink them"
        )
    return closed


def choose_rules(
    paths: OnCodes, inputs: Inputs, used: list[int]
) -> list[tuple[Array, Array]]:
    """For each input, the first rule that a doubled one confirms on slices of paths."""
    d = len(inputs.names)
    spread = inputs.quantiles(qmc.Sobol(d, rng=0).random(128))
    variance = paths(spread).var(axis=0)
    bases = spread[:4]
    rules: list[tuple[Array, Array]] = [
        m.rule(_RULE_SIZES[0]) for m in inputs.marginals
    ]

    def moments(trial: dict[int, tuple[Array, Array]]) -> dict[int, Array]:
        lines = [
            np.where(np.arange(d) == j, x[:, None, None], bases)
            for j, (x, _) in trial.items()
        ]
        values = paths(np.concatenate(lines).reshape(-1, d)).reshape(-1, 4, len(paths))
        ends, found = np.cumsum([len(line) for line in lines]), {}
        for (j, (_, w)), part in zip(trial.items(), np.split(values, ends)):
            mean = np.tensordot(w, part, 1)
            own = np.tensordot(w, (part - mean) ** 2, 1)
            found[j] = np.array([own, mean * np.sqrt(variance)])
        return found

    last = moments({j: rules[j] for j in used})
    for size in _RULE_SIZES[1:]:
        finer = {j: inputs.marginals[j].rule(size) for j in last}
        found = moments(finer)
        for j in finer:
            change = share((found[j] - last.pop(j)).T, variance)
            error = np.sqrt(np.mean(change**2))
            # The error must also be small beside the paths' own disagreement.
            doubt = share(found[j][0].T, variance).std(axis=0).mean()
            if error > (np.clip(0.03 * doubt, 1e-7, _AIM) if size <= 96 else _AIM):
                rules[j] = finer[j]
                if size < _RULE_SIZES[-1] or error > 2 * _LIMIT:
                    last[j] = found[j]
        if not last:
            return rules
    raise NotExactError(
        f"the paths are too rough in {[inputs.names[j] for j in last]} for "
        f"{_RULE_SIZES[-1]} quadrature nodes"
    )


def _means_outside(products: Products, masses: list[Array], sets: Array) -> Array:
    """For each set, each product's mean over the inputs that are not in it."""
    means = np.array([w @ table for w, table in zip(masses, products.tables)])
    return np.array([means[~inside].prod(axis=0) for inside in sets])


def _closed_variances(
    path: Tabulated, masses: list[Array], sets: Array, careful: bool
) -> Array:
    """Var E[f | x_u] for each set u: shape (n_sets, n_paths)."""
    # Main effects are linear in the weights, so float64 is enough for them.
    effects = [np.zeros_like(own) for own in path.additive]
    for products in (path.waves, path.columns):
        others = _means_outside(products, masses, np.eye(len(masses), dtype=bool))
        for effect, table, scale in zip(effects, products.tables, others):
            effect += ((table * scale) @ products.weights).real

    def variances(tables: list[Array]) -> Array:
        return np.array([w @ (t - w @ t) ** 2 for w, t in zip(masses, tables)])

    closed = sets @ variances([a + b for a, b in zip(path.additive, effects)])
    several = sets.sum(axis=1) > 1
    if several.any():
        squares = _mean_squares(path, masses, sets[several], careful)
        mean = masses[0] @ effects[0]
        closed[several] += squares - mean**2 - sets[several] @ variances(effects)
    return closed


def _mean_squares(
    path: Tabulated, masses: list[Array], sets: Array, careful: bool
) -> Array:
    """E[E[h | x_u]^2] for the part h of a path that is not additive.

    The columns' own block is always compensated. If `careful`, so is their block with
    the waves, which is slow and matters only where the prior variance is huge.
    """
    from ._compensated import overlaps, quadratic_forms

    waves, columns = path.waves, path.columns
    roots = np.sqrt(np.concatenate(masses))[:, None]
    block = (
        np.ascontiguousarray(roots * np.vstack(columns.tables)),
        np.cumsum([0, *map(len, masses)]),
        np.ascontiguousarray(sets),
        np.ascontiguousarray(_means_outside(columns, masses, sets)),
        np.ascontiguousarray(columns.weights),
    )
    squares = quadratic_forms(*block)
    if careful:
        tables = np.ascontiguousarray((roots * np.vstack(waves.tables)).T)
        means = _means_outside(waves, masses, sets).T
        for wave, mean, weights in zip(tables, means, waves.weights):
            squares += 2 * (np.outer(mean, weights) * overlaps(wave, *block)).real
        columns = Products([K[:, :0] for K in columns.tables], columns.weights[:0])
    # With F the waves' real part and K the columns, what remains is E[F (F + 2 K)].
    partner = Products(
        [np.hstack([E, E.conj(), K]) for E, K in zip(waves.tables, columns.tables)],
        np.vstack([waves.weights / 2, waves.weights.conj() / 2, 2 * columns.weights]),
    )
    outside = _means_outside(partner, masses, sets)
    for rows in spans(len(waves.weights), 64):
        grams = [
            (w[:, None] * E[:, rows]).T @ table
            for w, E, table in zip(masses, waves.tables, partner.tables)
        ]
        # Products from both ends give "all but one" in two steps.
        before = list(accumulate(grams[:-1], mul, initial=1.0))
        after = list(accumulate(grams[:0:-1], mul, initial=1.0))[::-1]
        for s, (inside, scale) in enumerate(zip(sets, outside)):
            matrix, factors = (
                np.outer(scale[rows], scale),
                [grams[j] for j in np.flatnonzero(inside)],
            )
            if len(factors) == len(grams) - 1:
                factors = [before[inside.argmin()], after[inside.argmin()]]
            for factor in factors:
                matrix *= factor
            squares[s] += np.sum(
                waves.weights[rows] * (matrix @ partner.weights), 0
            ).real
    return squares


def _rounding(path: Tabulated) -> Callable[[Array, bool], Array]:
    """The likely size of the rounding error in each path's closed variances."""

    def size(products: Products) -> Array:
        peaks = np.prod(
            [np.abs(table).max(axis=0) for table in products.tables], axis=0
        )
        return np.linalg.norm(peaks[:, None] * products.weights, axis=0)

    waves, columns = size(path.waves), size(path.columns)
    eps = np.finfo(float).eps * np.sqrt(len(path.additive))

    def error(variance: Array, careful: bool) -> Array:
        # The errors of products add at random.
        plain = eps * (waves + np.sqrt(np.abs(variance))) * (waves + columns)
        plain -= careful * eps * waves * columns
        return 2 * plain + len(path.columns.weights) * (eps * columns) ** 2

    return error
