"""Copying an XML document through expat, with its prefixes, comments and order of attributes."""

from collections.abc import Callable
from typing import IO
from xml.parsers import expat

from varifill.formats.errors import FormatError

_TEXT = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"})
_VALUE = _TEXT | str.maketrans({'"': "&quot;", "\n": "&#10;", "\t": "&#9;"})
_FLUSH_PIECES = 10_000


class XmlFilter:
    """Subclasses override `start` and `end`, and call them here to pass an element on.

    `path` holds the local names of the open elements, including the one that starts or ends.
    """

    def __init__(self) -> None:
        self.path: list[str] = []
        self._pieces: list[str] = []
        self._write: Callable[[bytes], object] = len
        self._dropped_depth = 0

    def run(self, source: IO[bytes], target: IO[bytes] | None = None) -> None:
        self._write = target.write if target else len
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._started, self._ended
        parser.CharacterDataHandler = lambda text: self.emit(escaped(text))
        parser.CommentHandler = lambda text: self.emit(f"<!--{text}-->")
        parser.ProcessingInstructionHandler = lambda name, data: self.emit(f"<?{name} {data}?>")
        parser.StartDoctypeDeclHandler = _refuse_doctype
        self.emit('<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n')
        parser.ParseFile(source)
        self._flush()

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self.emit(start_tag(name, attributes))

    def end(self, name: str) -> None:
        self.emit(f"</{name}>")

    def emit(self, xml: str) -> None:
        if not self._dropped_depth:
            self._pieces.append(xml)

    def drop(self) -> None:
        """From `start`: leave this element out, with all that is in it."""
        self._dropped_depth = len(self.path)

    def _started(self, name: str, attributes: dict[str, str]) -> None:
        self.path.append(name.rpartition(":")[2])
        if not self._dropped_depth:
            self.start(name, attributes)

    def _ended(self, name: str) -> None:
        if not self._dropped_depth:
            self.end(name)
        elif self._dropped_depth == len(self.path):
            self._dropped_depth = 0
        self.path.pop()
        if len(self._pieces) > _FLUSH_PIECES:
            self._flush()

    def _flush(self) -> None:
        self._write("".join(self._pieces).encode())
        self._pieces.clear()


def escaped(text: str) -> str:
    return text.translate(_TEXT)


def start_tag(name: str, attributes: dict[str, str]) -> str:
    spelt = "".join([f' {key}="{value.translate(_VALUE)}"' for key, value in attributes.items()])
    return f"<{name}{spelt}>"


def prefix_of(name: str) -> str:
    """With its colon, or empty."""
    return name[: name.find(":") + 1]


def _refuse_doctype(*_: object) -> None:
    raise FormatError("its XML declares a document type, which workbooks may not; save it again in Excel")
