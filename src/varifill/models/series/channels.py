"""From a recording's columns to channels of one number or of one point, in working units, and back."""

from dataclasses import dataclass, replace

import numpy as np

from varifill._util.records import stored
from varifill._util.statistics import column_means, root_mean_square
from varifill._util.types import Bools, Floats, Ints
from varifill.models.series.rigid_points import distance_moments
from varifill.models.working_columns import Columns


@stored("channels", "columns", "axes")
@dataclass(frozen=True, eq=False)
class Channels:
    """Each `axes` neighbouring working columns make a channel. All points share one centre and scale."""

    columns: Columns
    axes: int

    @classmethod
    def of(cls, values: Floats, categorical: tuple[int, ...], axes: int, coordinates: Ints) -> "Channels":
        """`coordinates` are the columns that make up the points, if there are several `axes`."""
        if axes == 1:
            return cls(Columns.of(values, categorical), 1)
        points = values[:, coordinates].reshape(len(values), -1, axes)
        whole = ~np.isnan(points).any(axis=2)
        source = coordinates[np.repeat(whole.any(axis=0), axes)]
        centre = column_means(points[whole])
        scale = root_mean_square((points[whole] - centre).reshape(-1, 1))[0] or 1.0
        ones = np.ones(len(source))
        fence = np.outer([-np.inf, np.inf], ones)
        centres = np.tile(centre, len(source) // axes)
        return cls(Columns(source, ones * np.nan, centres, ones * scale, fence, column_means(values)), axes)

    @property
    def sources(self) -> Ints:
        """For each channel, its first column."""
        return self.columns.source[:: self.axes]

    @property
    def numeric(self) -> Bools:
        return self.columns.numeric[:: self.axes]

    @property
    def zeros(self) -> Floats:
        """For each channel, the working value of 0."""
        return (-self.columns.centre / self.columns.scale)[:: self.axes]

    def encode(self, values: Floats) -> Floats:
        """Channels x frames x axes. A point that lacks a coordinate is a gap."""
        rows = replace(self.columns, fence=self.columns.fence * np.nan).encode(values)
        series = rows.reshape(len(rows), len(self.sources), self.axes).transpose(1, 0, 2).copy()
        series[np.isnan(series).any(axis=2)] = np.nan
        return series

    def rows(self, series: Floats) -> Floats:
        """Frames x working columns, also of something given once per channel."""
        full = np.broadcast_to(series.reshape(*series.shape[:2], -1), (*series.shape[:2], self.axes))
        return full.transpose(1, 0, 2).reshape(series.shape[1], -1)


def point_size(values: Floats) -> int:
    """3 or 2 if the columns vanish as points do, and most of those keep their distance to another; else 1."""
    for axes in (3, 2):
        if values.shape[1] % axes or values.shape[1] < 3 * axes:
            continue
        points = values.reshape(len(values), -1, axes).transpose(1, 0, 2)
        gaps = np.isnan(points)
        if (gaps.any(axis=2) == gaps.all(axis=2)).all():
            means, deviations = distance_moments(points / (np.nanmax(np.abs(points), initial=0.0) or 1.0))
            steadiest = (deviations / (means + 1e-30)).min(axis=1)[~gaps.all(axis=(1, 2))]
            if len(steadiest) and np.median(steadiest) < (0.15 if gaps.any() else 0.02):
                return axes
    return 1
