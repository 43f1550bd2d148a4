"""Columns by name, whatever the names' type: in a user's arguments, and between a fit and new data."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from numbers import Integral
from typing import Any

import numpy as np

from varifill._util.wording import listed
from varifill.columns.kind import Role
from varifill.columns.schema import Schema


def plain_name(name: Any) -> Any:
    """As a model file can hold it."""
    if isinstance(name, tuple):
        return tuple(map(plain_name, name))
    name = name.item() if isinstance(name, np.integer | np.floating | np.str_) else name
    return name if isinstance(name, str | int | float) else str(name)


def positions(argument: str, references: Any, names: Sequence[Any]) -> list[int]:
    """Of one column or several, each by its name, its name as text, or its position."""
    if references is None:
        return []
    one = isinstance(references, str) or not isinstance(references, Iterable)
    if one or (isinstance(references, tuple) and plain_name(references) in names):
        references = [references]
    return [_position(argument, reference, names) for reference in references]


def _position(argument: str, reference: Any, names: Sequence[Any]) -> int:
    name = plain_name(reference)
    found = [at for at, each in enumerate(names) if each == name and type(each) is type(name)]
    found = found or [at for at, each in enumerate(names) if each == name or str(each) == name]
    if len(found) > 1:
        places = listed([str(at - len(names)) for at in found])
        raise ValueError(
            f"{argument} names {name!r}, but X has {len(found)} such columns, at positions {places}."
        )
    if isinstance(reference, Integral) and -len(names) <= name < len(names):
        at = int(name) % len(names)
        if found and found != [at]:
            raise ValueError(
                f"{argument} has {name}, which is one column's name and the position of {names[at]!r}; "
                f"write {str(name)!r} for the first, or {str(names[at])!r} for the second."
            )
        return at
    if not found:
        close = get_close_matches(str(name), list(map(str, names)), 1)
        hint = f"; did you mean {close[0]!r}?" if close else "."
        raise ValueError(f"{argument} names the column {name!r}, which X does not have{hint}")
    return found[0]


def by_name(schema: Schema, names: Sequence[Any]) -> dict[int, int] | None:
    """Where each field is among these columns, or None if either side has only positions to go by.

    A field that the model does not use may be absent.
    """
    fitted, given = list(map(str, schema.names)), list(map(str, names))
    if fitted == given:
        return dict(enumerate(range(len(given))))
    if not schema.named or (
        set(fitted) != set(given) and (_are_positions(schema.names) or _are_positions(names))
    ):
        shared = schema.named and all(isinstance(x, int) for x in (*schema.names, *names))
        if not shared:
            return None
    places = {name: at for at, name in enumerate(given)}
    needed = [name for name, field in zip(fitted, schema.fields, strict=True) if field.role != Role.UNUSED]
    if absent := [repr(name) for name in needed if name not in places]:
        raise ValueError(f"X lacks columns that the model was fitted with: {listed(absent)}.")
    if len(places) < len(given) or len(set(fitted)) < len(fitted):
        for name in (x for x in needed if given.count(x) > 1 or fitted.count(x) > 1):
            raise ValueError(
                f"The name {name!r} stands for two columns, so all must come in the fitted order."
            )
    return {position: places[name] for position, name in enumerate(fitted) if name in places}


def _are_positions(names: Sequence[Any]) -> bool:
    return list(names) == list(range(len(names)))
