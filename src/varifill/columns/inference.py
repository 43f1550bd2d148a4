"""The one place that decides what each column is."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from varifill.columns.cells import Cells, Label, Storage
from varifill.columns.censoring import limit_in
from varifill.columns.kind import Kind, Role
from varifill.columns.kinds import KINDS, kind_named
from varifill.columns.kinds.category import Category
from varifill.columns.kinds.date import Date
from varifill.columns.kinds.duration import Duration
from varifill.columns.kinds.identifier import Identifier
from varifill.columns.kinds.ordered import OrderedCategory
from varifill.columns.kinds.real import Real
from varifill.columns.kinds.whole import WholeNumber
from varifill.columns.profile import Profile
from varifill.columns.schema import Field, Reader, Schema

_FEWEST_SUBJECTS = 20
"""An identifier with fewer labels predicts better as a category."""


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """What the user, or a file's format, says of the columns at these positions."""

    kinds: Mapping[int, str | Sequence[Label]] = field(default_factory=dict)
    """A kind's name, or an ordered category's labels."""
    exclude: Collection[int] = ()
    keep_gaps: Collection[int] = ()
    groups: Sequence[int] = ()
    times: Sequence[int] = ()
    wanted: Collection[int] = ()
    """These are no identifiers."""
    measured: Collection[int] = ()
    """These are numbers, whatever they look like."""
    time_series: bool = False
    below_limit: Mapping[int, float | None] | bool = False
    """Gaps here lie below this limit. None, or True for every column of numbers, is the least value."""

    def profiles(self, read: Reader, count: int) -> list[Profile]:
        """Of a table in memory. A column that the user speaks of is listed in full, however varied."""
        return [Profile.of(self._cells(read, position)) for position in range(count)]

    def _cells(self, read: Reader, position: int) -> Cells:
        cells = read(position, position in self.groups or has_levels(self.kinds.get(position, "real")))
        spoken = (
            position in self.kinds or position in self.keep_gaps or any(map(limit_in, cells.examples or ()))
        )
        return read(position, True) if spoken and cells.examples is not None else cells


def has_levels(kind: str | Sequence[Label]) -> bool:
    """Whether a declared kind takes even numbers as labels."""
    return not isinstance(kind, str) or kind_named(kind) in (Category, OrderedCategory)


def infer(names: Sequence[Any], profiles: Sequence[Profile], said: Overrides, named: bool = True) -> Schema:
    fields = []
    for position, (name, profile) in enumerate(zip(names, profiles, strict=True)):
        try:
            fields.append(_field(position, name, profile, said, named))
        except ValueError as error:
            raise ValueError(f"Column {name!r} cannot be taken as asked: {error}.") from None
    if not said.groups and not said.time_series and (subject := _subject(fields, profiles)) is not None:
        fields[subject] = replace(fields[subject], role=Role.GROUP)
    return Schema(tuple(fields), named)


def _field(position: int, name: Any, profile: Profile, said: Overrides, named: bool) -> Field:
    roles = {
        Role.GROUP: said.groups,
        Role.TIME: said.times,
        Role.UNUSED: said.exclude,
        Role.KEPT: said.keep_gaps,
    }
    chosen = [role for role, positions in roles.items() if position in positions]
    if len(chosen) > 1 and chosen[1:] != [Role.UNUSED] and chosen[-1] != Role.KEPT:
        raise ValueError("it cannot give both the groups and the time")
    declared, storage = position in said.kinds, profile.storage
    profile = profile if declared and has_levels(said.kinds[position]) else profile.as_measurements()
    below = (
        said.below_limit
        if isinstance(said.below_limit, Mapping)
        else {position: None}
        if said.below_limit and profile.storage.numeric
        else {}
    )
    limited = profile.censored or (position in below and said.below_limit is not True)
    if declared:
        kind = _declared(said.kinds[position], profile)
    elif limited and profile.storage.numeric:
        finest = min(profile.finest_limit, below.get(position) or math.inf)
        kind = (WholeNumber.detect("", profile) if finest > 1 and profile.observed else None) or Real()
    else:
        skipped = [Identifier] * (position in said.wanted)
        kinds = (
            [WholeNumber] * (profile.storage == Storage.INTEGER) + [Real]
            if position in said.measured
            else [k for k in KINDS if k not in skipped]
        )
        kind = next(filter(None, (each.detect(str(name) if named else "", profile) for each in kinds)))
    role = kind.role(declared)
    if said.time_series and role == Role.KEPT:  # A label that stands still in time would only slow a series.
        role = Role.UNUSED
    if chosen == [Role.KEPT] and isinstance(kind, Date):
        kind = Date.declared(profile)
    elif chosen == [Role.KEPT] and kind.role(declared) == Role.UNUSED:
        raise ValueError(f"as {kind.name} it predicts nothing; declare another kind, or exclude it")
    found = Field(name, kind, chosen[0] if chosen else role, storage, declared, bool(chosen))
    if not isinstance(kind, Real | WholeNumber):
        if limited and not profile.censored:
            raise ValueError(f"as {kind.name} it has no limit of detection")
        return found
    least, greatest = profile.numbers[[0, -1]].tolist() if len(profile.numbers) else (math.nan, math.nan)
    limit = None if position not in below else least if below[position] is None else below[position]
    return replace(
        found,
        extremes=(least, greatest),
        censored=bool(profile.censored),
        below=None if limit is None or math.isnan(limit) else float(limit),
    )


def _declared(given: str | Sequence[Label], profile: Profile) -> Kind:
    if not isinstance(given, str):
        return OrderedCategory.ranked(given, profile)
    kind = kind_named(given)
    if (
        profile.storage == Storage.OTHER
        and profile.observed
        and kind.declared(profile).role(True) != Role.UNUSED
    ):
        raise ValueError("it holds neither numbers nor labels")
    if profile.storage in (Storage.DATE, Storage.DURATION) and kind in (Real, WholeNumber):
        kind = Date if profile.storage == Storage.DATE else Duration
    return kind.declared(profile)


def _subject(fields: list[Field], profiles: Sequence[Profile]) -> int | None:
    """The identifier that sorts the rows into the most groups."""
    candidates = [
        position
        for position, (each, profile) in enumerate(zip(fields, profiles, strict=True))
        if isinstance(each.kind, Identifier) and not each.chosen and profile.repeats
        if profile.distinct >= _FEWEST_SUBJECTS and (abs(profile.numbers) < 2**53).all()
    ]
    return max(candidates, key=lambda position: profiles[position].distinct, default=None)
