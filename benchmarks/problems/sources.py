"""Problems with related sources, split in two before any tuning.

The pairs of cheap and dear functions are the usual ones of the multi-fidelity
literature. Their inputs lie in the unit cube.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.stats import qmc, zscore

from . import simulators
from .formulas import smooth
from .optimization import _HARTMANN
from .tables import REGRESSIONS


@dataclass(frozen=True)
class Pair:
    ranges: tuple
    dear: Callable  # of the raw inputs, as columns
    cheap: Callable

    @property
    def width(self) -> int:
        return len(self.ranges)

    def raw(self, U: np.ndarray) -> np.ndarray:
        return simulators.Simulator(self.dear, self.ranges).raw(U)

    def __call__(self, U: np.ndarray, dear: bool = True) -> np.ndarray:
        return (self.dear if dear else self.cheap)(*self.raw(U).T)

    @cached_property
    def _ends(self) -> tuple[float, float]:
        found = optimize.differential_evolution(
            lambda U: self(np.reshape(U.T, (-1, self.width))),
            [(0, 1)] * self.width,
            strategy="rand1bin",
            popsize=60,
            tol=1e-10,
            rng=0,
            vectorized=True,
            updating="deferred",
        )
        return found.fun, self(qmc.Sobol(self.width, rng=0).random(1024)).std()

    def regret(self, value: float) -> float:
        """In spreads of the dear function."""
        return float((value - self._ends[0]) / self._ends[1])


def forrester(x):
    return (6 * x - 2) ** 2 * np.sin(12 * x - 4)


def branin(a, b):
    valley = b - 5.1 * (a / 2 / np.pi) ** 2 + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def booth(a, b):
    return (a + 2 * b - 7) ** 2 + (2 * a + b - 5) ** 2


def park1(a, b, c, d):
    root = np.sqrt(a**2 + (b + c**2) * d) - a
    return root / 2 + (a + 3 * d) * np.exp(1 + np.sin(c))


def park2(a, b, c, d):
    return 2 / 3 * np.exp(a + b) - d * np.sin(c) + c


def hartmann(weights, width):
    A, P = _HARTMANN
    if width == 3:
        A = np.array([[3, 10, 30], [0.1, 10, 35]] * 2)
        P = [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547]]
        P = np.array([*P, [381, 5743, 8828]])

    def function(*x):
        gaps = np.column_stack(x)[:, None] - 1e-4 * P
        return -np.exp(-np.sum(A * gaps**2, axis=2)) @ weights

    return function


def currin(a, b):
    """Turned over, as its maximum is what is sought."""
    top, bottom = (
        np.polyval([2300, 1900, 2092, 60], a),
        np.polyval([100, 500, 4, 20], a),
    )
    return np.expm1(-1 / (2 * np.maximum(b, 1e-9))) * top / bottom


def blurred_currin(a, b):
    steps = (-0.05, 0.05)
    return sum(currin(a + s, b + t) for s in steps for t in steps) / 4


def bohachevsky(a, b):
    ripples = 0.3 * np.cos(3 * np.pi * a) + 0.4 * np.cos(4 * np.pi * b)
    return a**2 + 2 * b**2 - ripples + 0.7


def himmelblau(a, b):
    return (a**2 + b - 11) ** 2 + (b**2 + a - 7) ** 2


def camel(a, b):
    return 4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4


def rough_borehole(rw, r, Tu, Hu, Tl, Hl, L, Kw):
    log = np.log(r / rw)
    return 5 * Tu * (Hu - Hl) / log / (1.5 + 2 * L * Tu / (log * rw**2 * Kw) + Tu / Tl)


def rough_wing(S, *rest):
    return simulators.wing_weight.function(S, *rest[:-1], 0.0) * S**0.042


def altered(model: simulators.Simulator, j: int, factor: float) -> Pair:
    """The cheap one has a constant wrong, as if one input were miscalibrated."""

    def cheap(*x):
        return model.function(*x[:j], factor * x[j], *x[j + 1 :])

    return Pair(model.ranges, model.function, cheap)


_UNIT, _WELLS = (0, 1), [1, 1.2, 3, 3.2]
_ishigami = simulators.ishigami.function
PAIRS = {
    "development": {
        "Forrester": Pair(
            (_UNIT,), forrester, lambda x: forrester(x) / 2 + 10 * (x - 0.5) - 5
        ),
        "Branin": Pair(
            ((-5, 10), (0, 15)),
            branin,
            lambda a, b: 10 * np.sqrt(branin(a - 2, b - 2)) + 2 * a - 9 * b,
        ),
        "Booth": Pair(
            ((-10, 10),) * 2,
            booth,
            lambda a, b: booth(0.4 * a, b) + 1.7 * a * b - a + 2 * b,
        ),
        "Park 1": Pair(
            (_UNIT,) * 4,
            park1,
            lambda a, b, c, d: (
                (1 + np.sin(a) / 10) * park1(a, b, c, d) - 2 * a + b**2 + c**2 + 0.5
            ),
        ),
        "Hartmann 3": Pair(
            (_UNIT,) * 3, hartmann(_WELLS, 3), hartmann([1.3, 0.9, 2.4, 3.8], 3)
        ),
        "Circuit": altered(simulators.circuit, 2, 1.5),
        "Cantilever": altered(simulators.cantilever, 1, 0.5),
        "Friedman": Pair(
            (_UNIT,) * 5,
            simulators.friedman.function,
            lambda *x: -0.7 * simulators.friedman.function(*x) + 6 * x[0] - 4 * x[3],
        ),
    },
    "held_out": {
        "Currin": Pair((_UNIT,) * 2, currin, blurred_currin),
        "Bohachevsky": Pair(
            ((-5, 5),) * 2,
            bohachevsky,
            lambda a, b: bohachevsky(0.7 * a, b) + a * b - 12,
        ),
        "Himmelblau": Pair(
            ((-4, 4),) * 2,
            himmelblau,
            lambda a, b: himmelblau(0.5 * a, 0.8 * b) + b**3 - (a + 1) ** 2,
        ),
        "Camel": Pair(
            ((-2, 2),) * 2, camel, lambda a, b: camel(0.7 * a, 0.7 * b) + a * b - 15
        ),
        "Ishigami": Pair(
            ((-np.pi, np.pi),) * 3,
            _ishigami,
            lambda a, b, c: 0.6 * _ishigami(a, b, c) + 0.5 * (a - c) + 2,
        ),
        "Park 2": Pair((_UNIT,) * 4, park2, lambda *x: 1.2 * park2(*x) - 1),
        "Hartmann 6": Pair(
            (_UNIT,) * 6, hartmann(_WELLS, 6), hartmann([0.5, 0.5, 2, 4], 6)
        ),
        "Piston": altered(simulators.piston, 3, 1.3),
        "Borehole": Pair(
            simulators.borehole.ranges, simulators.borehole.function, rough_borehole
        ),
        "Wing": Pair(
            simulators.wing_weight.ranges, simulators.wing_weight.function, rough_wing
        ),
    },
}
# Those whose minimum is not in a corner, where any search finds it at once.
SEARCHED = {
    "development": ["Forrester", "Branin", "Booth", "Hartmann 3"],
    "held_out": ["Currin", "Himmelblau", "Camel", "Ishigami", "Hartmann 6"],
}


@dataclass(frozen=True)
class Transfer:
    """An old campaign's rows and a new one's pool, with values to be minimised."""

    old: pd.DataFrame
    old_values: np.ndarray
    pool: pd.DataFrame
    values: np.ndarray


def between(name: str, column: str, old, new, count: int) -> Callable:
    """Two levels of a table's column. Its first `count` columns are inputs."""

    def make(rng) -> Transfer:
        rows = REGRESSIONS[name].rows
        inputs = [c for c in rows.columns[:count] if c != column]
        parts = [
            rows[rows[column] == level].groupby(inputs)["yield"].mean()
            for level in (old, new)
        ]
        return Transfer(*(a for own in parts for a in _minimised(-own)))

    return make


