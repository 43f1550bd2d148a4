"""Between a user's arguments, which name the input's columns, and the settings of a model."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from varifill._util.validation import warn_user
from varifill.columns.inference import Overrides
from varifill.columns.kind import Role
from varifill.columns.kinds import kind_named
from varifill.columns.kinds.ordered import OrderedCategory
from varifill.columns.matching import positions
from varifill.columns.schema import Schema
from varifill.columns.timeline import Timeline, seconds_in
from varifill.models.settings import Settings

_PLAIN = (
    "effort",
    "kernel",
    "degree",
    "width",
    "smoothing",
    "components",
    "time_series",
    "point_size",
    "fill_ends",
)
"""The arguments that are settings as they stand."""


def overrides_of(arguments: Mapping[str, Any], names: Sequence[Any]) -> Overrides:
    def at(argument: str) -> list[int]:
        return positions(argument, arguments[argument], names)

    kinds = dict.fromkeys(at("integer"), "whole number") | dict.fromkeys(at("categorical"), "category")
    for position, kind in by_position(arguments, "kinds", names).items():
        if not isinstance(kind, Iterable):
            raise ValueError(f"kinds takes the name of a kind, or labels in their order; got {kind!r}.")
        kinds[position] = kind_named(kind).name if isinstance(kind, str) else list(kind)  # type: ignore[assignment]
    return Overrides(
        kinds=kinds,
        exclude=at("exclude"),
        keep_gaps=at("keep_gaps"),
        groups=at("groups"),
        times=at("time_column"),
        limits=_limits(arguments, names),
        all_below=arguments["below_limit"] is True or arguments["below_limit"] is np.True_,
        time_series=bool(arguments["time_series"]) or arguments["time_column"] is not None,
    )


def _limits(arguments: Mapping[str, Any], names: Sequence[Any]) -> dict[int, float | None]:
    given = arguments["below_limit"]
    if isinstance(given, bool | np.bool_):
        return {}
    if not isinstance(given, Mapping):
        return dict.fromkeys(positions("below_limit", given, names))
    limits = by_position(arguments, "below_limit", names)
    for position, limit in limits.items():
        if (
            limit is not True
            and limit is not None
            and not (isinstance(limit, Real) and np.isfinite(float(limit)))
        ):
            raise ValueError(f"below_limit takes a number or True for {names[position]!r}; got {limit!r}.")
    return {
        position: None if limit is True or limit is None else float(limit)
        for position, limit in limits.items()
        if limit is not False
    }


def by_position(arguments: Mapping[str, Any], argument: str, names: Sequence[Any]) -> dict[int, Any]:
    given = {} if arguments[argument] is None else arguments[argument]
    if not isinstance(given, Mapping):
        raise ValueError(f"{argument} must be a dict by column; got {given!r}.")
    return dict(zip(positions(argument, list(given), names), given.values(), strict=True))


def settings_of(
    schema: Schema,
    timeline: Timeline | None,
    *,
    bounds: Mapping[int, Any],
    periods: Mapping[int, float],
    max_gap: Any = None,
    seasons: Any = None,
    rate: float | None = None,
    **plain: Any,
) -> Settings:
    """`bounds` and `periods` go by the position of a field. `rate` is in rows a second, where it is known."""
    timing = _timing(max_gap, seasons, timeline, rate) if plain.get("time_series") else {}
    for name in (
        name for name, x in (("max_gap", max_gap), ("seasons", seasons)) if x is not None and not timing
    ):
        raise ValueError(f"{name} needs time_series=True.")
    return Settings(
        bounds={index: _ends(ends) for index, ends in _by_index("bounds", bounds, schema).items()},
        periods=_by_index("periods", periods, schema),
        **schema.scales(),
        **timing,
        **plain,
    )


def plain_settings(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {name: arguments[name] for name in _PLAIN}


def _by_index(argument: str, given: Mapping[int, Any], schema: Schema) -> dict[int, Any]:
    indices = {schema.used[index]: index for index, _ in schema.model_fields()}
    for position in given:
        name = schema.fields[position].name
        if position not in indices and schema.fields[position].role != Role.TIME:
            raise ValueError(f"{argument} names the column {name!r}, which is passed through unfilled.")
    for position in (at for at in given if at in indices and schema.fields[at].kind.levels):
        warn_user(f"{argument} has no effect on {schema.fields[position].name!r}, which holds categories.")
    numbers = (at for at in given if at in indices and not schema.fields[at].kind.levels)
    return {indices[position]: given[position] for position in numbers}


def _timing(max_gap: Any, seasons: Any, timeline: Timeline | None, rate: float | None) -> dict[str, Any]:
    def split(argument: str, lengths: Iterable[Any]) -> tuple[list[Any], list[float]]:
        """Into those in rows and those in seconds."""
        rows: list[Any] = []
        durations = []
        for length in lengths:
            if isinstance(length, Real) and not isinstance(length, np.timedelta64):
                rows.append(length)
            elif not (seconds := seconds_in(length)) or seconds < 0:
                raise ValueError(
                    f"{argument} takes rows, or a duration such as '5min' or '2h'; got {length!r}."
                )
            elif timeline is not None and not timeline.counts:
                durations.append(seconds)
                if not timeline.dated and not rate:
                    warn_user(f"{argument} is a duration, so the time's plain numbers are taken as seconds.")
            elif rate:
                rows.append(max(int(seconds * rate + 1e-6), 1))
            else:
                raise ValueError(
                    f"{argument} is a duration, but no column gives the time in seconds; give it in rows."
                )
        return rows, durations

    gap_rows, gap_seconds = split("max_gap", [] if max_gap is None else [max_gap])
    several = isinstance(seasons, Iterable) and not isinstance(seasons, str)
    season_rows, season_seconds = split("seasons", seasons if several else [seasons] if seasons else [])
    return {
        "dated": bool(timeline and timeline.dated) or bool(gap_seconds or season_seconds),
        "max_gap": next(iter(gap_rows), None),
        "max_gap_seconds": next(iter(gap_seconds), None),
        "seasons": None if seasons is None else tuple(map(float, season_rows)),
        "season_seconds": tuple(season_seconds) or None,
    }


def _ends(bounds: Any) -> tuple[float, float]:
    try:
        low, high = bounds
        return -np.inf if low is None else float(low), np.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise ValueError(f"Each of the bounds must be (low, high); got {bounds!r}.") from None


def arguments_of(settings: Settings, schema: Schema) -> dict[str, Any]:
    """Arguments that lead to this schema and these settings, for an imputer that was loaded."""
    textual = schema.named and not all(isinstance(name, str) for name in schema.names)
    columns = [str(field.name) if textual else at for at, field in enumerate(schema.fields)]

    def chosen(role: Role) -> list[Any] | None:
        return [columns[at] for at in schema.having(role) if schema.fields[at].chosen] or None

    def by_column(items: Mapping[int, Any] | None) -> dict[Any, Any] | None:
        return {columns[schema.used[index]]: item for index, item in (items or {}).items()} or None

    kinds = {
        column: list(field.kind.labels) if isinstance(field.kind, OrderedCategory) else field.kind.name
        for column, field in zip(columns, schema.fields, strict=True)
        if field.declared
    }
    shorthands = {
        argument: [column for column in list(kinds) if kinds[column] == kind and kinds.pop(column)] or None
        for argument, kind in (("categorical", "category"), ("integer", "whole number"))
    }
    seasons = [*(settings.seasons or ()), *(f"{seconds:f}s" for seconds in settings.season_seconds or ())]
    return {
        **{name: getattr(settings, name) for name in _PLAIN},
        **shorthands,
        "kinds": kinds or None,
        "exclude": chosen(Role.UNUSED),
        "keep_gaps": chosen(Role.KEPT),
        "groups": chosen(Role.GROUP),
        "time_column": chosen(Role.TIME),
        "below_limit": {
            x: f.below for x, f in zip(columns, schema.fields, strict=True) if f.below is not None
        }
        or None,
        "bounds": by_column(settings.bounds),
        "periods": by_column(settings.periods),
        "max_gap": f"{settings.max_gap_seconds:f}s" if settings.max_gap_seconds else settings.max_gap,
        "seasons": None if settings.seasons is None else seasons,
        "random_state": settings.seed,
    }
