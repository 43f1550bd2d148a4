"""pandas, Polars and Arrow tables as floats, and fills put back without touching any other cell."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from varifill._util.types import Floats
from varifill._util.validation import require_finite
from varifill.estimators.roles import Label, is_category, is_date, names_identifier, spell_numbers


def is_frame(X: object) -> bool:
    if nw.dependencies.is_polars_lazyframe(X):
        raise ValueError("X is a LazyFrame; call X.collect() first.")
    return bool(nw.dependencies.is_into_dataframe(X))


class Frame:
    """Columns by position, since pandas allows repeated names."""

    def __init__(self, native: Any) -> None:
        self.native, self._pandas = native, nw.dependencies.is_pandas_dataframe(native)
        if self._pandas:
            self.names = list(native.columns)
            self.columns = [native.iloc[:, position] for position in range(len(self.names))]
        else:
            table = nw.from_native(native, eager_only=True)
            self.names, self.columns = table.columns, list(table.iter_columns())
        if not self.names or not len(self.columns[0]):
            raise ValueError(f"X must have at least one row and column; its shape is {native.shape}.")

    def header(self) -> Any:
        """What scikit-learn reads the names from. It cannot take repeated ones."""
        return self.native if len(set(self.names)) == len(self.names) else np.empty((1, len(self.names)))

    def _dtype(self, position: int) -> Any:
        column = self.columns[position]
        return (nw.from_native(column.rename(""), series_only=True) if self._pandas else column).dtype

    def is_numeric(self, position: int) -> bool:
        column = self.columns[position]
        if self._pandas and column.dtype.kind == "c":
            raise ValueError(f"X must hold real numbers, but column {self.names[position]!r} is complex.")
        if self._pandas and column.dtype == object:
            return all(type(x) in (int, float) or isinstance(x, np.number) for x in column.dropna())
        return bool(self._dtype(position).is_numeric()) or (self._pandas and column.dtype.kind in "fiu")

    def is_integer(self, position: int) -> bool:
        return bool(self._dtype(position).is_integer())

    def cells(self, position: int) -> list[Any]:
        """Python values, with None in the gaps."""
        column = self.columns[position]
        if self._pandas:
            return [None if gap else x for x, gap in zip(column.tolist(), column.isna(), strict=True)]
        return [None if x != x else x for x in column.to_list()]

    def numbers(self, position: int) -> Floats:
        column = self.columns[position]
        if not self.is_numeric(position) and any(x is not None for x in self.cells(position)):
            raise ValueError(f"Column {self.names[position]!r} held numbers in fit, but does not now.")
        if self._pandas:
            return np.asarray(column.astype("Float64").to_numpy(dtype=float, na_value=np.nan))
        if self.is_integer(position):  # Arrow refuses to cast those that a float rounds.
            return np.asarray(column.to_numpy(), dtype=float)
        return np.asarray(column.cast(nw.Float64).fill_null(np.nan).to_numpy(), dtype=float)

    def labels(self, position: int, forced: bool) -> list[Label] | None:
        """The column's categories, or None if it holds dates, free text or anything else."""
        dtype = self._dtype(position)
        declared = forced or dtype in (nw.Categorical, nw.Enum, nw.Boolean)
        if not declared and dtype not in (nw.String, nw.Object):
            return None
        seen = [x for x in self.cells(position) if x is not None]
        if not declared and not all(isinstance(x, str | bool) for x in seen):
            return None
        labels = sorted(set(seen), key=str)
        if declared or (is_category(len(labels), len(seen)) and not all(is_date(str(x)) for x in labels)):
            return labels or None
        return None

    def has_gaps_in_spelt_numbers(self, position: int) -> bool:
        if self._dtype(position) in (nw.Datetime, nw.Date, nw.Duration):  # Slow to list, and never text.
            return False
        cells = self.cells(position)
        seen = [x for x in cells if x is not None]
        return len(seen) < len(cells) and spell_numbers(seen)

    def patched(self, position: int, rows: Any, new: Any) -> Any:
        """A copy of a column in its own type, with `new` (a list of labels, or floats) at `rows`."""
        column, dtype = self.columns[position], self._dtype(position)
        if isinstance(new, list) and dtype.is_numeric() and isinstance(new[0], str | bool):
            # A column of categories that is empty in this table was read as numbers.
            cells = _replaced(self.cells(position), rows, new)
            if self._pandas:
                return type(column)(cells, column.index, object)
            return nw.new_series(column.name, cells, backend=column.implementation)
        if isinstance(new, np.ndarray) and dtype.is_integer():
            limits = np.iinfo(str(dtype).lower().replace("128", "64"))
            new = [min(max(round(x), limits.min), limits.max) for x in new.tolist()]
        elif isinstance(new, np.ndarray) and dtype == nw.Decimal:
            places = max(-x.as_tuple().exponent for x in self.cells(position) if x is not None)
            new = [Decimal(f"{x:.{max(places, 0)}f}") for x in new]
        if self._pandas:
            pandas, column = nw.get_native_namespace(nw.from_native(column.to_frame("_"))), column.copy()
            if isinstance(column.dtype, pandas.CategoricalDtype):
                column = column.cat.add_categories(
                    [x for x in dict.fromkeys(new) if x not in column.cat.categories]
                )
            elif dtype == nw.Categorical:  # Arrow dictionaries cannot be assigned to.
                return pandas.Series(_replaced(self.cells(position), rows, new), column.index, column.dtype)
            column.iloc[rows] = pandas.array(new, dtype=column.dtype)
            return column
        if dtype.is_float():
            return column.scatter(rows, nw.new_series("", new, dtype, backend=column.implementation))
        cells = _replaced(self.cells(position), rows, new)
        native = column.to_native()
        if column.implementation.is_polars():
            return nw.from_native(type(native)(column.name, cells, native.dtype), series_only=True)
        arrow = nw.get_native_namespace(column)
        chunk = arrow.array(cells, native.type).cast(native.type)  # Older Arrow narrows a dictionary's index.
        return nw.from_native(arrow.chunked_array([chunk]), series_only=True).alias(column.name)

    def with_columns(self, changed: dict[int, Any], added: dict[str, Any] | None = None) -> Any:
        if self._pandas:
            copy = self.native.copy()
            for position, column in changed.items():
                copy.isetitem(position, column)
            return copy.assign(**added or {})
        table = nw.from_native(self.native, eager_only=True)
        extra = [nw.new_series(name, x, backend=table.implementation) for name, x in (added or {}).items()]
        return table.with_columns(*changed.values(), *extra).to_native()


