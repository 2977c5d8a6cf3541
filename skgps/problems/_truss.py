"""The paper's ten-bar truss, solved by finite elements.

The paper's figure was not available; this geometry reproduces its Table 2.
"""

import numpy as np
from scipy import stats

from .._utils import Array
from ._types import OptimizationProblem, SensitivityProblem

# In bay lengths: the free nodes B1, B2 (bottom), T1, T2 (top), then the two pins.
_NODES = np.array([[1, 0], [2, 0], [1, 1], [2, 1], [0, 0], [0, 1]], dtype=float)
_STARTS = np.array([4, 0, 5, 2, 0, 1, 5, 4, 0, 2])
_ENDS = np.array([0, 1, 2, 3, 2, 3, 0, 2, 3, 1])

# Mean and standard deviation: loads in kN, modulus in GPa, bay length in m.
_CONDITIONS = {
    "P1": (60, 6),
    "P2": (40, 4),
    "P3": (10, 1),
    "E": (200, 20),
    "L": (1, 0.05),
}
# fmt: off
_AREAS = [  # in cm^2
    (6.5, 14.5), (3.5, 7.5), (10, 18), (0.4, 1.6), (0.4, 1.6), (0.4, 1.6), (3.5, 7.5),
    (7, 15), (0.4, 1.6), (6.5, 14.5),
]
# The Monte Carlo baseline of the paper's Table 2.
_FIRST = [
    0.02537, 0.20862, 0.00126, 0.36740, 0.08911, 0.05921, 0.01602, 0.05352, 0.00001,
    0.00291, 0.00005, 0.01834, 0.07359, 0.00023, 0.06985,
]
_TOTAL = [
    0.02531, 0.21617, 0.00112, 0.37563, 0.09024, 0.06153, 0.01643, 0.05565, 0.00006,
    0.00317, 0.00005, 0.01873, 0.07462, 0.00032, 0.07156,
]
# fmt: on


def _displacement(X: Array) -> Array:
    """The tip's downward displacement in mm, for rows of P1, P2, P3, E, L, areas."""
    spans = _NODES[_ENDS] - _NODES[_STARTS]
    lengths = np.linalg.norm(spans, axis=1)
    # Each member's elongation for a unit move of each free coordinate.
    strain: Array = np.zeros((10, 6, 2))
    strain[np.arange(10), _ENDS] = spans / lengths[:, None]
    strain[np.arange(10), _STARTS] = -spans / lengths[:, None]
    strain = strain[:, :4].reshape(10, 8)
    stiffness = 1e9 * X[:, 3:4] * 1e-4 * X[:, 5:] / (X[:, 4:5] * lengths)
    K = np.tensordot(stiffness, strain[:, :, None] * strain[:, None, :], axes=1)
    loads = np.zeros((len(X), 8, 1))
    loads[:, [1, 3, 2], 0] = 1e3 * X[:, :3] * [-1, -1, 1]
    return -1e3 * np.linalg.solve(K, loads)[:, 3, 0]


def _area_and_displacement(areas: Array) -> Array:
    """Total area in cm^2 and displacement in cm, at the mean conditions."""
    means = np.tile([mean for mean, _ in _CONDITIONS.values()], (len(areas), 1))
    return np.column_stack(
        [areas.sum(1), _displacement(np.hstack([means, areas])) / 10]
    )


def _weighted(areas: Array) -> Array:
    return _area_and_displacement(areas) @ [0.6 / 200, 0.4 / 3]


def truss() -> SensitivityProblem:
    """Build the ten-bar truss with random loads, material and member areas.

    The inputs are three loads in kN, Young's modulus in GPa, the bay length in m and
    ten areas in cm^2. The output is the tip's downward displacement in mm. The
    indices are the baseline of the paper's Table 2, and the geometry was inferred by
    matching that table.

    Returns
    -------
    SensitivityProblem
    """
    inputs = {name: stats.norm(*moments) for name, moments in _CONDITIONS.items()}
    for member, (low, high) in enumerate(_AREAS, start=1):
        inputs[f"A{member}"] = stats.uniform(low, high - low)
    return SensitivityProblem(
        "Ten-bar truss", _displacement, inputs, np.array(_FIRST), np.array(_TOTAL)
    )


def weighted_truss() -> OptimizationProblem:
    """Build the truss design problem: 0.6 area / 200 cm^2 + 0.4 displacement / 3 cm.

    Returns
    -------
    OptimizationProblem
        Over ten member areas of 1 to 20 cm^2.
    """
    return OptimizationProblem("Weighted truss", _weighted, [(1.0, 20.0)] * 10)


def two_objective_truss() -> OptimizationProblem:
    """Build the truss design problem: total area in cm^2, and displacement in cm.

    Returns
    -------
    OptimizationProblem
        Over ten member areas of 1 to 20 cm^2.
    """
    box = [(1.0, 20.0)] * 10
    return OptimizationProblem("Truss", _area_and_displacement, box, None, (200.0, 2.5))
