"""Dates and durations in one known spelling: read to seconds, and written again the same way."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from varifill._util.types import Floats
from varifill.columns.cells import Label
from varifill.columns.clock import DAY

_DAYS = ["%Y-%m-%d", "%Y/%m/%d", "%d %b %Y", "%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%d %B %Y", "%B %d, %Y"]
_DAYS += [
    f"{a}{mark}{b}{mark}{y}" for y in ("%Y", "%y") for mark in "/.-" for a, b in (("%d", "%m"), ("%m", "%d"))
]
_CLOCKS = ["%H:%M:%S", "%H:%M", "%H:%M:%S.%f", "%H.%M.%S", "%I:%M %p", "%I:%M:%S %p"]
PATTERNS = [
    *_DAYS,
    *(f"{day} {clock}" for day in _DAYS for clock in _CLOCKS),
    *(f"%Y-%m-%d{t}{clock}{zone}" for t in "T " for clock in _CLOCKS[:3] for zone in ("", "Z", "%z")),
    *_CLOCKS,
    "%Y-%m",
]
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DURATION = re.compile(
    r"(?:(?P<days>-?\d+) days?,? ?)?(?:(?P<sign>[-+]?)(?P<hours>\d+):(?P<minutes>[0-5]\d)"
    r"(?::(?P<seconds>[0-5]\d(?:\.(?P<decimals>\d+))?))?)?"
)
_STEPS = (DAY, 3600, 60, 1, 1e-1, 1e-2, 1e-3)


def are_compact_dates(numbers: Floats) -> bool:
    """As is 20240131."""
    if not len(numbers) or not ((numbers >= 18e6) & (numbers < 22e6) & (numbers == np.rint(numbers))).all():
        return False
    month, day = numbers // 100 % 100, numbers % 100
    return bool(((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all())


def epoch_unit(numbers: Floats) -> float | None:
    """In seconds, if these count seconds or a thousandth part of them from 1970 to between 1973 and 2128."""
    units = (
        unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if ((numbers * unit >= 1e8) & (numbers * unit < 5e9)).all()
    )
    return next(units, None) if len(numbers) else None


def coarsest_step(seconds: Floats) -> float:
    """The largest usual unit that all values are multiples of, or 0."""
    fits = (step for step in _STEPS if np.allclose(rounded(seconds, step), seconds, rtol=0, atol=1e-6))
    return float(next(fits, 0.0))


def rounded(seconds: Floats, step: float) -> Floats:
    return np.round(seconds / step) * step if step else seconds


@dataclass(frozen=True)
class DateStyle:
    pattern: str

    @classmethod
    def of(cls, texts: Sequence[str]) -> "DateStyle":
        """The one style that reads all of these."""
        styles = [cls(pattern) for pattern in dict.fromkeys(PATTERNS)]
        for text in texts:
            if not (styles := [style for style in styles if style.read(text) is not None]):
                raise ValueError(f"{text!r} is not a date spelt like the others, or like 2024-01-31 18:00:00")
        for text in (x for x in texts if styles[0].read(x) != styles[-1].read(x)) if len(styles) > 1 else ():
            raise ValueError(f"{text!r} may have the day or the month first; spell dates as 2024-01-31")
        return styles[0]

    def read(self, label: Label) -> float | None:
        try:
            moment = datetime.strptime(str(label).strip(), self.pattern)
        except ValueError:
            return None
        moment = moment.replace(tzinfo=moment.tzinfo or UTC)
        return (moment - _EPOCH).total_seconds() % DAY if self.pattern in _CLOCKS else moment.timestamp()

    def spell(self, seconds: float) -> str:
        return (_EPOCH + timedelta(seconds=seconds)).strftime(self.pattern.replace("%z", "+00:00"))


def read_duration(label: Label) -> float | None:
    """Of hours:minutes, hours:minutes:seconds, or either after a number of days."""
    match = _DURATION.fullmatch(str(label).strip())
    if not match or not match[0]:
        return None
    days, hours, minutes, seconds = (
        float(match[part] or 0) for part in ("days", "hours", "minutes", "seconds")
    )
    return DAY * days + (-1 if match["sign"] == "-" else 1) * (3600 * hours + 60 * minutes + seconds)


@dataclass(frozen=True)
class DurationStyle:
    days: bool
    hour_digits: int
    fields: int
    """0 for days alone, 2 for hours and minutes, 3 with seconds."""
    decimals: int

    @classmethod
    def of(cls, texts: Sequence[str]) -> "DurationStyle":
        found = [match for text in texts[:1000] if (match := _DURATION.fullmatch(text.strip()))]
        return cls(
            any(match["days"] for match in found),
            min((len(match["hours"]) for match in found if match["hours"]), default=2),
            max((2 * bool(match["hours"]) + bool(match["seconds"]) for match in found), default=3),
            max((len(match["decimals"] or "") for match in found), default=0),
        )

    def spell(self, seconds: float) -> str:
        days, rest = divmod(round(seconds, self.decimals), DAY)
        lead = f"{days:.0f} days " if self.days else "-" * (seconds < 0)
        minutes, rest = divmod(rest if self.days else abs(round(seconds, self.decimals)), 60)
        width = 2 + bool(self.decimals) + self.decimals
        parts = (
            f"{minutes // 60:0{self.hour_digits}.0f}",
            f"{minutes % 60:02.0f}",
            f"{rest:0{width}.{self.decimals}f}",
        )
        return (lead + ":".join(parts[: self.fields])).strip()
