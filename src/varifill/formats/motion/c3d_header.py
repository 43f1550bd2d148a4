"""The header, parameters and three number formats of C3D files, as c3d.org specifies them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varifill._util.types import Floats
from varifill.formats.errors import FormatError

BLOCK = 512
_INTEL, _DEC, _MIPS = 84, 85, 86


@dataclass(frozen=True)
class Processor:
    """How the computer that wrote the file stores numbers."""

    code: int

    @property
    def order(self) -> str:
        return ">" if self.code == _MIPS else "<"

    def unsigned(self, data: bytes) -> list[int]:
        return list(np.frombuffer(data, self.order + "u2").tolist())

    def floats(self, data: bytes) -> Floats:
        if self.code != _DEC:
            with np.errstate(invalid="ignore"):
                return np.frombuffer(data, self.order + "f4").astype(np.float64)
        bits = _swap_halves(np.frombuffer(data, "<u4")).astype(np.int64)
        exponent = (bits >> 23) & 0xFF
        size = np.ldexp(((bits & 0x7FFFFF) | 0x800000).astype(np.float64), (exponent - 152).astype(np.int32))
        return np.where(exponent == 0, 0.0, np.where(bits >> 31, -size, size))

    def float_bytes(self, values: Floats) -> bytes:
        if self.code != _DEC:
            return values.astype(self.order + "f4").tobytes()
        normal = np.where(np.abs(values) < 1e-38, 0.0, 4 * values)  # DEC has no minus zero.
        return _swap_halves(normal.astype("<f4").view("<u4")).tobytes()


def _swap_halves(words: NDArray[Any]) -> NDArray[Any]:
    return np.asarray((words << 16) | (words >> 16), dtype="<u4")


@dataclass(frozen=True)
class Header:
    processor: Processor
    points: int
    analogs: int
    """Analog values stored after the points of each frame."""
    first: int
    last: int
    """The numbers of the first and last frames, as far as 16 bits hold them."""
    scale: float
    """Negative when values are floats; else the size of one integer step."""
    rate: float
    start: int
    parameters: dict[str, Any]
    """By "GROUP:NAME": a list of strings or of numbers."""

    @property
    def word(self) -> int:
        """The bytes of one stored value."""
        return 4 if self.scale < 0 else 2

    @property
    def stride(self) -> int:
        """The bytes of one frame."""
        return self.word * (4 * self.points + self.analogs)

    def numbers(self, name: str) -> list[float]:
        return [x for x in self.parameters.get(name, []) if not isinstance(x, str) and math.isfinite(x)]

    def texts(self, name: str) -> list[str]:
        """A list of strings with its continuations, as in LABELS, LABELS2, ..."""
        found, part = list(self.parameters.get(name, [])), 2
        while more := self.parameters.get(f"{name}{part}"):
            found += more
            part += 1
        return [str(text) for text in found]


def read_header(data: bytes) -> Header:
    at = (data[0] - 1) * BLOCK
    if data[1] != 0x50 or at < BLOCK or data[at + 3] not in (_INTEL, _DEC, _MIPS):
        raise FormatError("not a C3D file, or its header is damaged")
    processor = Processor(data[at + 3])
    points, analogs, first, last = processor.unsigned(data[2:10])
    (start,) = processor.unsigned(data[16:18])
    scale, rate = processor.floats(data[12:16] + data[20:24]).tolist()
    parameters = _parameters(data[at + 4 : (start - 1) * BLOCK], processor)
    if (start - 1) * BLOCK <= at or not scale or not math.isfinite(scale):
        raise FormatError("the C3D header is damaged: it gives no scale or no start of the data")
    return Header(processor, points, analogs, first, last, scale, rate, (start - 1) * BLOCK, parameters)


def _parameters(section: bytes, processor: Processor) -> dict[str, Any]:
    groups: dict[int, str] = {}
    members: list[tuple[int, str, list[Any]]] = []
    at = 0
    while at + 4 <= len(section) and section[at]:
        length, group = (int.from_bytes(section[i : i + 1], signed=True) for i in (at, at + 1))
        link = at + 2 + abs(length)
        if link + 2 > len(section):
            break
        name = section[at + 2 : link].decode("latin-1").upper()
        (step,) = processor.unsigned(section[link : link + 2])
        if group < 0:
            groups[-group] = name
        elif group:
            members.append(
                (group, name, _value(section[link + 2 : link + step if step else None], processor))
            )
        if not step:
            break
        at = link + step
    return {f"{groups.get(group)}:{name}": value for group, name, value in members}


def _value(record: bytes, processor: Processor) -> list[Any]:
    if len(record) < 2:
        return []
    kind, shape = record[0], list(record[2 : 2 + record[1]])
    size = math.prod(shape) * (1 if kind == 0xFF else kind)
    content = record[2 + len(shape) :][:size]
    if not content or len(content) < size:
        return []
    if kind == 0xFF:
        width = shape[0] if shape else 1
        texts = (content[i : i + width] for i in range(0, size, width))
        return [text.decode("utf-8", "replace").strip(" \0") for text in texts]
    if kind == 4:
        return list(processor.floats(content).tolist())
    return processor.unsigned(content) if kind == 2 else list(content)
