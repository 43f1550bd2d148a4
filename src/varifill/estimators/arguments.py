"""Between the imputer's arguments, which name the input's columns, and the settings of a model."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from varifill._util.types import Floats
from varifill.estimators.frames import Schema
from varifill.estimators.inputs import seed_of
from varifill.models.settings import Settings

Column = int | str


def positions(argument: str, columns: Iterable[Column] | None, names: list[Any]) -> list[int]:
    found = []
    for column in [columns] if isinstance(columns, Column) else [] if columns is None else columns:
        if isinstance(column, Integral) and -len(names) <= int(column) < len(names):
            found.append(int(column) % len(names))
        elif column in names:
            found.append(names.index(column))
        else:
            raise ValueError(f"{argument} names the column {column!r}, which X does not have.")
    return found


def settings_of(arguments: dict[str, Any], schema: Schema, names: list[Any]) -> Settings:
    def indices(argument: str) -> list[int]:
        found = positions(argument, arguments[argument], names)
        for position in set(found) - set(schema.used):
            raise ValueError(
                f"{argument} names the column {names[position]!r}, which is passed through unfilled."
            )
        return [schema.used.index(position) for position in found]

    for argument in ("bounds", "periods"):
        if not isinstance(arguments[argument], Mapping | None):
            raise ValueError(f"{argument} must be a dict by column; got {arguments[argument]!r}.")
    given = {field.name: arguments[field.name] for field in fields(Settings) if field.name in arguments}
    given["categorical"] = tuple(sorted({*indices("categorical"), *schema.categories}))
    given["integer"] = tuple(sorted({*indices("integer"), *schema.integer}))
    given["bounds"] = dict(zip(indices("bounds"), map(_ends, (given["bounds"] or {}).values()), strict=True))
    given["periods"] = dict(zip(indices("periods"), (given["periods"] or {}).values(), strict=True))
    return Settings(seed=seed_of(arguments["random_state"]), **given)


def arguments_of(settings: Settings, used: list[int]) -> dict[str, Any]:
    given = {field.name: getattr(settings, field.name) for field in fields(settings)[:14]}
    for name in ("categorical", "integer"):
        given[name] = [used[index] for index in given[name]] or None
    for name in ("bounds", "periods"):
        given[name] = {used[index]: item for index, item in (given[name] or {}).items()} or None
    given["random_state"] = given.pop("seed")
    return given


def _ends(bounds: Any) -> tuple[float, float]:
    try:
        low, high = bounds
        return -np.inf if low is None else float(low), np.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise ValueError(f"Each of the bounds must be (low, high); got {bounds!r}.") from None


def stamps(times: ArrayLike | None, time_series: bool) -> Floats | None:
    """Numbers as they are; dates and durations in seconds."""
    if times is None:
        return None
    if not time_series:
        raise ValueError("times needs time_series=True.")
    given = np.asarray(times)
    if given.dtype.kind in "US" or (given.size and isinstance(given.flat[0], str)):
        raise ValueError(
            f"times must hold a number or date for each row, not text like {str(given.flat[0])!r}."
        )
    if given.dtype.kind in "mM" or (
        given.dtype.kind == "O" and given.size and not isinstance(given.flat[0], Real)
    ):
        return np.asarray((given - given.flat[0]).astype("m8[ns]") / np.timedelta64(1, "s"))
    return given.astype(float)
