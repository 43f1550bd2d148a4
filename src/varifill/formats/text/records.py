"""Cutting delimited text into cells that join up to the same text again.

The csv module forgets quotes, spaces and line ends, all of which must be written back.
"""

import io
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TextIO

from varifill.formats.errors import MAX_LINE_CHARACTERS, FormatError
from varifill.formats.text.encoding import open_text

WHITESPACE = ""
"""The separator of text whose cells are set apart by any run of blanks, kept in front of each cell."""

_QUOTED = r'"(?:[^"]++|"")*+"'
_WORD = re.compile(rf"[ \t]*+(?:{_QUOTED}(?![^ \t])|[^ \t]+)")


class Record(NamedTuple):
    line: int
    lead: str
    cells: list[str]
    end: str

    def text(self, separator: str) -> str:
        return self.lead + separator.join(self.cells) + self.end


def unquote(cell: str) -> str:
    """The content of a cell, without its quotes and the spaces around it."""
    text = cell.strip()
    if len(text) > 1 and text[0] == '"' == text[-1]:
        return text[1:-1].replace('""', '"').strip()
    return text


def quote(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def read_lines(path: Path, encoding: str) -> Iterator[tuple[int, str]]:
    """Numbered lines with their line ends."""
    with open_text(path, encoding) as file:
        yield from Lines(file)


class Lines(Iterator[tuple[int, str]]):
    """A file's numbered lines, with a way to look at many of them at once and skip those."""

    def __init__(self, file: TextIO) -> None:
        self.number = 0
        """Of the last line that was taken."""
        self._file = file
        self._ahead: deque[str] = deque()

    def __next__(self) -> tuple[int, str]:
        line = self._ahead.popleft() if self._ahead else self._read(0)
        if not line:
            raise StopIteration
        self.number += 1
        if len(line) > MAX_LINE_CHARACTERS:
            raise FormatError(
                f"line {self.number} is longer than the limit of {MAX_LINE_CHARACTERS:,} characters"
            )
        if "\0" in line:
            raise FormatError(f"line {self.number} holds NUL characters: the file is damaged")
        return self.number, line

    def peek(self, characters: int) -> str:
        """Whole lines, of at least this size unless the file ends. Follow it with `skip` or `put_back`."""
        return self._read(characters)

    def skip(self, text: str) -> None:
        self.number += count_lines(text)

    def put_back(self, text: str) -> None:
        self._ahead.extend(io.StringIO(text, newline=""))

    @property
    def has_put_back(self) -> bool:
        return bool(self._ahead)

    def _read(self, characters: int) -> str:
        try:
            return self._file.read(characters) + self._file.readline(MAX_LINE_CHARACTERS + 1)
        except UnicodeError:
            encoding = self._file.encoding
            raise FormatError(
                f"the {encoding} text is damaged or cut short after line {self.number}"
            ) from None


def count_lines(text: str) -> int:
    return text.count("\n") + (text.count("\r") - text.count("\r\n") if "\r" in text else 0)


def split_records(lines: Iterator[tuple[int, str]], separator: str) -> Iterator[Record]:
    """Records such that lead + separator.join(cells) + end is the text that was read."""
    plain = f"[^{re.escape(separator)}]*+" if separator else ""
    cell = re.compile(rf'(?: *+{_QUOTED}|(?! *")){plain}')
    for number, line in lines:
        lead = "\ufeff" if number == 1 and line[0] == "\ufeff" else ""
        text = line[len(lead) :]
        body = text.rstrip("\r\n\x1a" if separator else "\r\n\x1a \t")
        if not separator:
            cells = _WORD.findall(body)
        elif '"' not in body:
            cells = body.split(separator)
        else:
            cells, start = [], 0
            while start <= len(body):
                if match := cell.match(body, start):
                    cells.append(match[0])
                    start = match.end() + 1
                else:
                    text += _up_to_next_quote(lines, number, len(text))
                    body = text.rstrip("\r\n\x1a")
        yield Record(number, lead, cells, text[len(body) :])


def _up_to_next_quote(lines: Iterator[tuple[int, str]], opened: int, length: int) -> str:
    taken = []
    for _, line in lines:
        taken.append(line)
        length += len(line)
        if length > MAX_LINE_CHARACTERS:
            break
        if '"' in line.replace('""', ""):
            return "".join(taken)
    raise FormatError(f"a quote opened on line {opened} is never closed; is the file cut short?")
