"""Cells such as <0.05, which say only that a value lies beyond a limit of detection."""

import re
from collections.abc import Callable

import numpy as np

from varifill.columns.labels import number_in

_NAMED_LIMIT = r"[lu]?lo[dq]|[lu]?loq|m?dl|m?ql|m?rl|lod/loq|limit"
_BEYOND = re.compile(r"(?P<side>[<>]=?|[\u2264\u2265])\s*(?P<limit>\S.*)")
_BELOW_WORDS = re.compile(r"b\.?[dq]\.?l\.?|bl[dq]|bloq|below (lod|loq|detection|limit)( limit)?")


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
