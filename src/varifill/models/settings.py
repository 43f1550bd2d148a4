"""What a user can decide about a fit. Columns are named by position."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from varifill.algebra.checks import require_choice, require_number, require_whole

EFFORTS = {"low": 0.25, "normal": 1.0, "high": 4.0}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The arguments of `VarietyImputer`, which describes them. None leaves the choice to the fit."""

    effort: str = "normal"
    seed: int = 0
    kernel: str = "auto"
    degree: int | None = None
    width: float | None = None
    smoothing: float | None = None
    components: int | None = None
    categorical: tuple[int, ...] = ()
    integer: tuple[int, ...] = ()
    bounds: Mapping[int, tuple[float, float]] | None = None
    time_series: bool = False
    max_gap: int | None = None
    point_size: int | None = None
    periods: Mapping[int, float] | None = None

    def __post_init__(self) -> None:
        require_choice("effort", self.effort, tuple(EFFORTS))
        require_choice("kernel", self.kernel, ("auto", "polynomial", "gaussian", "none"))
        for name in ("degree", "components", "max_gap"):
            if getattr(self, name) is not None:
                require_whole(name, getattr(self, name))
        for name in ("width", "smoothing"):
            if getattr(self, name) is not None:
                require_number(name, getattr(self, name), strict=True)
                if self.kernel in ("polynomial", "none"):
                    raise ValueError(f"{name} belongs to the Gaussian kernel, but kernel={self.kernel!r}.")
        if self.degree and self.kernel in ("gaussian", "none"):
            raise ValueError(f"degree belongs to the polynomial kernel, but kernel={self.kernel!r}.")
        if self.point_size not in (None, 1, 2, 3):
            raise ValueError(f"point_size must be 1, 2 or 3; got {self.point_size!r}.")
        for name in ("max_gap", "point_size", "periods"):
            if getattr(self, name) and not self.time_series:
                raise ValueError(f"{name} needs time_series=True.")
        if (self.point_size or 1) > 1 and self.categorical:
            raise ValueError("With point_size, every column is a coordinate; leave out the categorical ones.")
        for column, period in (self.periods or {}).items():
            require_number(f"The period of column {column}", period, strict=True)
        for column, (low, high) in (self.bounds or {}).items():
            if not low <= high:
                raise ValueError(f"The bounds of column {column} must be (low, high); got {(low, high)}.")
            if column in self.integer and np.ceil(low) > high:
                raise ValueError(
                    f"Column {column} holds integers, but none lies in its bounds {(low, high)}."
                )

    @property
    def work(self) -> float:
        """The time allowed, relative to the default."""
        return EFFORTS[self.effort]
