"""Column names: making them unique, and finding the ones that a flag refers to."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase

from varifill._util.text import printable
from varifill.formats.errors import FormatError
from varifill.formats.options import ReadOptions
from varifill.formats.source import Column


def unique_names(names: Iterable[str]) -> list[str]:
    """Name the nameless by position and number the repeats. Only messages and flags see these."""
    taken: dict[str, int] = {}
    for position, given in enumerate(names, 1):
        name = stem = " ".join(printable(given).split()) or f"column {position}"
        while name in taken:
            taken[stem] += 1
            name = f"{stem} ({taken[stem]})"
        taken[name] = 1
    return list(taken)


def find_columns(references: Iterable[str], columns: Sequence[Column], flag: str) -> list[int]:
    """Resolve names, marker names, positions from 1, ranges and wildcards, or comma lists of them."""
    exact = {column.name: index for index, column in enumerate(columns)}
    found: dict[int, None] = {}
    for reference in references:
        for part in [reference] if reference in exact else map(str.strip, reference.split(",")):
            matches = [exact[part]] if part in exact else _matches(part, columns)
            if not matches:
                close = get_close_matches(part, exact, 3) or list(exact)[:6]
                raise FormatError(f"{flag}: no column {part!r}; try {', '.join(map(repr, close))}")
            found.update(dict.fromkeys(matches))
    return list(found)


def forced_categories(options: ReadOptions, columns: Sequence[Column]) -> set[int]:
    """The columns that are categories whatever they look like."""
    known = {index for index, column in enumerate(columns) if options.model_columns.get(column.name)}
    return known | set(find_columns(options.categorical, columns, "--categorical"))


def time_position(options: ReadOptions, columns: Sequence[Column]) -> int | None:
    found = find_columns(filter(None, [options.time_column]), columns, "--time-column")
    if len(found) > 1:
        raise FormatError(f"--time-column takes one column, but {options.time_column!r} names {len(found)}")
    return found[0] if found else None


def _matches(reference: str, columns: Sequence[Column]) -> list[int]:
    named = [
        index
        for index, column in enumerate(columns)
        if column.point == reference or fnmatchcase(column.name.casefold(), reference.casefold())
    ]
    if not named and (span := re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", reference)):
        first, last = int(span[1]), int(span[2] or span[1])
        if 1 <= first <= last <= len(columns):
            return list(range(first - 1, last))
    return named
