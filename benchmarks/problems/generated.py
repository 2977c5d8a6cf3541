"""Regression problems that nobody chose: a seed draws all of one.

The function is a sum of smooth, peaked, kinked, stepped and oscillating terms in 1 to
12 inputs, some of them idle. It is measured on 25 to 250 rows. Seeds take the kinds of
measurement in turn, so that any range of them has each kind equally often.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special, stats

Rng = np.random.Generator
Function = Callable[[np.ndarray], np.ndarray]

N_POINTS = 200
_BESIDE = 0.03  # the distance from a jump or kink, in the unit cube, that is beside it
_TERMS = {
    "line": 0.2,
    "bend": 0.3,
    "peak": 0.15,
    "kink": 0.1,
    "jump": 0.1,
    "wave": 0.15,
}


@dataclass
class Problem:
    """Rows to fit, and points at which to judge the fit."""

    kind: str
    X: np.ndarray | pd.DataFrame
    y: np.ndarray
    points: np.ndarray | pd.DataFrame
    observed: np.ndarray  # new measurements at the points, without typos
    mean: Function | None = None  # the true mean of a measurement, if it is known
    ranges: np.ndarray | None = None  # of the inputs, a row each
    bounds: tuple[float, float] = (-np.inf, np.inf)  # of what can be measured
    step: float = 0.0  # every measurement is a multiple of it
    beside: np.ndarray | None = None  # which points are beside a jump or kink
    clean: np.ndarray | None = None  # y without its typos
    about: dict = field(default_factory=dict)


@dataclass
class _Gauge:
    """How a function's values, of mean 0 and spread 1, become measurements."""

    mean: Function
    measure: Function
    bounds: tuple[float, float] = (-np.inf, np.inf)
    step: float = 0.0


