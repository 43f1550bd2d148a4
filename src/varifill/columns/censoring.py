"""Cells such as <0.05, which say only that a value lies beyond a limit of detection."""

import re
from collections.abc import Callable, Collection

import numpy as np

from varifill._util.types import Floats
from varifill.columns.cells import Cells, Label
from varifill.columns.labels import number_in

_NAMED_LIMIT = r"[lu]?lo[dq]|[lu]?loq|m?dl|m?ql|m?rl|lod/loq|limit"
_BEYOND = re.compile(r"(?P<side>[<>]=?|[\u2264\u2265])\s*(?P<limit>\S.*)")
_BELOW_WORDS = re.compile(r"b\.?[dq]\.?l\.?|bl[dq]|bloq|below (lod|loq|detection|limit)( limit)?")
_FEWEST_WHOLE = 8


def limit_in(text: str, parse: Callable[[str], float | None] = number_in) -> tuple[float, float] | None:
    """The lower and upper end of a censored value.

    A limit that is only named gives (-inf, inf) for <LOD and (inf, inf) for >ULOQ. The column's least or
    greatest value then stands for it.
    """
    text = text.strip().casefold()
    if _BELOW_WORDS.fullmatch(text):
        return -np.inf, np.inf
    if not (match := _BEYOND.fullmatch(text)):
        return None
    below = match["side"][0] in "<\u2264"
    if re.fullmatch(_NAMED_LIMIT, match["limit"].replace(".", "")):
        return (-np.inf if below else np.inf), np.inf
    if (limit := parse(match["limit"])) is None:
        return None
    return (-np.inf, limit) if below else (limit, np.inf)


def is_censored_text(labels: Collection[Label]) -> bool:
    """Whether these are measurements, some beyond a limit, rather than classes such as 0, 1, 2 and >2."""
    numbers, limits = [], []
    for label in labels:
        if (number := number_in(label)) is not None and not isinstance(label, bool):
            numbers.append(number)
        elif ends := limit_in(str(label)):
            limits.append(min(ends, key=abs))
        else:
            return False
    measured = len(numbers) >= _FEWEST_WHOLE or not all(x.is_integer() for x in numbers + limits)
    return bool(limits) and measured and (bool(numbers) or len(limits) == 1)


def number_or_gap(label: Label) -> float | None:
    """A censored cell counts as a gap, which `ends_in` says more of."""
    number = number_in(label)
    return np.nan if number is None and limit_in(str(label)) else number


def ends_in(cells: Cells) -> Floats | None:
    """2 x rows, NaN where a cell is not censored; None if none is."""
    if cells.labels is None:
        return cells.ends
    ends = [limit_in(label) if isinstance(label, str) else None for label in cells.labels]
    if not any(ends):
        return None
    table = np.array([each or (np.nan, np.nan) for each in [*ends, None]])
    return table[np.nan_to_num(cells.values, nan=-1).astype(np.intp)].T
