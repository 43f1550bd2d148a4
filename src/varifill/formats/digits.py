"""How many decimals a fill gets in a file that people read."""

import math

import numpy as np

from varifill.columns.profile import Profile

_DIGITS, _EXACT_DIGITS = 6, 12
_ENOUGH_FOR_A_MEDIAN = 1000
_FEWEST_TO_TELL = 3
"""A real column with fewer values, or only whole ones, does not show its decimals: it is a small batch."""


def fill_decimals(profile: Profile, exact: bool) -> int | None:
    """As many as the column has, up to six digits of its spread; twelve for exact fills."""
    some = profile.numbers[:: len(profile.numbers) // _ENOUGH_FOR_A_MEDIAN + 1]
    sizes = np.abs(some[some != 0])
    if not len(sizes):
        return None
    spread = float(profile.numbers[-1]) - float(profile.numbers[0])
    order = math.floor(math.log10(min(float(np.sort(sizes)[len(sizes) // 2]), spread or math.inf)))
    most = max((_EXACT_DIGITS if exact else _DIGITS) - 1 - order, 0)
    too_few = profile.distinct < _FEWEST_TO_TELL or profile.whole
    return most if exact or too_few or profile.decimals is None else min(most, profile.decimals)
