"""Matching a column's categories to the codes that a model uses."""

import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from varifill._util.types import Floats
from varifill.estimators.roles import Label
from varifill.formats.errors import FormatError
from varifill.formats.source import Column
from varifill.formats.text.numbers import parse_number
from varifill.formats.text.scanning import MAX_SPELLINGS


class Coding:
    """Maps what a source holds in a column (its own codes, or numbers) to codes 0, 1, ... and back.

    With `known`, the codes are those of a saved model, and `column` learns the labels that it lacks.
    """

    def __init__(self, column: Column, pieces: Iterable[Floats], known: Sequence[Label] | None) -> None:
        if column.labels is None:
            self._held = _distinct(column.name, pieces)
            own: list[Label] = [int(value) if value.is_integer() else value for value in self._held.tolist()]
        else:
            own = list(column.labels)
            self._held = np.arange(len(own), dtype=float)
        self.labels = own if known is None else list(known)
        key = repr if known is None else _key
        codes = {key(label): code for code, label in enumerate(self.labels)}
        for label in own:
            if key(label) not in codes:
                raise FormatError(
                    f"column {column.name!r} holds {label!r}, which the model has not seen; "
                    "make it a gap with --missing, or fit a new model"
                )
        self._codes = np.array([codes[key(label)] for label in own], dtype=np.intp)
        self._stored = np.full(len(self.labels), np.nan)
        self._stored[self._codes] = self._held
        for code in np.flatnonzero(np.isnan(self._stored)):
            label = self.labels[code]
            if column.labels is not None:
                self._stored[code] = len(column.labels)
                column.labels.append(label)
            elif isinstance(number := _key(label), float):
                self._stored[code] = number

    def encode(self, held: Floats) -> Floats:
        codes, seen = np.full(len(held), np.nan), ~np.isnan(held)
        codes[seen] = self._codes[np.searchsorted(self._held, held[seen])]
        return codes

    def decode(self, codes: Floats) -> Floats:
        held, seen = np.full(len(codes), np.nan), ~np.isnan(codes)
        held[seen] = self._stored[codes[seen].astype(np.intp)]
        return held


def spelling_note(column: Column) -> str:
    """A warning if two of the column's categories may be one, spelt in two ways."""
    seen: dict[str, Label] = {}
    for label in column.labels or []:
        twin = seen.setdefault(unicodedata.normalize("NFKC", str(label)).casefold().strip(" ."), label)
        if twin != label:
            return f"In column {column.name!r}, {twin!r} and {label!r} count as different categories."
    return ""


def _distinct(name: str, pieces: Iterable[Floats]) -> Floats:
    values = np.empty(0)
    for piece in pieces:
        values = np.union1d(values, piece[~np.isnan(piece)])
        if len(values) > MAX_SPELLINGS:
            raise FormatError(f"--categorical: {name!r} has over {MAX_SPELLINGS} different values")
    return values


def _key(label: Label) -> str | float:
    """Equal for one label read from different formats: 1, 1.0 and "1"; True and "TRUE"."""
    text = str(label)
    if text.casefold() in ("true", "false"):
        return text.casefold()
    parsed = parse_number(text, ".")
    return parsed[0] if parsed else text
