"""The list of formats, and reading any file by way of it."""

import os
import re
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from varifill._util.types import Progress
from varifill.formats.errors import MAX_FILE_BYTES, FormatError, check_limit
from varifill.formats.options import ReadOptions
from varifill.formats.source import Source
from varifill.formats.table import Table


@dataclass(frozen=True)
class Format:
    name: str
    """As messages say it."""
    module: str
    """Has `read(path, options, progress) -> Source`, and is imported on first use."""
    suffixes: tuple[str, ...]
    """The usual one first. They decide what a file is only when no format's signature matches."""
    signature: bytes | None = None
    """A regular expression that the file's first bytes match."""
    flags: tuple[str, ...] = ()
    """The fields of `ReadOptions` that apply to this format, and to no format that does not list them."""
    written_as: str | None = None
    """The suffix of the format that is written, if it is another."""


FORMATS = [
    Format("delimited text", ".text.delimited", (".csv", ".tsv", ".txt")),
    Format("Excel", ".excel.xlsx", (".xlsx", ".xlsm"), rb"PK\x03\x04", ("sheet",)),
    Format("Excel 97", ".excel.xls", (".xls",), rb"\xd0\xcf\x11\xe0", ("sheet",), written_as=".xlsx"),
    Format("Parquet", ".binary.parquet", (".parquet", ".pq"), rb"PAR1\x15"),
    Format("NumPy", ".binary.npy", (".npy",), rb"\x93NUMPY", ("samples_as_columns",)),
    Format("MATLAB", ".binary.mat", (".mat",), rb"MATLAB \d\.\d MAT", ("samples_as_columns", "variable")),
    Format("C3D", ".motion.c3d", (".c3d",), rb"[\x02-\x08]P"),
    Format("TRC", ".motion.trc", (".trc",), rb"PathFileType"),
    Format("AMC", ".motion.amc", (".amc",), rb"#!OML:ASF|:FULLY-SPECIFIED"),
]
"""The first is taken for a file that nothing else claims."""

_PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")


def detect_format(path: Path) -> Format:
    """The format of `path`, from its first bytes or else its suffix."""
    if path.is_dir():
        raise FormatError("this is a folder; a folder of Parquet files needs --scheduler")
    with path.open("rb") as file:
        head = file.read(512).removeprefix(b"\xef\xbb\xbf")
    if not head:
        raise FormatError("the file is empty")
    if head.startswith(_PACKED):
        raise FormatError("the file is compressed; unpack it first")
    signed = (each for each in FORMATS if each.signature and re.match(each.signature, head))
    named = (each for each in FORMATS if path.suffix.lower() in each.suffixes)
    return next(signed, None) or next(named, FORMATS[0])


def read_source(
    path: str | os.PathLike[str], options: ReadOptions | None = None, progress: Progress | None = None
) -> Source:
    """Every column of a file of any format. It must stay in place for as long as `write` is needed."""
    path, options = Path(path), options or ReadOptions()
    found = detect_format(path)
    check_limit(path.stat().st_size, MAX_FILE_BYTES, "bytes")
    _check_flags(found, options)
    source: Source = import_module(found.module, __package__).read(path, options, progress)
    return source


def read_table(
    path: str | os.PathLike[str], options: ReadOptions | None = None, progress: Progress | None = None
) -> Table:
    """The columns of a file that take part in a fill.

    For a marker file, `values` has shape (frames, 3 * markers), beside `rate` and `units`.
    """
    options = options or ReadOptions()
    return Table(read_source(path, options, progress), options)


def check_output_suffix(path: Path, output: Path) -> None:
    """Refuse an output whose suffix promises another format than the one `path` is written back in."""
    found, suffix = detect_format(path), output.suffix.lower()
    written = found
    if found.written_as:
        written = next(each for each in FORMATS if found.written_as in each.suffixes)
    elif suffix == path.suffix.lower():
        return
    if suffix not in written.suffixes and any(suffix in each.suffixes for each in FORMATS):
        right = written.suffixes[0]
        raise FormatError(f"it is written back as {right}; name the output {output.stem}{right}")


def is_converted(path: Path, output: Path) -> bool:
    """Whether `output` takes another form than `path`, so that a plain copy will not do for it."""
    return detect_format(path).written_as is not None


def _check_flags(found: Format, options: ReadOptions) -> None:
    for flag in sorted({flag for each in FORMATS for flag in each.flags} - set(found.flags)):
        if getattr(options, flag):
            takers = " and ".join(each.suffixes[0] for each in FORMATS if flag in each.flags)
            raise FormatError(f"--{flag.replace('_', '-')} applies only to {takers} files")
