"""The columns of a file that take part in a fill, whatever its format."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from varifill._util.types import Floats
from varifill.estimators.roles import Label, names_identifier
from varifill.formats.blocks import BlockStore, LazyBlocks
from varifill.formats.errors import MAX_LOADED_CELLS, FormatError, check_limit
from varifill.formats.labels import Coding, spelling_note
from varifill.formats.names import find_columns, forced_categories, time_position
from varifill.formats.options import ReadOptions
from varifill.formats.profile import Profile
from varifill.formats.source import Column, Source
from varifill.formats.text.numbers import any_number


class Table:
    """Samples as rows of floats, with NaN in the gaps and codes for categories.

    Attributes
    ----------
    columns, profiles : one entry for each column of `values`.
    blocks : the values in pieces, which a large table keeps on disk.
    passed : the other columns' names, each with the reason it is left out.
    times : the time stamps, if the file or the user names a column of them.
    notes : things that the user should hear about the file.
    """

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self.source = source
        self.notes = list(source.notes)
        self.rate, self.units = source.rate, source.units
        self._sentinels = [value for word in options.missing if (value := _sentinel(word)) is not None]
        time = time_position(options, source.columns) if options.time_column else source.time_column
        self.passed: dict[str, str] = {}
        self._positions = self._match(options) if options.model_columns else self._choose(options, time)
        categorical = forced_categories(options, source.columns)
        self._codings = {}
        self.columns: list[Column] = []
        for index, position in enumerate(self._positions):
            column = source.columns[position]
            if column.labels is not None or position in categorical:
                pieces = (self._cleaned(block, [position])[:, 0] for block in source.blocks)
                self._codings[index] = Coding(column, pieces, options.model_columns.get(column.name))
                column = replace(column, labels=self._codings[index].labels, integer=False)
            self.columns.append(column)
        self._load(time)
        self.notes += filter(None, map(spelling_note, self.columns))

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def categories(self) -> dict[int, list[Label]]:
        return {index: coding.labels for index, coding in self._codings.items()}

    @property
    def values(self) -> Floats:
        """The whole table in memory, of shape (rows, columns)."""
        check_limit(self.blocks.cells, MAX_LOADED_CELLS, "cells held in memory")
        return np.concatenate(list(self.blocks))

    def numbers(self) -> tuple[Floats, list[str]]:
        """The values and names of the columns that are not categories. The others then count as passed."""
        kept = [index for index in range(len(self.columns)) if index not in self._codings]
        if not kept:
            raise FormatError("it has no column of numbers")
        self.passed |= {self.names[index]: "category" for index in self._codings}
        return self.values[:, kept], [self.names[index] for index in kept]

    @property
    def point_size(self) -> int | None:
        """The coordinates per point, if the format has points and the columns are whole ones."""
        size, points = self.source.point_size, [column.point for column in self.columns]
        if size and all(points) and points == [point for point in points[::size] for _ in range(size)]:
            return size
        return None

    def storable(self, fills: Floats) -> Floats:
        """`fills`, with NaN where the file cannot take them."""
        if self.source.storable is None:
            return fills
        kept = self.source.storable(self._widened(fills))[:, self._positions]
        return np.where(np.isnan(kept), np.nan, fills)

    def write(self, path: Path, fills: Iterable[Floats]) -> None:
        """Copy the file to `path`, changing the cells that are not NaN in `fills`, one array per block."""
        self.source.write(path, map(self._widened, fills))

    def no_fills(self) -> Sequence[Floats]:
        return LazyBlocks(len(self.blocks), lambda index: np.full(self.blocks.shapes[index], np.nan))

    def split(self, values: Floats) -> Iterator[Floats]:
        """Cut an array of all rows as `blocks` is cut."""
        return iter(np.split(values, np.cumsum([shape[0] for shape in self.blocks.shapes])[:-1]))

    def _widened(self, fills: Floats) -> Floats:
        wide = np.full((len(fills), len(self.source.columns)), np.nan)
        wide[:, self._positions] = fills
        for index, coding in self._codings.items():
            wide[:, self._positions[index]] = coding.decode(fills[:, index])
        return wide

    def _match(self, options: ReadOptions) -> list[int]:
        """The positions of a saved model's columns."""
        columns = self.source.columns
        positions = {column.name: position for position, column in enumerate(columns)}
        for name, labels in options.model_columns.items():
            if name not in positions:
                raise FormatError(f"the model needs a column {name!r}, which is not there")
            column = columns[positions[name]]
            if column.problem or (labels is None and column.labels is not None):
                raise FormatError(column.problem or f"column {name!r} holds text, but numbers in the model")
        self.passed = {name: "not in the model" for name in positions if name not in options.model_columns}
        return [positions[name] for name in options.model_columns]

    def _choose(self, options: ReadOptions, time: int | None) -> list[int]:
        columns = self.source.columns
        asked = set(find_columns(options.columns, columns, "--columns"))
        excluded = set(find_columns(options.exclude, columns, "--exclude"))
        wanted = asked | forced_categories(options, columns)
        for position, column in enumerate(columns):
            if position == time:
                self.passed[column.name] = "time"
            elif position in excluded or (asked and position not in asked):
                self.passed[column.name] = "not chosen"
            elif position in wanted:
                pass
            elif column.passed:
                self.passed[column.name] = column.passed
            elif not column.point and names_identifier(column.name) and self._is_whole(position):
                self.passed[column.name] = "identifier"
            elif column.name == f"column {position + 1}" and self._is_padding(position):
                self.passed[column.name] = "empty"
            if column.problem and (position == time or column.name not in self.passed):
                raise FormatError(column.problem)
        positions = [position for position, column in enumerate(columns) if column.name not in self.passed]
        if not positions:
            raise FormatError("it has no column of numbers or categories; check --separator and --header")
        return positions

    def _is_whole(self, position: int) -> bool:
        values = self.source.blocks[0][:, position]
        return bool((np.isnan(values) | (values == np.round(values))).all())

    def _is_padding(self, position: int) -> bool:
        """Whether this is an empty, nameless column that trailing separators made."""
        if not self.source.decimal_digits or self.source.columns[position].problem:
            return False
        return all(np.isnan(block[:, position]).all() for block in self.source.blocks)

    def _cleaned(self, block: Floats, positions: Sequence[int]) -> Floats:
        values = block[:, positions]
        if self._sentinels:
            numeric = np.array([self.source.columns[position].labels is None for position in positions])
            with np.errstate(over="ignore"):  # A file of 32-bit floats holds the rounded sentinel.
                spellings = [*self._sentinels, *np.array(self._sentinels, dtype=np.float32).tolist()]
            values[np.isin(values, spellings) & numeric] = np.nan
        return values

    def _load(self, time: int | None) -> None:
        self.blocks = BlockStore()
        self.profiles = [Profile() for _ in self.columns]
        self.rows = 0
        stamps = []
        for whole in self.source.blocks:
            block = self._cleaned(whole, self._positions)
            for row, index in np.argwhere(np.isinf(block))[:1]:
                raise FormatError(
                    f"sample {self.rows + row + 1}, column {self.names[index]!r} is infinite; "
                    f"make it a gap with --missing={block[row, index]}"
                )
            for index, coding in self._codings.items():
                block[:, index] = coding.encode(block[:, index])
            for profile, column in zip(self.profiles, block.T, strict=True):
                profile.add(column)
            self.blocks.append(block)
            self.rows += len(block)
            if time is not None:
                stamps.append(whole[:, time].copy())
        if not self.rows:
            raise FormatError("there is no data in it")
        self.times = None if time is None else self._checked_times(np.concatenate(stamps), time)
        self._note_sentinels()

    def _checked_times(self, times: Floats, position: int) -> Floats | None:
        wrong = ~np.isfinite(times)
        wrong[1:] |= times[1:] <= times[:-1]
        if not wrong.any():
            return times
        fault = "is no later than the one before" if np.isfinite(times[wrong.argmax()]) else "has no time"
        message = f"sample {wrong.argmax() + 1} {fault}"
        if position != self.source.time_column:
            raise FormatError(f"--time-column: {message}; if the steps are even, use --time-series instead")
        self.notes.append(f"Frames are taken as evenly spaced, as {message}.")
        return None

    def _note_sentinels(self) -> None:
        suspects: dict[float, list[str]] = {}
        for column, profile in zip(self.columns, self.profiles, strict=True):
            if column.labels is None and (value := profile.sentinel()) is not None:
                suspects.setdefault(value, []).append(column.name)
        for value, names in suspects.items():
            where = f"{len(names)} columns" if len(names) > 1 else f"column {names[0]!r}"
            self.notes.append(
                f"{value:.10g} stands apart from the other values in {where}. "
                f"If it marks a gap, add --missing {value:.10g}"
            )


def _sentinel(word: str) -> float | None:
    if word.strip().casefold() in ("inf", "-inf"):
        return float(word)
    return any_number(word.strip())
