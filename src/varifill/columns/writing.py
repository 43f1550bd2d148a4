"""Fills in the terms of the column that takes them."""

import numpy as np

from varifill.columns.cells import Cells, Label, Storage
from varifill.columns.labels import Codes, canonical, number_in


def conformed(fills: Cells, like: Cells) -> Cells:
    """Numbers for a column of numbers, and a column's own spelling of each label that it has.

    A column that is all gaps has no terms of its own yet, so it takes the fills as they are.
    """
    if like.labels is None:
        if fills.labels is None:
            return fills
        numbers = fills.mapped(_number)
        spelt = any(isinstance(label, bool) or number_in(label) is None for label in fills.labels)
        return fills if spelt and like.gaps.all() else Cells(numbers, like.storage)
    if fills.labels is None and like.gaps.all():
        return fills
    labels, codes = list(like.labels), Codes(like.labels)
    as_text = like.storage == Storage.TEXT and not like.gaps.all() and all(isinstance(x, str) for x in labels)

    def place(label: Label) -> int:
        if (code := codes.find(label)) is not None:
            return code
        labels.append(_new_label(label, as_text, labels))
        return len(labels) - 1

    return Cells(fills.mapped(place), like.storage, labels)


def _number(label: Label) -> float:
    number = number_in({"true": 1, "false": 0}.get(canonical(label), label))
    return np.nan if number is None else number


def _new_label(label: Label, as_text: bool, others: list[Label]) -> Label:
    if as_text:
        return f"{label:.12g}" if isinstance(label, float) else str(label)
    if others and isinstance(others[0], bool) and canonical(label) in ("true", "false"):
        return canonical(label) == "true"
    return label
