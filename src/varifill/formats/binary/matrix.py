"""A bare numeric array as a source, for the formats that hold one."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varifill._util.types import Floats
from varifill.formats.blocks import LazyBlocks, block_rows
from varifill.formats.errors import MAX_COLUMNS, FormatError, check_limit
from varifill.formats.options import ReadOptions
from varifill.formats.source import Column, Source

Array = NDArray[Any]


def matrix_source(array: Array, options: ReadOptions, save: Callable[[Path, Array], None]) -> Source:
    """`save` receives a copy of `array`, of the same type and order, with the fills in it."""
    if array.dtype.kind not in "fiu":
        raise FormatError(f"expected real numbers, got values of type {array.dtype}")
    if array.ndim not in (1, 2) or not array.size:
        raise FormatError(f"expected a table of samples, got an array of shape {array.shape}")

    def as_rows(whole: Array) -> Array:
        return whole[:, None] if whole.ndim == 1 else whole.T if options.samples_as_columns else whole

    rows, width = as_rows(array).shape
    check_limit(width, MAX_COLUMNS, "columns (if they are samples, add --samples-as-columns)")
    step = block_rows(width)

    def load(index: int) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            return as_rows(array)[index * step : (index + 1) * step].astype(np.float64)

    def write(path: Path, fills: Iterable[Floats]) -> None:
        copy = np.array(array, order="K")
        for index, block in enumerate(fills):
            changed = ~np.isnan(block)
            as_rows(copy)[index * step : (index + 1) * step][changed] = cast(block[changed], array.dtype)
        save(path, copy)

    columns = [Column(f"column {index + 1}", integer=array.dtype.kind != "f") for index in range(width)]
    source = Source(columns, LazyBlocks(-(-rows // step), load), write)
    if width > 10 * rows and not options.samples_as_columns:
        source.notes.append("Rows are taken as samples. If the columns are, add --samples-as-columns.")
    return source


def cast(values: Floats, dtype: np.dtype[Any]) -> Array:
    """The nearest values that `dtype` holds."""
    if dtype.kind == "f":
        largest = float(min(np.finfo(dtype).max, np.finfo(np.float64).max))
        return values.clip(-largest, largest).astype(dtype)
    limits = np.iinfo(dtype)
    top = float(limits.max) if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    return values.round().clip(limits.min, top).astype(dtype)
