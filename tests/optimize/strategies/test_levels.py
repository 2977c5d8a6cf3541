"""Which other levels get a turn once the best basin is used up."""

import numpy as np
import pytest

from skgps.optimize.strategies._global_step import _hopeless_levels

LEADING = [0.0, 1.0, 0.1]


@pytest.mark.parametrize(
    "values, hopeless",
    [
        ([101.0, 100.0], True),
        ([], False),
        ([100.0], False),  # One run says nothing of the level's spread.
        ([20.0, 70.0], False),  # So steep a level may well reach 0.
        ([1.5, 1.5], False),  # The leader has a plateau nearly as high.
    ],
)
def test_only_a_level_far_beyond_both_spreads_is_given_up(values, hopeless):
    levels = np.repeat([2.0, 1.0, 0.0], [len(values), len(LEADING), 2])
    y = np.r_[values, LEADING, 0.5, 2.0]
    assert _hopeless_levels(levels, y, 1.0).tolist() == [2.0] * hopeless
