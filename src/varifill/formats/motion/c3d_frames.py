"""How many frames a C3D file holds. It can say so in four places, which often disagree."""

import math

from varifill.formats.errors import FormatError
from varifill.formats.motion.c3d_header import BLOCK, Header

_WORD = 1 << 16
"""The header and POINT:FRAMES count in 16 bits. Past that, writers stop at the largest value or wrap."""


def count_frames(header: Header, data: bytes) -> tuple[int, str]:
    """The largest stated count that the data bears out, and a note if data is left over.

    Readers differ in which count they trust, so this fills all that any of them reads.
    """
    (rotations, *_) = header.numbers("ROTATION:DATA_START") or [0]
    end = min((int(rotations) - 1) * BLOCK, len(data))
    end = end if end > header.start else len(data)
    held = max(end - header.start, 0) // header.stride
    # The last block is padded, mostly with zeros, which can be as long as several frames.
    padding = min(end - len(data[:end].rstrip(b"\0")), BLOCK)
    written = min(held, math.ceil((end - padding - header.start) / header.stride))

    stated = _stated(header)
    wrapped = [count + (held - count) // _WORD * _WORD for count in stated if count <= held]
    frames = max((count for count in (*stated, *wrapped) if written <= count <= held), default=None)
    if frames is not None:
        return frames, ""
    if max(stated, default=0) > held:
        raise FormatError(f"the file is cut short: it holds {held:,} of its {max(stated):,} frames")
    if not stated or (_WORD - 1 in (header.last, *stated) and max(stated) < _WORD):
        return written, ""
    frames = max(stated)
    note = f"The file counts {frames:,} frames; the data after them is left as it is."
    return frames, note if (held - frames) * header.stride >= BLOCK else ""


def _stated(header: Header) -> list[int]:
    counts = [
        (header.last - header.first) % _WORD + 1 if header.last else 0,
        *header.numbers("POINT:FRAMES")[:1],
        *header.numbers("POINT:LONG_FRAMES")[:1],
    ]
    first, last = (header.numbers(f"TRIAL:ACTUAL_{end}_FIELD") for end in ("START", "END"))
    if first and last:  # Each is a low and a high word, or one float.
        counts.append(_long(last) - _long(first) + 1)
    return [int(count) for count in counts if count >= 1]


def _long(words: list[float]) -> float:
    return words[0] + _WORD * sum(words[1:2])