def _minimised(values: pd.Series) -> tuple[pd.DataFrame, np.ndarray]:
    return values.index.to_frame(index=False), values.to_numpy()


def plates(old: str, new: str) -> Callable:
    """The metals that both have keep their columns, and the other two pair up."""

    def read(name: str) -> tuple:
        rows = REGRESSIONS[name].rows
        rows = rows.rename(columns={"ta_load": "ce_load", "cu_load": "la_load"})
        return _minimised(
            rows.groupby(sorted(rows.columns[:6]))["overpotential"].mean()
        )

    return lambda rng: Transfer(*read(old), *read(new))


def shifted(pair: Pair) -> Callable:
    """The old function is moved by up to a tenth of each range, and rescaled."""

    def make(rng) -> Transfer:
        U, V = qmc.Sobol(pair.width, rng=rng).random(2048).reshape(2, 1024, -1)
        old = 3 * pair(U + rng.uniform(-0.1, 0.1, pair.width)) + 10
        names = [f"x{j}" for j in range(pair.width)]
        U, pool = (pd.DataFrame(own, columns=names) for own in (U, V))
        return Transfer(U, old, pool, pair(V))

    return make


def misleading(case: Transfer, how: str, rng) -> Transfer:
    """With a source made from the new campaign's own values."""
    values = zscore(case.values)
    if how == "shuffled":
        values = rng.permutation(values)
    elif how == "reversed":
        values = -values
    else:  # The other part is a smooth function with a lure of its own.
        U = as_numbers(case.pool)
        other = smooth(U.shape[1], 1, rng, 5 / np.sqrt(U.shape[1]))(U)[:, 0]
        values = 0.5 * values + np.sqrt(0.75) * zscore(other)
    return Transfer(case.pool, values, case.pool, case.values)


