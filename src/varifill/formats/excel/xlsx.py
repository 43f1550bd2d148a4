"""Excel workbooks. openpyxl reads them; fills are patched into the sheet's XML.

Saving through openpyxl would drop charts, images and the stored results of formulas.
"""

import copy
import posixpath
import warnings
import zipfile
from contextlib import closing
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
from varifill.formats.excel.sheet import Changes, Sheet, choose_sheet, sheet_source, trimmed
from varifill.formats.options import ReadOptions
from varifill.formats.source import Source

_KIND = "an Excel workbook"
_LAST_ROW = 1 << 20


def read(path: Path, options: ReadOptions, progress: Progress | None = None) -> Source:
    openpyxl = require("openpyxl", "excel")
    with damage_reported(_KIND), warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            check_limit(
                sum(entry.file_size for entry in archive.infolist()), MAX_LOADED_BYTES, "unpacked bytes"
            )
            if "_rels/.rels" not in archive.namelist():
                raise FormatError("this archive is not an Excel workbook; unpack it, or save it as .xlsx")
            book_part, parts = _parts(archive)
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book:
            visible_first = sorted(book.worksheets, key=lambda tab: tab.sheet_state != "visible")
            names = [tab.title for tab in (book.worksheets if options.sheet else visible_first)]
            sheet = choose_sheet(names, options.sheet, lambda name: _load(book[name]))
        with zipfile.ZipFile(file) as archive:
            xml = archive.read(parts[sheet.name]).decode()
        sheet.formulas, sheet.covered = sheet_xml.find_formulas(xml), sheet_xml.find_covered(xml)

    def save(target: Path, changes: Changes) -> None:
        with damage_reported(_KIND), zipfile.ZipFile(path) as old, zipfile.ZipFile(target, "w") as new:
            for entry in old.infolist():
                content = old.read(entry)
                if entry.filename == parts[sheet.name]:
                    content = sheet_xml.with_changes(xml, changes).encode()
                elif entry.filename == book_part:
                    content = sheet_xml.recalculating(content.decode()).encode()
                new.writestr(copy.copy(entry), content)

    source = sheet_source(sheet, options, save)
    if len(names) > 1 and options.sheet is None:
        source.notes.append(f"Using the sheet {sheet.name!r}; choose another with --sheet.")
    return source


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
