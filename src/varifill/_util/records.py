"""How fitted objects are named in a model file.

A class declares its part's name and field names once, with `stored`. Those names, which docs/model-file.md
lists, are the format. The class and its attributes can then be renamed or moved freely.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)


@dataclass(frozen=True)
class Record:
    """A part as the file holds it: plain values, arrays and further records."""

    part: str
    fields: dict[str, Any]


@dataclass(frozen=True)
class Part:
    name: str
    cls: type
    attributes: dict[str, str]
    """For each field in the file, the attribute that holds it."""


PARTS: dict[str, Part] = {}
_BY_CLASS: dict[type, Part] = {}


def stored(name: str, /, *fields: str, **renamed: str) -> Callable[[Class], Class]:
    """Declare a dataclass as a part. `renamed` gives the attribute of each field that has another name."""

    def declare(cls: Class) -> Class:
        attributes = {field: field for field in fields} | renamed
        if set(attributes.values()) != {field.name for field in dataclasses.fields(cls) if field.init}:
            raise TypeError(f"The part {name!r} must name each attribute of {cls.__name__}, and no other.")
        PARTS[name] = _BY_CLASS[cls] = Part(name, cls, attributes)
        return cls

    return declare


def record_of(value: object) -> Record | None:
    """None unless the value's class is a part. The fields are not converted."""
    part = _BY_CLASS.get(type(value))
    if part is None:
        return None
    return Record(part.name, {field: getattr(value, at) for field, at in part.attributes.items()})


def built(record: Record) -> Any:
    """The object of a record whose fields are already built. A field that is absent takes its default."""
    part = PARTS[record.part]
    return part.cls(**{part.attributes[field]: value for field, value in record.fields.items()})


def renamed(part: str, /, **old_names: str) -> Callable[[dict[str, Any]], Record]:
    """A migration that only renames: `old_names` gives the earlier name of each field that had another."""
    new_names = {old: new for new, old in old_names.items()}
    return lambda fields: Record(part, {new_names.get(name, name): value for name, value in fields.items()})
