"""Fills in the terms of the column that takes them."""

from collections.abc import Sequence

import numpy as np

from varifill._util.types import Floats
from varifill.columns.cells import Cells, Label, Storage
from varifill.columns.labels import Codes, canonical, number_in

_LABELS_TO_TELL = 200


def conformed(fills: Cells, like: Cells) -> Cells:
    """Numbers for a column of numbers, and a column's own spelling of each label that it has.

    A column that is all gaps has no terms of its own yet, so it takes the fills as they are.
    """
    if like.labels is None:
        if fills.labels is None:
            return fills
        spelt = any(isinstance(label, bool) or number_in(label) is None for label in fills.labels)
        return fills if spelt and like.gaps.all() else Cells(fills.mapped(_number), like.storage)
    if fills.labels is None and like.gaps.all():
        return fills
    if fills.labels is None and like.storage == Storage.TEXT:
        fills = Cells(_with_digits_of(like.labels, fills.values))
    labels, codes = list(like.labels), Codes(like.labels)
    as_text = like.storage == Storage.TEXT and not like.gaps.all() and all(isinstance(x, str) for x in labels)

    def place(label: Label) -> int:
        if (code := codes.find(label)) is not None:
            return code
        labels.append(_new_label(label, as_text, labels))
        return len(labels) - 1

    return Cells(fills.mapped(place), like.storage, labels)


def _with_digits_of(labels: Sequence[Label], numbers: Floats) -> Floats:
    """As many decimals as the labels show, and more where those would leave fewer than four digits."""
    decimals = max((len(str(x).partition(".")[2]) for x in labels[:_LABELS_TO_TELL]), default=0)
    digits = [max(4, decimals + len(str(int(abs(x))))) if x == x else 1 for x in numbers.tolist()]
    return np.array([float(f"{x:.{count}g}") for x, count in zip(numbers.tolist(), digits, strict=True)])


def _number(label: Label) -> float:
    text = canonical(label)
    number = float(text) if text.isdecimal() else number_in({"true": 1, "false": 0}.get(text, label))
    if number is None:
        raise ValueError(f"it holds numbers here, but one of its fills is {label!r}; read it as text")
    return number


def _new_label(label: Label, as_text: bool, others: list[Label]) -> Label:
    if as_text:
        return str(label)
    if others and isinstance(others[0], bool) and canonical(label) in ("true", "false"):
        return canonical(label) == "true"
    return label