def as_numbers(table: pd.DataFrame) -> np.ndarray:
    """In the unit cube, with a column for each level of a category."""
    U = pd.get_dummies(table).to_numpy(float)
    return (U - U.min(axis=0)) / np.maximum(np.ptp(U, axis=0), 1e-300)


_ARYLATION = "direct_arylation"
TRANSFERS = {
    "development": {
        "90 to 105 degrees": between(_ARYLATION, "temperature", 90, 105, 5),
        "DMAc to BuCN": between(_ARYLATION, "solvent", "DMAc", "BuCN", 5),
        "Second plate to first": plates("catalysts_second", "catalysts"),
        "Flow ii to iii": between("flow_coupling", "campaign", "ii", "iii", 5),
        "Shifted Hartmann 3": shifted(PAIRS["development"]["Hartmann 3"]),
    },
    "held_out": {
        "105 to 120 degrees": between(_ARYLATION, "temperature", 105, 120, 5),
        "BuOAc to p-xylene": between(_ARYLATION, "solvent", "BuOAc", "p-Xylene", 5),
        "First plate to second": plates("catalysts", "catalysts_second"),
        "Flow iii to iv": between("flow_coupling", "campaign", "iii", "iv", 5),
        "Shifted Hartmann 6": shifted(PAIRS["held_out"]["Hartmann 6"]),
    },
}


def frameworks(rng) -> tuple[np.ndarray, np.ndarray]:
    """A pool's rows, and their cheap and dear values."""
    table = REGRESSIONS["frameworks"]
    return as_numbers(table.X), -table.rows[["LF", "HF"]].to_numpy()


def _with_an_assay(rows: np.ndarray, dear: np.ndarray, rng) -> tuple:
    """The cheap values are off by a fifth of the spread, as those of frameworks are."""
    cheap = dear + rng.normal(0, 0.2 * dear.std(), len(dear))
    return rows, np.column_stack([cheap, dear])


def assayed(name: str) -> Callable:
    def make(rng) -> tuple:
        X, goals = REGRESSIONS[name].designs()
        return _with_an_assay(as_numbers(X), goals.iloc[:, 0].to_numpy(), rng)

    return make


def made_up_pool(width: int, skewed: bool) -> Callable:
    """Each of 400 rows has a character of its own, beside a smooth trend."""

    def make(rng) -> tuple:
        rows = rng.random((400, width))
        trend = zscore(smooth(width, 1, rng, 5 / np.sqrt(width))(rows)[:, 0])
        values = trend + rng.normal(0, 0.3, len(rows))
        return _with_an_assay(rows, -np.exp(values) if skewed else values, rng)

    return make


POOLS = {
    "development": {
        "crossed_barrel": assayed("crossed_barrel"),
        "p3ht": assayed("p3ht"),
        "3 inputs": made_up_pool(3, False),
        "10 inputs": made_up_pool(10, False),
        "10 inputs, skewed": made_up_pool(10, True),
    },
    "held_out": {"frameworks": frameworks},
}
