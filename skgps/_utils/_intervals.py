"""What a level of confidence means for an interval."""


def interval_ends(level: float) -> tuple[float, float]:
    """The quantiles between which a central interval holds this probability."""
    return 0.5 - level / 2, 0.5 + level / 2
