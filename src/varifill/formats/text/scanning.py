"""Reading one column of text, block by block, and deciding at the end what it holds."""

import re
import shlex
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from varifill._util.types import Floats
from varifill.estimators.roles import is_category, is_date
from varifill.formats.errors import FormatError
from varifill.formats.source import Column
from varifill.formats.text.clock import Clock
from varifill.formats.text.numbers import DASHES, NumberStyle, any_number, fewest_decimals, parse_number

MAX_SPELLINGS = 1000
DOUBTFUL = DASHES | {"na", "n/a", "?"}
"""Gap words that can also be categories."""
_NOT_PLAIN = {mark: re.compile(rf"[^-+0-9eE{mark}na \t\n]") for mark in ".,"}
_PADDED_CODE = re.compile(r"0[0-9]+|[0-9]{16,}")


class ColumnScanner:
    """Turns cells into floats without knowing yet whether they are numbers or categories.

    While a column has few spellings, `scan` returns codes for them, and `finish` sets `lookup` to
    say what each code means. Once it has many it is no category, and `scan` returns numbers.
    """

    def __init__(
        self, column: Column, mark: str, missing: frozenset[str], content: Callable[[str], str], unit: str
    ) -> None:
        self.column = column
        self.as_category = False
        self.clock: Clock | None = None
        """Set if the column holds the time."""
        self.coded_blocks = 0
        self.lookup = np.empty(0)
        self.style = NumberStyle(mark)
        self.spellings: dict[str, str] = {}
        """For each label, a cell that spells it."""
        self.gap_words: set[str] = set()
        self._mark, self._missing, self._content, self._unit = mark, missing, content, unit
        self._sentinels = {any_number(word) for word in missing}
        self._codes: dict[str, int] = {}
        self._coding = True
        self._gaps = {"": "nan"}
        self._numbers = self._words = self._dates = self._padded = 0
        self._first_lines: dict[str, int] = {}
        self._affixes: Counter[tuple[str, str]] = Counter()
        self._examples: list[str] = []
        self._top_line = 0

    def scan(self, cells: Sequence[str], lines: Sequence[int]) -> Floats:
        self._top_line = self._top_line or lines[0]
        if not self._coding and (plain := self._plain_numbers(cells)) is not None:
            return plain
        counts = Counter(cells)
        fresh = [cell for cell in counts if cell not in self._codes]
        if self._coding and len(self._codes) + len(fresh) > MAX_SPELLINGS:
            self._coding = False
            self._count(Counter(cells[:200]), cells, lines)  # For the style; the counts are only shares.
            return self.scan(cells, lines)
        values: dict[str, float] | dict[str, int] = self._count(counts, cells, lines)
        if self._coding:
            self._codes.update((cell, code) for code, cell in enumerate(fresh, len(self._codes)))
            self.coded_blocks += 1
            values = self._codes
        return np.fromiter(map(values.__getitem__, cells), np.float64, len(cells))

    def _plain_numbers(self, cells: Sequence[str]) -> Floats | None:
        """The fast path, for cells that `float` reads just as `parse_number` would."""
        if self.clock and not self.clock.undated:  # It must hear of the first number among dates.
            return None
        text = "\n".join(map(self._gaps.get, cells, cells)).replace('"', "")
        if self._padded or _NOT_PLAIN[self._mark].search(text):
            return None
        try:
            values = np.array(list(map(float, text.replace(",", ".").split("\n"))))
        except ValueError:
            return None
        if len(values) != len(cells) or np.isinf(values).any():
            return None
        self._numbers += int(np.count_nonzero(~np.isnan(values)))
        return values

    def _count(self, counts: Counter[str], cells: Sequence[str], lines: Sequence[int]) -> dict[str, float]:
        values = dict.fromkeys(counts, np.nan)
        for cell, count in counts.items():
            text = self._content(cell)
            if text.casefold() in self._missing:
                self._gaps[cell] = "nan"
                self.gap_words.add(text.casefold())
            elif parsed := self._parse(text):
                values[cell], affixes = parsed
                if parsed[0] in self._sentinels:
                    continue
                self._numbers += count
                self._affixes[affixes] += count
                self._padded += count * bool(_PADDED_CODE.fullmatch(text))
                if len(self._examples) < 200:
                    self._examples.append(text)
            else:
                self._words += count
                self._dates += count * is_date(text)
                if len(self._first_lines) < 10 and text not in self._first_lines:
                    self._first_lines[text] = lines[cells.index(cell)]
        return values

    def _parse(self, text: str) -> tuple[float, tuple[str, str]] | None:
        parsed = parse_number(text, self._mark)
        if not self.clock:
            return parsed
        seconds = self.clock.read(text, parsed[0] if parsed else None)
        return None if seconds is None else (seconds, ("", ""))

    def finish(self) -> str:
        """Describe the column, and return a note for the user if it is a surprise."""
        column, observed = self.column, self._numbers + self._words
        texts = [self._content(cell) for cell in self._codes]
        self.lookup = np.array([(self._parse(text) or (np.nan,))[0] for text in texts])
        affixes = max(self._affixes, key=self._affixes.__getitem__, default=("", ""))
        self.style = NumberStyle(self._mark, fewest_decimals(self._examples, self._mark), affixes)
        labels = sorted({text for text in texts if text.casefold() not in self._missing})
        if self.as_category:
            if not self._coding:
                raise FormatError(f"--categorical: {column.name!r} has over {MAX_SPELLINGS} different values")
            self._set_labels(labels, texts)
            return ""
        if not self._words:
            if len({"".join(pair).strip() for pair in self._affixes}) > 1:
                column.problem = f"column {column.name!r} mixes currency or percent signs; {self._exclude()}"
            elif self._padded and not any(self._mark in text for text in self._examples):
                column.passed = column.passed or "identifier"
            return ""

        word, line = next(iter(self._first_lines.items()))
        place = f"{self._unit} {line}, column {column.name!r}: {word[:40]!r}"
        if self.clock:
            column.problem = f"{place} is not a number or a time like 2024-01-31 18:00:00"
            return ""
        column.problem = (
            f"{place} is not a number; correct it, make it a gap with "
            f"--missing {shlex.quote(' '.join(word[:40].split()))}, or {self._exclude()}"
        )
        if any_number(word) is not None:
            column.problem = (
                f"{place} has another decimal mark than {self._mark!r}; correct it, or set --decimal"
            )
        elif line == self._top_line:
            column.problem += f"; if this {self._unit} is a header, add --header {line}"
        few_words = len(self._first_lines) <= 5 or self._words <= 0.05 * observed
        if self._dates > observed / 2:
            column.passed = column.passed or "date or time"
        elif self._numbers >= self._words and few_words and not self._padded:
            return ""
        elif self._coding and is_category(len(labels), observed):
            self._set_labels(labels, texts)
        else:
            column.passed = column.passed or "text"
        if self._numbers >= observed / 5:
            return f"Column {column.name!r} mixes numbers and words, so it is read as text ({place})."
        return ""

    def settle_gap_words(self, usual: set[str], kept: set[str]) -> str:
        """After `finish`, make a category of a gap word that is `kept`, or is not how the file marks gaps.

        `usual` are the words known to be gaps. Returns a note if that leaves doubt.
        """
        texts, name = [self._content(cell) for cell in self._codes], self.column.name
        doubtful = (self.gap_words & DOUBTFUL) - usual - kept
        otherwise = bool(usual or self.gap_words - DOUBTFUL)
        self._missing -= kept | (doubtful if otherwise else set())
        self._set_labels(sorted({text for text in texts if text.casefold() not in self._missing}), texts)
        for word in (text for text in texts if text.casefold() in doubtful):
            role, other, flag = ("a category", "a gap", "") if otherwise else ("a gap", "a category", "not-")
            advice = f"if it is {other}, add --{flag}missing={shlex.quote(word)}"
            return f"In column {name!r}, {word!r} is taken as {role}; {advice}"
        return ""

    def _exclude(self) -> str:
        return f"leave the column out with --exclude {shlex.quote(self.column.name)}"

    def _set_labels(self, labels: list[str], texts: list[str]) -> None:
        labels = [label for label in labels if (any_number(label) or label) not in self._sentinels]
        codes = {label: code for code, label in enumerate(labels)}
        self.column.labels, self.column.problem = list(labels), ""
        self.lookup = np.array([codes.get(text, np.nan) for text in texts], dtype=float)
        self.spellings = dict(zip(reversed(texts), reversed(self._codes), strict=True))
