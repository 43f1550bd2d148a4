"""The flags that steer the model, and the settings that they and a table add up to."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from varifill.cli.options import flag
from varifill.formats.options import ReadOptions

if TYPE_CHECKING:
    from varifill.formats.source import Column
    from varifill.formats.table import Table
    from varifill.models.settings import Settings


class Effort(StrEnum):
    low = "low"
    normal = "normal"
    high = "high"


@dataclass(frozen=True)
class ModelOptions:
    effort: Effort = Effort.normal
    seed: int = 0
    bounds: Sequence[str] = ()
    time_series: bool | None = None
    time_column: str | None = None
    max_gap: int | None = None
    point_size: int | None = None
    angles: Sequence[str] = ()

    def reading(self, options: ReadOptions) -> ReadOptions:
        return replace(options, time_column=self.time_column, time_series=bool(self.time_series))

    def settings(self, table: "Table") -> "Settings":
        from varifill.models.settings import Settings

        in_time = self.time_series
        if in_time is None:
            in_time = table.source.time_series or self.time_column is not None
        for name in ("time_column", "max_gap", "point_size", "angles"):
            if getattr(self, name) not in (None, ()) and not in_time:
                raise ValueError(f"--{name.replace('_', '-')} needs --time-series")
        if self.point_size and len(table.columns) % self.point_size:
            raise ValueError(
                f"--point-size {self.point_size} does not divide the {len(table.columns)} columns in use; "
                "leave the others out with --exclude"
            )
        typed = table.source.decimal_digits
        return Settings(
            effort=self.effort.value,
            seed=self.seed,
            categorical=tuple(index for index, labels in table.categories.items() if labels),
            integer=tuple(
                index
                for index, (column, profile) in enumerate(zip(table.columns, table.profiles, strict=True))
                if column.labels is None and (column.integer or (typed and profile.whole))
            ),
            bounds=self.column_bounds(table.columns),
            time_series=in_time,
            max_gap=self.max_gap,
            point_size=(self.point_size or table.point_size) if in_time else None,
            periods=(self._periods(table) or None) if in_time else None,
        )

    def column_bounds(self, columns: Sequence["Column"]) -> dict[int, tuple[float, float]]:
        found: dict[int, tuple[float, float]] = {}
        for given in self.bounds:
            names, _, span = given.rpartition("=")
            try:
                low, high = span.split(":")
                ends = float(low or -math.inf), float(high or math.inf)
            except ValueError:
                ends = math.nan, math.nan
            if not names or not ends[0] <= ends[1]:
                raise ValueError(f"--bounds takes COLUMNS=LOW:HIGH, as in age=0:120 or age=0:, got {given!r}")
            found |= dict.fromkeys(_numeric(names, columns, "--bounds"), ends)
        return found

    def _periods(self, table: "Table") -> dict[int, float]:
        found: dict[int, float] = {}
        for given in self.angles:
            names, _, period = given.rpartition("=") if "=" in given else (given, "", "360")
            try:
                turn = math.tau if period == "2pi" else float(period)
            except ValueError:
                turn = math.nan
            if not 0 < turn < math.inf:
                raise ValueError(f"--angles takes COLUMNS or COLUMNS=PERIOD, as in yaw=2pi, got {given!r}")
            found |= dict.fromkeys(_numeric(names, table.columns, "--angles"), turn)
        return found


def _numeric(names: str, columns: Sequence["Column"], name: str) -> list[int]:
    from varifill.formats.names import find_columns

    found = [index for index in find_columns([names], columns, name) if columns[index].labels is None]
    if not found:
        raise ValueError(f"{name}: {names!r} holds categories, not numbers")
    return found


_model = functools.partial(flag, "Model")
_series = functools.partial(flag, "Time series")


def modelling(
    effort: Annotated[Effort, _model("LEVEL", "low, normal or high: time against accuracy.")] = Effort.normal,
    seed: Annotated[int, _model("N", "The same seed gives the same result.", min=0)] = 0,
    bounds: Annotated[
        list[str] | None, _model("COLUMNS=LOW:HIGH", "Keep fills in a range. Repeat for more.")
    ] = None,
    time_series: Annotated[
        bool | None,
        _series(None, "Rows follow in time. On for motion files.", "--time-series/--no-time-series"),
    ] = None,
    time_column: Annotated[str | None, _series("COLUMN", "Time stamps, for uneven steps.")] = None,
    max_gap: Annotated[int | None, _series("FRAMES", "Leave longer gaps unfilled.", min=1)] = None,
    point_size: Annotated[
        int | None, _series("N", "Columns are x, y (2) or x, y, z (3) of points.", min=2, max=3)
    ] = None,
    angles: Annotated[
        list[str] | None, _series("COLUMNS", "These wrap at 360, or at a period given as yaw=2pi.")
    ] = None,
) -> ModelOptions:
    return ModelOptions(
        effort, seed, bounds or (), time_series, time_column, max_gap, point_size, angles or ()
    )
