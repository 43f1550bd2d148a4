"""What a user can say about how to read a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from varifill.estimators.roles import Label


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is the command-line flag of the same name; None means "detect it"."""

    missing: Sequence[str] = ()
    not_missing: Sequence[str] = ()
    columns: Sequence[str] = ()
    exclude: Sequence[str] = ()
    categorical: Sequence[str] = ()
    time_series: bool = False
    """A row of empty cells between samples is then a frame with nothing observed."""
    time_column: str | None = None
    header: int | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    variable: str | None = None
    samples_as_columns: bool = False
    min_likelihood: float = 0.6
    model_columns: Mapping[str, Sequence[Label] | None] = field(default_factory=dict)
    """No flag: a saved model's columns in its order, each with its categories or None for numbers."""
