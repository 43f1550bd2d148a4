"""NumPy's .npy files."""

import math
import warnings
from pathlib import Path

import numpy as np

from varifill._util.types import Progress
from varifill.formats.binary.matrix import Array, matrix_source
from varifill.formats.errors import MAX_LOADED_CELLS, FormatError, check_limit, damage_reported
from varifill.formats.options import ReadOptions
from varifill.formats.source import Source


def read(path: Path, options: ReadOptions, progress: Progress | None = None) -> Source:
    with path.open("rb") as file, damage_reported("a .npy file"), warnings.catch_warnings(action="ignore"):
        old = np.lib.format.read_magic(file) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = header(file)
        if dtype.kind not in "fiu":
            raise FormatError(f"expected real numbers, got values of type {dtype}")
        check_limit(math.prod(shape), MAX_LOADED_CELLS, "cells")
        start, size = file.tell(), math.prod(shape) * dtype.itemsize
        if not 0 <= size <= path.stat().st_size - start:
            raise FormatError(f"the file is cut short: it is too small for its shape {shape}")
        array = np.frombuffer(file.read(size), dtype).reshape(shape, order="F" if fortran else "C")

    def save(target: Path, filled: Array) -> None:
        with path.open("rb") as original, target.open("wb") as file:
            file.write(original.read(start))
            file.write(filled.tobytes("F" if fortran else "C"))
            original.seek(start + size)
            file.write(original.read())

    return matrix_source(array, options, save)
