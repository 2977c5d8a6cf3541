"""Closed variances of separable paths, with no Monte Carlo error.

Every index follows from closed variances: Var E[f | x_u] for a set u of inputs. This
module chooses the quadrature rules, and `_forms` does the algebra.
"""

from collections.abc import Sequence

import numpy as np
from scipy.stats import qmc

from ..._utils import Array, Progress, run_in_threads
from ...analysis import on_codes
from ...inputs import Inputs
from ...paths import Part, Paths
from ._forms import Care, rounding_of, variances_given
from ._indices import share
from ._separable import (
    NotExactError,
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
    rules = choose_rules(paths[:24], inputs, used)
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
        variance = np.var(part.for_job(len(probes)).values(probes), axis=0)
        rounding_at = rounding_of(path)
        enough = (
            c for c in Care if np.all(rounding_at(variance, c) <= 1e-5 * variance)
        )
        care = next(enough, Care.ALL)
        for k, table in enumerate(
            [path, *(path.shrunk(masses, f[used]) for f in shrinking)]
        ):
            closed[slots, k] = variances_given(table, masses, sets, care).T
        rounding[slots] = rounding_at(closed[slots, 0].max(axis=1), care)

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
    paths: Paths, inputs: Inputs, used: list[int]
) -> list[tuple[Array, Array]]:
    """For each input, the first rule that a doubled one confirms on slices of paths."""
    d, function = len(inputs.names), on_codes(paths, inputs)
    points = inputs.quantiles(qmc.Sobol(d, rng=0).random(128))
    variance = function(points).var(axis=0)
    bases = points[:4]
    rules: list[tuple[Array, Array]] = [
        m.rule(_RULE_SIZES[0]) for m in inputs.marginals
    ]

    def moments(trial: dict[int, tuple[Array, Array]]) -> dict[int, Array]:
        lines = [
            np.where(np.arange(d) == j, x[:, None, None], bases)
            for j, (x, _) in trial.items()
        ]
        values = function(np.concatenate(lines).reshape(-1, d)).reshape(
            -1, 4, len(paths)
        )
        ends, estimates = np.cumsum([len(line) for line in lines]), {}
        for (j, (_, w)), part in zip(trial.items(), np.split(values, ends)):
            mean = np.tensordot(w, part, 1)
            spread = np.tensordot(w, (part - mean) ** 2, 1)
            estimates[j] = np.array([spread, mean * np.sqrt(variance)])
        return estimates

    last = moments({j: rules[j] for j in used})
    for size in _RULE_SIZES[1:]:
        finer = {j: inputs.marginals[j].rule(size) for j in last}
        estimates = moments(finer)
        for j in finer:
            change = share((estimates[j] - last.pop(j)).T, variance)
            error = np.sqrt(np.mean(change**2))
            # The error must also be small beside the paths' own disagreement.
            spread = share(estimates[j][0].T, variance).std(axis=0).mean()
            if error > (np.clip(0.03 * spread, 1e-7, _AIM) if size <= 96 else _AIM):
                rules[j] = finer[j]
                if size < _RULE_SIZES[-1] or error > 2 * _LIMIT:
                    last[j] = estimates[j]
        if not last:
            return rules
    raise NotExactError(
        f"the paths are too rough in {[inputs.names[j] for j in last]} for "
        f"{_RULE_SIZES[-1]} quadrature nodes"
    )