def _replaced(cells: list[Any], rows: Any, new: Any) -> list[Any]:
    for row, value in zip(rows.tolist(), new, strict=True):
        cells[row] = value
    return cells


@dataclass(frozen=True)
class Schema:
    """Which of the input's columns the model sees. `categories` and `integer` count among those."""

    used: list[int]
    categories: dict[int, list[Label]]
    integer: tuple[int, ...] = ()

    @classmethod
    def of(cls, frame: Frame, categorical: Collection[int]) -> "Schema":
        used: list[int] = []
        categories, integer = {}, []
        for position, name in enumerate(frame.names):
            if frame.is_numeric(position) and position not in categorical:
                if names_identifier(str(name)) and not np.nan_to_num(frame.numbers(position) % 1).any():
                    continue
                integer += [len(used)] * frame.is_integer(position)
            elif position not in categorical and names_identifier(str(name)):
                continue
            elif labels := frame.labels(position, position in categorical):
                categories[len(used)] = labels
            else:
                if frame.has_gaps_in_spelt_numbers(position):
                    warnings.warn(
                        f"Column {name!r} holds numbers as text, so it is not filled; convert it first.",
                        stacklevel=3,
                    )
                continue
            used.append(position)
        if not used:
            raise ValueError("X has no column of numbers or categories to fill.")
        return cls(used, categories, tuple(integer))

    def values(self, frame: Frame) -> Floats:
        """A category that the model has not seen counts as a gap, but is not filled."""
        whole = np.zeros((len(frame.columns[0]), len(frame.names)))
        for index, position in enumerate(self.used):
            if index in self.categories:
                codes = {label: code for code, label in enumerate(self.categories[index])}
                whole[:, position] = [codes.get(x, np.nan) for x in frame.cells(position)]
            else:
                whole[:, position] = frame.numbers(position)
        require_finite(whole)
        return np.ascontiguousarray(whole[:, self.used])

    def write(self, frame: Frame, values: Floats, filled: Floats, added: dict[str, Any] | None = None) -> Any:
        changed = {}
        for index, position in enumerate(self.used):
            gaps = np.isnan(values[:, index]) & ~np.isnan(filled[:, index])
            if index in self.categories:
                gaps &= np.array([x is None for x in frame.cells(position)])
            if gaps.any():
                new: Any = filled[gaps, index]
                if index in self.categories:
                    new = [self.categories[index][int(code)] for code in new]
                changed[position] = frame.patched(position, np.flatnonzero(gaps), new)
        return frame.with_columns(changed, added)
