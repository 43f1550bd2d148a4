"""Reading any supported file."""

import os
from importlib import import_module
from pathlib import Path

from varifill._util.types import Progress
from varifill.formats.errors import MAX_FILE_BYTES, FormatError, check_limit
from varifill.formats.options import ReadOptions
from varifill.formats.table import Table

SUFFIXES = {
    ".csv": "delimited",
    ".tsv": "delimited",
    ".txt": "delimited",
    ".xlsx": "xlsx",
    ".xlsm": "xlsx",
    ".xls": "xls",
    ".parquet": "parquet",
    ".pq": "parquet",
    ".npy": "npy",
    ".mat": "mat",
    ".c3d": "c3d",
    ".trc": "trc",
    ".amc": "amc",
}
_SIGNATURES = {
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1\x15": "parquet",
    b"\x93NUMPY": "npy",
    b"MATLAB 5.0 MAT": "mat",
    b"MATLAB 7.3 MAT": "mat",
    b"PathFileType": "trc",
    b"#!OML:ASF": "amc",
    b":FULLY-SPECIFIED": "amc",
}
_FOLDERS = {
    "delimited": "text",
    "xlsx": "excel",
    "xls": "excel",
    "c3d": "motion",
    "trc": "motion",
    "amc": "motion",
}
_FOLDERS |= dict.fromkeys(("parquet", "npy", "mat"), "binary")
_PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")


def detect_format(path: Path) -> str:
    """The name of the module that reads `path`, from its first bytes or else its suffix."""
    if path.is_dir():
        raise FormatError("this is a folder; a folder of Parquet files needs --scheduler")
    with path.open("rb") as file:
        head = file.read(512).removeprefix(b"\xef\xbb\xbf")
    if not head:
        raise FormatError("the file is empty")
    if head.startswith(_PACKED):
        raise FormatError("the file is compressed; unpack it first")
    for signature, name in _SIGNATURES.items():
        if head.startswith(signature):
            return name
    if head[1:2] == b"P" and 1 < head[0] < 9:
        return "c3d"
    return SUFFIXES.get(path.suffix.lower(), "delimited")


def read_table(
    path: str | os.PathLike[str], options: ReadOptions | None = None, progress: Progress | None = None
) -> Table:
    """Read a file of any supported format. It must stay in place for as long as `write` is needed.

    For a marker file, `values` has shape (frames, 3 * markers), beside `rate` and `units`.
    """
    path, options = Path(path), options or ReadOptions()
    name = detect_format(path)
    check_limit(path.stat().st_size, MAX_FILE_BYTES, "bytes")
    for flag, given, formats, where in (
        ("--samples-as-columns", options.samples_as_columns, ("npy", "mat"), ".npy and .mat files"),
        ("--variable", options.variable, ("mat",), ".mat files"),
        ("--sheet", options.sheet, ("xlsx", "xls"), "Excel workbooks"),
    ):
        if given and name not in formats:
            raise FormatError(f"{flag} applies only to {where}")
    return Table(
        import_module(f"varifill.formats.{_FOLDERS[name]}.{name}").read(path, options, progress), options
    )
