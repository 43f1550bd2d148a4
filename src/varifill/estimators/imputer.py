"""`VarietyImputer` and `fill`."""

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from varifill._util.types import Floats
from varifill.estimators import model_file, on_dask
from varifill.estimators.arguments import Column, arguments_of, positions, settings_of, stamps
from varifill.estimators.frames import Frame, Schema, is_frame
from varifill.estimators.inputs import checked_array, seed_of
from varifill.models import fitting
from varifill.models.model import Model


class VarietyImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill gaps from the shape that the rows lie on or near. The defaults need no tuning.

    Takes arrays, pandas, Polars and Arrow tables, and Dask collections. NaN or null marks a gap.
    Columns are given by position or by name.

    Parameters
    ----------
    effort : {"low", "normal", "high"}
        Trades time for accuracy.
    kernel : {"auto", "polynomial", "gaussian", "none"}
        Which kernels join the mixtures: both where held-out cells favour them; only the polynomial
        one, with an exact variety sought whatever it costs; only the Gaussian kernel; or neither.
    degree : int, optional
        Seek an exact variety of this degree only.
    width, smoothing : float, optional
        Of the Gaussian kernel. The width is a multiple of the distance to a row's neighbours.
    components : int, optional
        The size of the largest mixture, rounded up to a power of four. 1 is a linear model.
    categorical, integer : list of columns, optional
        Fill these with values that they already hold, or with whole numbers. A table's own types count too.
    bounds : dict of column to (low, high), optional
        None leaves a side open. By default, a column that is never negative gets no negative fill.
    time_series : bool
        Rows follow each other in time. The five settings from `kernel` to `components` are then unused.
    max_gap : int, optional
        In a time series, leave longer runs of gaps unfilled.
    point_size : {1, 2, 3}, optional
        In a time series, this many neighbouring columns are one point's coordinates. Detected by default.
    periods : dict of column to float, optional
        In a time series, angles that wrap at this period. Wrapping at 360 or 2 pi is detected.
    add_indicator : bool
        Append a column of 0 and 1 for each column that had gaps in `fit`.
    random_state : int, RandomState or None

    Attributes
    ----------
    choice_ : what the held-out cells led to: `kernel`, `degree`, `width`, `smoothing`, `components`,
        `exact_share`, `power_law`, `near_degree` and `weights`; `describe()` says it in a line.
    expected_error_ : array of shape (columns,)
        The root mean square error to expect, in each column's units; for a category, the share wrong.
    n_features_in_, feature_names_in_

    Examples
    --------
    >>> import numpy as np, varifill
    >>> t = np.linspace(0, 1, 60)
    >>> X = np.column_stack([t, t**2, t**3])
    >>> X[30, 1] = np.nan
    >>> bool(np.isclose(varifill.VarietyImputer().fit_transform(X)[30, 1], t[30] ** 2))
    True
    """

    def __init__(
        self,
        *,
        effort: Literal["low", "normal", "high"] = "normal",
        kernel: Literal["auto", "polynomial", "gaussian", "none"] = "auto",
        degree: int | None = None,
        width: float | None = None,
        smoothing: float | None = None,
        components: int | None = None,
        categorical: Iterable[Column] | None = None,
        integer: Iterable[Column] | None = None,
        bounds: Mapping[Any, tuple[float | None, float | None]] | None = None,
        time_series: bool = False,
        max_gap: int | None = None,
        point_size: int | None = None,
        periods: Mapping[Any, float] | None = None,
        add_indicator: bool = False,
        random_state: Any = 0,
    ) -> None:
        self.effort = effort
        self.kernel = kernel
        self.degree = degree
        self.width = width
        self.smoothing = smoothing
        self.components = components
        self.categorical = categorical
        self.integer = integer
        self.bounds = bounds
        self.time_series = time_series
        self.max_gap = max_gap
        self.point_size = point_size
        self.periods = periods
        self.add_indicator = add_indicator
        self.random_state = random_state

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def fit(self, X: Any, y: object = None, times: ArrayLike | None = None) -> Self:
        """Learn from X of shape (rows, columns). `times` are a time series' stamps, for uneven steps."""
        self.__dict__.pop("_model", None)
        if on_dask.is_dask(X):
            if self.time_series or self.add_indicator:
                raise ValueError("time_series and add_indicator need X in memory; call X.compute() first.")
            self._check_dask(X, reset=True)
            self._schema, self._indicated = Schema(list(range(X.shape[1])), {}), []
            return self._adopt(
                fitting.fit_partitions(
                    on_dask.DaskPartitions(X), settings_of(self.get_params(), self._schema, self._names(None))
                )
            )
        names = None
        if is_frame(X):
            frame = Frame(X)
            validate_data(self, frame.header(), skip_check_array=True)
            names = frame.names
            self._schema = Schema.of(frame, positions("categorical", self.categorical, self._names(names)))
            values = self._schema.values(frame)
        else:
            values = checked_array(self, X, reset=True).astype(np.float64)
            self._schema = Schema(list(range(values.shape[1])), {})
        self._indicated = np.flatnonzero(np.isnan(values).any(axis=0)).tolist()
        return self._adopt(
            fitting.fit(
                values,
                settings_of(self.get_params(), self._schema, self._names(names)),
                times=stamps(times, self.time_series),
            )
        )

    def transform(self, X: Any, times: ArrayLike | None = None) -> Any:
        """Fill X from the fitted model.

        Returns an array; a table, as `fill` does, if X has columns that are not numbers; and for a Dask
        collection, a lazy one of the same kind.
        """
        check_is_fitted(self)
        if on_dask.is_dask(X):
            if self._model.settings.time_series or self.add_indicator or not self._all_numbers():
                raise ValueError("On Dask, the model must be of numbers alone, without time or indicators.")
            self._check_dask(X, reset=False)
            return on_dask.lazy_fill(X, self._model)
        values, given = self._read(X)
        filled = self._model.fill(values, stamps(times, self.time_series))
        marks = np.isnan(values[:, self._indicated if self.add_indicator else []])
        if isinstance(given, Frame):
            if not all(map(given.is_numeric, range(len(given.names)))):
                names = self.get_feature_names_out()[self.n_features_in_ :]
                return self._schema.write(given, values, filled, dict(zip(names, marks.T * 1.0, strict=True)))
            given = np.column_stack([given.numbers(position) for position in range(len(given.names))])
        return np.hstack([self._placed(filled, given), marks], dtype=given.dtype)

    def fit_transform(self, X: Any, y: object = None, times: ArrayLike | None = None) -> Any:
        return self.fit(X, times=times).transform(X, times)

    def fill(self, X: Any, times: ArrayLike | None = None) -> Any:
        """A copy of X with only its gaps changed. A table keeps its kind, index, order and types."""
        values, given = self._read(X)
        return self._like(given, values, self._model.fill(values, stamps(times, self.time_series)))

    def intervals(self, X: Any, level: float = 0.9, times: ArrayLike | None = None) -> tuple[Floats, Floats]:
        """Lower and upper ends, each of X's shape, that hold this share of the true values.

        Both equal the value in an observed cell. They are NaN in columns that are not filled as numbers.
        """
        values = self._read(X)[0]
        ends = np.full((2, len(values), self.n_features_in_), np.nan)
        ends[:, :, self._schema.used] = self._model.intervals(values, level, stamps(times, self.time_series))
        ends[:, :, [self._schema.used[index] for index in self._schema.categories]] = np.nan
        return ends[0], ends[1]

    def draw(
        self, X: Any, n_draws: int = 5, random_state: Any = None, times: ArrayLike | None = None
    ) -> list[Any]:
        """Copies of X with gaps drawn at random among the likely values, for multiple imputation."""
        values, given = self._read(X)
        seed = self._model.settings.seed if random_state is None else seed_of(random_state)
        return [
            self._like(given, values, x)
            for x in self._model.draw(values, n_draws, seed, stamps(times, self.time_series))
        ]

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Any:
        names = super().get_feature_names_out(input_features)
        marks = [f"missingindicator_{names[self._schema.used[index]]}" for index in self._indicated]
        return np.array([*names, *marks * self.add_indicator], dtype=object)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to a versioned file, which `load` and `varifill fill --model` read."""
        check_is_fitted(self)
        features = list(getattr(self, "feature_names_in_", []))
        own = {"features": features, "count": self.n_features_in_, "used": self._schema.used}
        own |= {"indicated": self._indicated, "add_indicator": self.add_indicator}
        names = [features[position] for position in self._schema.used] if features else None
        model_file.save(path, model_file.SavedModel(self._model, names, self._schema.categories, own))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        saved = model_file.load(path)
        count = len(saved.model.expected_error)
        own = saved.imputer or {"features": saved.names, "count": count, "used": list(range(count))}
        used = own["used"]
        imputer = cls(
            add_indicator=own.get("add_indicator", False), **arguments_of(saved.model.settings, used)
        )
        imputer.n_features_in_, imputer._indicated = own["count"], own.get("indicated", [])
        if own["features"]:
            imputer.feature_names_in_ = np.array(own["features"], dtype=object)
        imputer._schema = Schema(used, saved.categories)
        return imputer._adopt(saved.model)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def _adopt(self, model: Model) -> Self:
        self._model, self.choice_ = model, model.choice
        self.expected_error_ = np.full(self.n_features_in_, np.nan)
        self.expected_error_[self._schema.used] = model.expected_error
        names = self._names(None)
        if empty := [repr(names[self._schema.used[index]]) for index in model.core.empty_columns]:
            warnings.warn(
                f"No value is observed in column {', '.join(empty)} of X; it stays NaN.", stacklevel=3
            )
        return self

    def _names(self, own: list[Any] | None) -> list[Any]:
        return list(getattr(self, "feature_names_in_", own or range(self.n_features_in_)))

    def _all_numbers(self) -> bool:
        return len(self._schema.used) == self.n_features_in_ and not self._schema.categories

    def _check_dask(self, X: Any, reset: bool) -> None:
        on_dask.check(X)
        like = X._meta if hasattr(X, "columns") else np.empty((1, X.shape[1]))
        validate_data(self, like, skip_check_array=True, reset=reset)

    def _read(self, X: Any) -> tuple[Floats, Any]:
        """The model's columns, and X as a Frame or an array."""
        check_is_fitted(self)
        if on_dask.is_dask(X):
            raise ValueError("Only fit and transform take Dask collections; call X.compute() first.")
        if is_frame(X):
            frame = Frame(X)
            validate_data(self, frame.header(), skip_check_array=True, reset=False)
            return self._schema.values(frame), frame
        if self._schema.categories:
            raise ValueError("The model was fitted on a table with categories, so X must be such a table.")
        array = checked_array(self, X, reset=False)
        return np.ascontiguousarray(array[:, self._schema.used], dtype=np.float64), array

    def _placed(self, filled: Floats, array: Any) -> Any:
        copy, filled = array.copy(), filled.copy()
        for index, labels in self._schema.categories.items():  # Numbers that stand for categories.
            filled[:, index] = np.array([*labels, np.nan])[
                np.nan_to_num(filled[:, index], nan=-1).astype(int)
            ]
        copy[:, self._schema.used] = filled
        return np.where(np.isnan(array), copy, array)

    def _like(self, given: Any, values: Floats, filled: Floats) -> Any:
        if isinstance(given, Frame):
            return self._schema.write(given, values, filled)
        return self._placed(filled, given)


def fill(table: Any, *, times: ArrayLike | None = None, **settings: Any) -> Any:
    """A copy of a pandas, Polars or Arrow table, or of an array, with its gaps filled.

    The index, order and types are kept. Categories are filled with existing ones. Identifiers, dates and
    free text pass through. `settings` are the arguments of `VarietyImputer`.
    """
    return VarietyImputer(**settings).fit(table, times=times).fill(table, times)
