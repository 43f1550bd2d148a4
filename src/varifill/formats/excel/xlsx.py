"""Excel workbooks. openpyxl reads them; fills are patched into the sheet's XML.

Saving through openpyxl would drop charts, images and the stored results of formulas.
"""

import copy
import posixpath
import shutil
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, time, timedelta
from itertools import zip_longest
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from varifill._util.types import Progress
from varifill.formats.errors import (
    MAX_LOADED_BYTES,
    MAX_SHEET_CELLS,
    FormatError,
    check_limit,
    damage_reported,
    require,
)
from varifill.formats.excel import sheet_xml
from varifill.formats.excel.sheet import (
    Changes,
    Sheet,
    cell_name,
    choose_sheet,
    sheet_source,
    storable_text,
    trimmed,
)
from varifill.formats.options import ReadOptions
from varifill.formats.source import Source

_KIND = "an Excel workbook"
_LAST_ROW = 1 << 20


def read(path: Path, options: ReadOptions, progress: Progress | None = None) -> Source:
    with damage_reported(_KIND):
        with zipfile.ZipFile(path) as archive:
            check_limit(
                sum(entry.file_size for entry in archive.infolist()), MAX_LOADED_BYTES, "unpacked bytes"
            )
            book_part, parts = _parts(archive)
        with _opened(path) as book:
            epoch = book.epoch
            visible_first = sorted(book.worksheets, key=lambda tab: tab.sheet_state != "visible")
            names = [tab.title for tab in (book.worksheets if options.sheet else visible_first)]
            sheet = choose_sheet(names, options.sheet, lambda name: _load(book[name]))
        survey = sheet_xml.Survey()
        with zipfile.ZipFile(path) as archive, archive.open(parts[sheet.name]) as xml:
            survey.run(xml)
        sheet.formulas, sheet.covered = survey.formulas, survey.covered

    def save(target: Path, changes: Changes) -> None:
        to_days = require("openpyxl.utils.datetime", "excel").to_excel
        times = {place for place, value in changes.items() if isinstance(value, date | time | timedelta)}
        stored: dict[Any, Any] = {at: to_days(x, epoch) if at in times else x for at, x in changes.items()}
        filters = {
            parts[sheet.name]: sheet_xml.Patcher(stored, survey.first_styles, times),
            book_part: sheet_xml.Recalculating(),
        }
        with damage_reported(_KIND):
            with zipfile.ZipFile(path) as old, zipfile.ZipFile(target, "w") as new:
                for entry in old.infolist():
                    with old.open(entry) as content, new.open(copy.copy(entry), "w") as written:
                        if entry.filename in filters:
                            filters[entry.filename].run(content, written)
                        else:
                            shutil.copyfileobj(content, written)
            with _opened(target) as book:
                _check(sheet, stored, _load(book[sheet.name]))

    source = sheet_source(sheet, options, save)
    if len(names) > 1 and options.sheet is None:
        source.notes.append(f"Using the sheet {sheet.name!r}; choose another with --sheet.")
    return source


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    load = require("openpyxl", "excel").load_workbook
    with (
        warnings.catch_warnings(action="ignore"),
        path.open("rb") as file,
        closing(load(file, read_only=True, data_only=True, keep_links=False)) as book,
    ):
        yield book


def _check(before: Sheet, changes: Changes, after: Sheet) -> None:
    """Raise unless the sheet that was written has every change, and no other."""
    expected = {number: list(row) for number, row in before.rows.items()}
    for (number, column), value in changes.items():
        row = expected.setdefault(number, [])
        row += [None] * (column - len(row))
        row[column - 1] = storable_text(value) if isinstance(value, str) else value
    for number in expected.keys() | after.rows.keys():
        pairs = zip_longest(trimmed(expected.get(number, [])), after.rows.get(number, []))
        for column, (wanted, found) in enumerate(pairs, 1):
            styled_as_time = (number, column) in changes and isinstance(found, date | time | timedelta)
            if found != wanted and not styled_as_time:
                raise FormatError(
                    f"cell {cell_name((number, column))} would hold {found!r} instead of {wanted!r}; "
                    "open and save the workbook in Excel, or export the sheet as CSV"
                )


def _load(tab: Any) -> Sheet:
    tab.reset_dimensions()  # The stated size is often wrong.
    sheet, width = Sheet(tab.title, {}), 0
    for number, row in enumerate(tab.iter_rows(values_only=True), 1):
        check_limit(number, _LAST_ROW, "rows")
        if values := trimmed(row):
            sheet.rows[number] = values
            width = max(width, len(values))
            check_limit(len(sheet.rows) * width, MAX_SHEET_CELLS, "cells in a sheet")
    return sheet


def _parts(archive: zipfile.ZipFile) -> tuple[str, dict[str, str]]:
    """Where the workbook's XML is in the archive, and where each named sheet's is."""

    def links(part: str) -> list[tuple[dict[str, str], str]]:
        folder, name = posixpath.split(part)
        root = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
        return [
            (link.attrib, posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"))
            for link in root
        ]

    book = next(target for link, target in links("") if link["Type"].endswith("/officeDocument"))
    targets = {link["Id"]: target for link, target in links(book)}
    return book, {
        tab.attrib["name"]: targets[value]
        for tab in ElementTree.fromstring(archive.read(book)).findall(".//{*}sheet")
        for key, value in tab.attrib.items()
        if key.endswith("}id")
    }