def _between(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _term(rng: Rng, shape: str, d: int) -> tuple[Function, Function]:
    """A function of up to three inputs, and the signed distance from its middle."""
    used = rng.permutation(d)[: rng.choice([1, 2, 3], p=[0.5, 0.35, 0.15])]
    centre = rng.uniform(0.2, 0.8, len(used))
    direction = rng.standard_normal(len(used))
    direction /= np.linalg.norm(direction)
    rate, width = rng.uniform(1, 4), _between(rng, 0.1, 0.4)
    frequency, phase = _between(rng, 5, 20), rng.uniform(0, 2 * np.pi)
    first = rng.random() < 0.5  # of the two forms that a shape may have

    def along(U):
        return (U[:, used] - centre) @ direction

    def value(U):
        t = along(U)
        match shape:
            case "line":
                return t if first else np.prod(U[:, used], axis=1)
            case "bend":
                return np.exp(rate * t) if first else np.sin(rate * t + phase)
            case "peak":
                return np.exp(-np.sum((U[:, used] - centre) ** 2, axis=1) / width**2)
            case "kink":
                return np.abs(t) if first else np.maximum(t, 0)
            case "jump":
                return (t > 0) * 1.0
        return np.sin(frequency * t + phase)

    return value, along


def _standardised(function: Function, sample: np.ndarray) -> Function:
    centre, spread = np.mean(values := function(sample)), np.std(values)
    return lambda U: (function(U) - centre) / spread


def _function(rng: Rng, sample: np.ndarray) -> tuple[Function, list[Function], str]:
    """A sum of terms, the distances from its jumps and kinks, and its description."""
    d = sample.shape[1]
    count = rng.integers(2, 4 + d // 2)
    shapes = rng.choice(list(_TERMS), count, p=list(_TERMS.values()))
    values, distances = zip(*(_term(rng, shape, d) for shape in shapes), strict=True)
    values = [_standardised(value, sample) for value in values]
    weights = rng.choice([-1, 1], count) * rng.lognormal(0, 0.7, count)
    total = _standardised(lambda U: weights @ [value(U) for value in values], sample)
    breaks = [distances[k] for k in np.flatnonzero(np.isin(shapes, ["kink", "jump"]))]
    return total, breaks, " ".join(sorted(set(shapes)))


def _polynomial(rng: Rng, d: int, top: int) -> Function:
    """A quadratic that is whole wherever `top` times its inputs are."""
    slopes = rng.choice([-2, -1, 1, 2, 3], d)
    (i, j), cross = rng.integers(d, size=2), rng.choice([-1, 0, 1, 1])
    return lambda U: top * U @ slopes + cross * top**2 * U[:, i] * U[:, j]


def _design(rng: Rng, layout: str, n: int, d: int) -> np.ndarray:
    match layout:
        case "hypercube":
            return stats.qmc.LatinHypercube(d, rng=rng).random(n)
        case "lopsided":
            return rng.beta(*rng.uniform(1, 2.5, (2, d)), (n, d))
        case "replicated":
            return np.resize(rng.random((max(n // 3, 15), d)), (n, d))
        case "grid":
            levels = np.linspace(0, 1, round(n ** (1 / d)))
            return np.array(list(itertools.product(levels, repeat=d)))
    return rng.random((n, d))


def _units(rng: Rng) -> tuple[float, float]:
    """An origin and a scale for the output."""
    scale = _between(rng, 0.01, 1000)
    return scale * rng.uniform(-2, 8), scale


def _additive(rng: Rng, noise: Function) -> _Gauge:
    origin, scale = _units(rng)
    return _Gauge(
        lambda f: origin + scale * f, lambda f: origin + scale * (f + noise(f))
    )


def _exact(rng: Rng, sample: np.ndarray) -> _Gauge:
    return _additive(rng, np.zeros_like)


def _even(rng: Rng, sample: np.ndarray) -> _Gauge:
    sd = _between(rng, 0.02, 0.5)
    return _additive(rng, lambda f: rng.normal(0, sd, len(f)))


def _skewed(rng: Rng, sample: np.ndarray) -> _Gauge:
    sd, law = _between(rng, 0.1, 0.6), stats.lognorm(rng.uniform(0.6, 1.2))

    def noise(f):
        return sd * (law.rvs(len(f), random_state=rng) - law.mean()) / law.std()

    return _additive(rng, noise)


def _zeros(rng: Rng, sample: np.ndarray) -> _Gauge:
    """A positive output, of which a random share is lost."""
    share, sd = rng.uniform(0.05, 0.3), _between(rng, 0.02, 0.3)
    scale, origin = _between(rng, 0.01, 1000), rng.uniform(2, 5) - sample.min()

    def measure(f):
        return scale * rng.normal(origin + f, sd) * (rng.random(len(f)) > share)

    return _Gauge(lambda f: scale * (origin + f) * (1 - share), measure)


def _trials(rng: Rng, chance: Function) -> _Gauge:
    return _Gauge(chance, lambda f: (rng.random(len(f)) < chance(f)) * 1.0, (0, 1), 1)


def _pass_or_fail(rng: Rng, sample: np.ndarray) -> _Gauge:
    edge, slope = np.quantile(sample, rng.uniform(0.15, 0.85)), _between(rng, 1.5, 6)
    return _trials(rng, lambda f: special.expit(slope * (f - edge)))


def _threshold(rng: Rng, sample: np.ndarray) -> _Gauge:
    # The extremes are left out, as a plateau there would leave one side empty.
    inner = sample[(sample > sample.min()) & (sample < sample.max())]
    edge = np.quantile(inner, rng.uniform(0.15, 0.85)) if len(inner) else 0.0
    return _trials(rng, lambda f: (f > edge) * 1.0)


def _counts(rng: Rng, sample: np.ndarray) -> _Gauge:
    """Poisson counts, or in a third of the problems more dispersed ones."""
    level, slope = _between(rng, 0.5, 20), rng.uniform(0.4, 1.2)
    shape = _between(rng, 2, 10) if rng.random() < 1 / 3 else 1e12

    def rate(f):
        return level * np.exp(slope * 3 * np.tanh(f / 3))  # A peak's rate stays modest.

    def measure(f):
        return rng.poisson(rate(f) * rng.gamma(shape, 1 / shape, len(f))) * 1.0

    return _Gauge(rate, measure, (0, np.inf), 1)


def _clipped(rng: Rng, sample: np.ndarray) -> _Gauge:
    """A floor, a ceiling or both. Half of the floors are at zero."""
    sd, (origin, scale) = _between(rng, 0.01, 0.3), _units(rng)
    side = rng.choice(["floor", "ceiling", "both"], p=[0.6, 0.2, 0.2])
    share = rng.uniform(0.15, 0.35 if side == "both" else 0.6)
    low, high = np.quantile(rng.normal(sample, sd), [share, 1 - share])
    origin = -scale * low if rng.random() < 0.5 else origin
    low = -np.inf if side == "ceiling" else origin + scale * low
    high = np.inf if side == "floor" else origin + scale * high
    sd *= scale

    def excess(distance):
        """The mean of the positive part of noise less a distance."""
        z = np.minimum(distance / sd, 40)
        return sd * (stats.norm.pdf(z) - z * stats.norm.sf(z))

    def mean(f):
        value = origin + scale * f
        return np.clip(value + excess(value - low) - excess(high - value), low, high)

    def measure(f):
        return np.clip(rng.normal(origin + scale * f, sd), low, high)

    return _Gauge(mean, measure, (low, high))


def _rounded(rng: Rng, sample: np.ndarray) -> _Gauge:
    """Steps of 0.3 to 1.2 of the function's spread, which hide most of the noise."""
    step, origin = rng.choice([0.1, 0.5, 1, 5, 10]), rng.uniform(-5, 20)
    spread, sd = 1 / rng.uniform(0.3, 1.2), _between(rng, 0.05, 0.5)  # in steps

    def mean(f):
        value = origin + spread * f
        edges = np.round(value) + np.arange(-3.5, 4)[:, None]
        return step * (np.round(value) - 4 + special.ndtr((value - edges) / sd).sum(0))

    def measure(f):
        return step * np.round(rng.normal(origin + spread * f, sd))

    return _Gauge(mean, measure, step=step)


def _whole(rng: Rng, sample: np.ndarray) -> _Gauge:
    """Positive whole numbers, with Gaussian noise far wider than their steps."""
    sd = _between(rng, 2, 30)
    scale = sd / _between(rng, 0.02, 0.5)
    origin = scale * (rng.uniform(3, 8) - sample.min())

    def mean(f):
        return origin + scale * f

    return _Gauge(mean, lambda f: np.round(rng.normal(mean(f), sd)))


def _whole_exact(rng: Rng, sample: np.ndarray) -> _Gauge:
    """The values as they are, but raised so that they could be taken for counts."""
    origin = -np.floor(sample.min())
    return _Gauge(lambda f: origin + f, lambda f: np.round(origin + f, 9))


_GAUGES = {
    "exact": _exact,
    "even": _even,
    "uneven": _even,
    "skewed": _skewed,
    "typos": _even,
    "zeros": _zeros,
    "pass-fail": _pass_or_fail,
    "threshold": _threshold,
    "counts": _counts,
    "clipped": _clipped,
    "rounded": _rounded,
    "whole": _whole,
    "whole-exact": _whole_exact,
    "grid": _even,
    "grid-exact": _exact,
}
KINDS = list(_GAUGES)
# A likelihood other than the Gaussian is a mistake on these.
GAUSSIAN = ["exact", "even", "uneven", "whole", "whole-exact", "grid", "grid-exact"]


def kind_of(seed: int) -> str:
    return KINDS[seed % len(KINDS)]


def _with_typos(rng: Rng, y: np.ndarray) -> np.ndarray:
    """Move 2 to 5% of the values by 3 to 50 spreads."""
    rows = rng.permutation(len(y))[: max(1, round(rng.uniform(0.02, 0.05) * len(y)))]
    sizes = stats.loguniform(3, 50).rvs(len(rows), random_state=rng)
    spoiled = y.copy()
    spoiled[rows] += y.std() * sizes * rng.choice([-1, 1], len(rows))
    return spoiled


def generate(seed: int) -> Problem:
    """The problem of a seed. Its points are uniform in the box, whatever the design."""
    rng, kind = np.random.default_rng(seed), kind_of(seed)
    n, d = round(_between(rng, 25, 250)), int(_between(rng, 1, 13))
    layouts = ["random", "hypercube", "lopsided", "replicated"]
    layout = str(rng.choice(layouts, p=[0.4, 0.3, 0.2, 0.1]))
    if kind.startswith("grid"):
        layout, d = "grid", int(rng.integers(1, 4))
    U, V, sample = (
        _design(rng, layout, n, d),
        *np.split(rng.random((2000, d)), [N_POINTS]),
    )
    function, breaks, terms = _function(rng, sample)
    widths = stats.loguniform(0.1, 100).rvs(d, random_state=rng)
    lows = widths * rng.choice([0, -0.5, 0.1, 2], d)
    if kind == "whole-exact":
        top = int(rng.integers(4, 13))
        U, lows, widths = np.round(U * top) / top, np.zeros(d), np.full(d, top)
        function, breaks, terms = _polynomial(rng, d, top), [], "quadratic"
    gauge = _GAUGES[kind](rng, function(np.vstack([sample, U])))
    tilt = (kind == "uneven") * rng.uniform(1.5, 4) * rng.permutation(np.eye(d)[0])

    def measure(U):
        values, mean = gauge.measure(function(U)), gauge.mean(function(U))
        # Uneven noise grows along one input. With no tilt, the values keep every bit.
        return values + np.expm1((U - 0.5) @ tilt) * (values - mean)

    y, distances = measure(U), np.abs([np.ones(N_POINTS), *(b(V) for b in breaks)])
    return Problem(
        kind,
        lows + widths * U,
        _with_typos(rng, y) if kind == "typos" else y,
        lows + widths * V,
        measure(V),
        lambda X: gauge.mean(function((X - lows) / widths)),
        np.column_stack([lows, lows + widths]),
        gauge.bounds,
        gauge.step,
        beside=distances.min(axis=0) < _BESIDE,
        clean=y if kind == "typos" else None,
        about={"design": layout, "terms": terms},
    )
