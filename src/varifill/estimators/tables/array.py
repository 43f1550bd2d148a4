"""A matrix of floats."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from varifill._util.types import Bools, Floats, Ints
from varifill.columns.cells import Cells


class ArrayTable:
    def __init__(self, native: Any) -> None:
        self.native = native if native.dtype.kind == "f" else native.astype(np.float64)
        self.rows, self.names = len(native), list[Any](range(native.shape[1]))

    def cells(self, position: int, labelled: bool = False, /) -> Cells:
        return Cells(self.native[:, position].astype(np.float64))

    def index(self) -> None:
        return None

    def with_fills(self, fills: Mapping[int, Cells]) -> Any:
        copy = np.array(self.native, order="C")
        for position, new in fills.items():
            if new.labels is not None:
                raise ValueError(
                    "The model was fitted on a table with categories, so X must be such a table."
                )
            np.copyto(copy[:, position], new.values, "same_kind", where=~new.gaps)
        return copy

    def repeated(self, sources: Ints, added: Bools, kept: list[int], shifts: Floats | None) -> Any:
        return np.where(added[:, None] & ~np.isin(self.names, kept), np.nan, self.native[sources])

    def arranged(self, native: Any, order: list[int], added: Mapping[str, Floats]) -> Any:
        return np.column_stack([native, *added.values()]).astype(native.dtype) if added else native
