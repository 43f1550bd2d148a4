"""One Arrow column as floats, and floats back into it without changing its type.

Arrays cross as raw buffers, because pyarrow's own conversions import pandas.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from varifill._util.types import Bools, Floats
from varifill.estimators.roles import Label, is_category, is_date
from varifill.formats.binary.matrix import Array, cast
from varifill.formats.errors import FormatError, require
from varifill.formats.source import Column
from varifill.formats.text.numbers import gap_words
from varifill.formats.text.scanning import MAX_SPELLINGS


class ArrowColumn:
    def __init__(self, column: Column, kind: Any, missing: Sequence[str], category: bool, time: bool) -> None:
        self.column = column
        self._pa, self._pc = require("pyarrow", "parquet"), require("pyarrow.compute", "parquet")
        types = self._pa.types
        self._kind = kind
        self._plain = kind.value_type if types.is_dictionary(kind) else kind
        self._missing = gap_words(missing) - gap_words([]) | {""}
        self._declared = category or types.is_dictionary(kind) or types.is_boolean(kind)
        self._codes: dict[Label, int] = {}
        self._observed = 0
        text = types.is_string(self._plain) or types.is_large_string(self._plain)
        number = types.is_integer(self._plain) or types.is_floating(self._plain)
        if time and (text or self._declared):
            raise FormatError(f"--time-column: {column.name!r} must hold numbers or timestamps, not {kind}")
        if text or types.is_boolean(self._plain) or (number and types.is_dictionary(kind)):
            self._role = "category"
        elif number or types.is_decimal(kind) or types.is_null(kind):
            self._role = "number"
            column.integer = types.is_integer(kind)
        elif time and types.is_temporal(kind):
            self._role = "time"
        else:
            self._pass("date or time" if types.is_temporal(kind) else f"type {kind}")

    def _pass(self, reason: str) -> None:
        self._role = "passed"
        self.column.passed = reason
        self.column.problem = f"column {self.column.name!r} holds neither numbers nor a few categories"

    def scan(self, array: Any) -> Floats:
        pa = self._pa
        if self._role == "time":
            array = array.view(pa.int64() if array.type.bit_width == 64 else pa.int32())
        if self._role in ("number", "time"):
            return self._floats(array)
        if self._role == "category":
            encoded = array.cast(self._plain).dictionary_encode()
            labels = encoded.dictionary[: 2 * MAX_SPELLINGS].to_pylist()
            codes = [
                np.nan if self._is_gap(x) else self._codes.setdefault(x, len(self._codes)) for x in labels
            ]
            if len(self._codes) <= MAX_SPELLINGS and len(labels) == len(encoded.dictionary):
                indices = np.nan_to_num(self._floats(encoded.indices), nan=-1).astype(np.intp)
                values: Floats = np.array([*codes, np.nan])[indices]
                self._observed += int(np.count_nonzero(~np.isnan(values)))
                return values
            self._pass("text")
        return np.full(len(array), np.nan)

    def _is_gap(self, label: Label) -> bool:
        return label != label or str(label).strip().casefold() in self._missing

    def finish(self) -> None:
        if self._role != "category":
            return
        labels = list(self._codes)
        if labels and all(isinstance(label, str) and is_date(label) for label in labels):
            self.column.passed = "date or time"
        elif not self._declared and labels and not is_category(len(labels), self._observed):
            self.column.passed = "text"
        self.column.labels = labels

    def patched(self, array: Any, fills: Floats) -> Any:
        """`array`, with the values of `fills` that are not NaN."""
        pa, changed = self._pa, ~np.isnan(fills)
        if not changed.any():
            return array
        fills = np.where(changed, fills, 0)
        if self.column.labels is not None:
            return self._with_labels(array, changed, self._array(fills.astype(np.int32)))
        if pa.types.is_decimal(self._kind):
            largest = 10.0 ** (self._kind.precision - self._kind.scale) - 10.0**-self._kind.scale
            new = self._array(fills.clip(-largest, largest)).cast(self._kind, safe=False)
        elif pa.types.is_floating(self._kind):
            new = self._array(cast(fills, np.dtype(f"f{self._kind.byte_width}")))
        else:
            new = self._array(cast(fills, np.dtype(str(self._kind))))
        return self._pc.if_else(self._mask(changed), new, array)

    def _with_labels(self, array: Any, changed: Bools, codes: Any) -> Any:
        pa, pc = self._pa, self._pc
        try:
            labels = pa.array(self.column.labels).cast(self._plain)
        except (pa.ArrowInvalid, pa.ArrowTypeError):
            raise FormatError(f"column {self.column.name!r} cannot hold the model's categories") from None
        if not pa.types.is_dictionary(self._kind):
            return pc.if_else(self._mask(changed), labels.take(codes), array)
        absent = labels.filter(pc.invert(pc.is_in(labels, array.dictionary)))
        dictionary = pa.concat_arrays([array.dictionary, absent])
        new = pc.index_in(labels, dictionary).take(codes).cast(self._kind.index_type)
        indices = pc.if_else(self._mask(changed), new, array.indices)
        return pa.DictionaryArray.from_arrays(indices, dictionary, ordered=self._kind.ordered)

    def _floats(self, array: Any) -> Floats:
        nan = self._array(np.array([np.nan]))[0]
        dense = self._pc.coalesce(array.cast(self._pa.float64(), safe=False), nan)
        return np.frombuffer(dense.buffers()[1], np.float64, len(dense), 8 * dense.offset)

    def _array(self, values: Array) -> Any:
        kind = self._pa.from_numpy_dtype(values.dtype)
        return self._pa.Array.from_buffers(kind, len(values), [None, self._pa.py_buffer(values)])

    def _mask(self, changed: Bools) -> Any:
        return self._array(changed.astype(np.uint8)).cast(self._pa.bool_())
