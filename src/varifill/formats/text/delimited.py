"""CSV, TSV and whitespace-separated text."""

import re
from collections import Counter
from contextlib import suppress
from pathlib import Path

from varifill._util.types import Progress
from varifill.formats.errors import MAX_COLUMNS, FormatError, check_limit
from varifill.formats.motion import deeplabcut
from varifill.formats.options import ReadOptions
from varifill.formats.source import Source
from varifill.formats.text.encoding import FALLBACK, detect_encoding
from varifill.formats.text.file import TextFile
from varifill.formats.text.grid import layout_columns
from varifill.formats.text.layout import Row, find_layout
from varifill.formats.text.numbers import any_number, detect_decimal, gap_words
from varifill.formats.text.records import WHITESPACE, read_lines, split_records, unquote

_SEPARATORS = {"\t": 1.3, ";": 1.1, "|": 1.1, ",": 1.0, WHITESPACE: 0.9}
"""Weights: the rarer a character is inside cells, the more it means when every line has it."""
_NAMED = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, " ": WHITESPACE}


def read(path: Path, options: ReadOptions, progress: Progress | None = None) -> Source:
    encoding = detect_encoding(path, options.encoding)
    gaps = gap_words(options.missing)
    head = _head(path, encoding)
    if head and re.match(r'\ufeff?\s*(<[?!a-zA-Z]\S*[ >]|[\[{]\s*["\[{]|[\[{]\s*$|%PDF)', head[0][1]):
        raise FormatError("this looks like HTML, XML, JSON or PDF, not a table; save it as CSV")
    hint = re.fullmatch(r'\ufeff?"?sep=(.)"?\s*', head[0][1]) if head else None
    head = head[1:] if hint else head
    if options.separator is not None:
        separator = _NAMED.get(options.separator, options.separator)
        if len(separator) > 1 or separator == '"':
            raise FormatError("--separator takes one character, 'tab' or 'space'")
    elif hint:
        separator = hint[1]
    else:
        separator = max(_SEPARATORS, key=lambda s: _SEPARATORS[s] * _tidiness(_rows(head[:30], s), gaps))

    rows = _rows(head, separator)
    if tracks := deeplabcut.from_header(rows):
        return deeplabcut.read_tracks(path, encoding, separator, tracks, options)
    if not rows and any(line.strip().startswith('"') for _, line in head):
        list(split_records(iter(head), separator))  # Raises for the quote that hid every row.
    layout = find_layout(rows[: max(30, 2000 // len(rows[-1][1])) if rows else 0], gaps, options.header)
    mark = options.decimal or decimal_mark(rows, layout.first_line, separator)
    text = TextFile(path, encoding, separator, mark, layout.first_line, layout_columns(layout))
    source = text.read(options, progress)
    if layout.note:
        source.notes.append(layout.note)
    if encoding == FALLBACK and not options.encoding:
        source.notes.append("Read as Windows-1252. Its bytes are kept; if names look wrong, set --encoding.")
    return source


def decimal_mark(rows: list[Row], first_line: int, separator: str) -> str:
    body = [(line, cells) for line, cells in rows if line >= first_line]
    return detect_decimal(((f"line {line}", cell) for line, cells in body for cell in cells), separator)


def _head(path: Path, encoding: str) -> list[tuple[int, str]]:
    """Enough of the first lines that are not empty to tell how the file is written."""
    head, size = [], 0
    for number, line in read_lines(path, encoding):
        if line.strip():
            head.append((number, line))
            size += len(line)
        if len(head) >= 1000 or (size > 100_000 and len(head) >= 30) or size > 5_000_000:
            break
    return head


def _rows(head: list[tuple[int, str]], separator: str) -> list[Row]:
    rows = []
    with suppress(FormatError):  # The head may end inside a quoted cell.
        for record in split_records(iter(head), separator):
            if any(cells := [unquote(cell) for cell in record.cells]):
                rows.append((record.line, cells))
    check_limit(max((len(cells) for _, cells in rows), default=0), MAX_COLUMNS, "columns")
    return rows


def _tidiness(rows: list[Row], gaps: frozenset[str]) -> float:
    """High when rows have equally many cells and these are numbers."""
    widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
    if not widths:
        return 0.15 if rows else 0.0
    width, count = widths.most_common(1)[0]
    cells = [cell for _, row in rows if len(row) == width for cell in row[:50]]
    numbers = sum(cell.casefold() in gaps or any_number(cell) is not None for cell in cells)
    regularity = (count + widths.total()) / (2 * len(rows)) * (1 if len(rows[0][1]) == width else 0.8)
    return regularity * (0.3 + numbers / len(cells))
