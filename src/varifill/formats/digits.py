"""How many decimals a fill gets in a file that people read."""

import math

import numpy as np

from varifill._util.types import Floats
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


def rounded_within(values: Floats, decimals: int | None, ends: Floats | None) -> Floats:
    """A censored cell, whose `ends` are no NaN, gets more digits where fewer would lose it or its limit."""
    rounded = values.copy()
    if decimals is not None and decimals < 300:
        small = np.abs(values) < 1e15 / 10.0**decimals
        rounded[small] = values[small].round(decimals)
    for row in [] if ends is None else np.flatnonzero(~np.isnan(ends[1]) & ~np.isnan(values)):
        assert ends is not None
        if (
            decimals is None
            or abs(values[row]) < 10.0 ** (1 - decimals)
            or not ends[0, row] < rounded[row] < ends[1, row]
        ):
            spelt = (float(f"{values[row]:.{digits}g}") for digits in range(2, 16))
            rounded[row] = next((x for x in spelt if ends[0, row] < x < ends[1, row]), values[row])
    return rounded
