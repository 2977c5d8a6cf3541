"""Which other levels get a turn once the best basin is used up."""

import numpy as np
import pytest

from skgps.optimize.strategies._global_step import _is_hopeless

LEADING = np.array([0.0, 0.1, 1.0])


@pytest.mark.parametrize(
    "values, hopeless",
    [
        ([100.0, 101.0], True),
        ([], False),
        ([100.0], False),  # One run says nothing of the level's spread.
        ([20.0, 70.0], False),  # So steep a level may well reach 0.
        ([1.5, 1.5], False),  # The leader has a plateau nearly as high.
    ],
)
def test_only_a_level_far_beyond_both_spreads_is_given_up(values, hopeless):
    assert _is_hopeless(np.array(values), LEADING) == hopeless
