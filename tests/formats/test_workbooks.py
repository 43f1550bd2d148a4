import re
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from python_calamine import CalamineWorkbook

from varifill.formats.errors import FormatError
from varifill.formats.excel import sheet_xml
from varifill.formats.options import ReadOptions
from varifill.formats.registry import read_source

ROWS = [["a", "b", "c"], [1, 2, 3], [None, 5, 6], [7, None, 9], [10, 11, None], [13, 14, 15]]
SHEET = "xl/worksheets/sheet1.xml"
SPELLINGS = {
    "spaces in tags": lambda xml: (
        xml.replace("</row>", "</row\n>").replace("</c>", "</c >").replace('r="', 'r =\t"')
    ),
    "single quotes": lambda xml: xml.replace('"', "'"),
    "prefixes": lambda xml: re.sub(r"<(/?)(\w)", r"<\1x:\2", xml).replace("xmlns=", "xmlns:x="),
    "comments": lambda xml: xml.replace("</c>", '</c><!-- <c r="B4"><f>1</f></c></row> -->'),
    "character references": lambda xml: xml.replace('r="C', 'r="&#67;').replace("<v>9<", "<v><![CDATA[9]]><"),
    "rows without numbers": lambda xml: re.sub(r'<row r="\d+"', "<row", xml),
    "empty cells": lambda xml: xml.replace('<c r="C4"', '<c r="B4"><v/></c><c r="C4"'),
    "utf-16": lambda xml: ('<?xml version="1.0" encoding="UTF-16"?>' + xml).encode("utf-16"),
}


def workbook(path, rows=ROWS, respell=str):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, respell(content.decode()) if name == SHEET else content)
    return path


def refilled(given, **options):
    source, output = read_source(given, ReadOptions(**options)), given.with_name("out.xlsx")
    source.write(output, [np.where(np.isnan(source.blocks[0]), -1, np.nan)])
    with CalamineWorkbook.from_path(output) as book:
        return book.get_sheet_by_index(0).to_python()


@pytest.mark.parametrize("respell", SPELLINGS.values(), ids=SPELLINGS)
def test_any_legal_xml_is_filled(tmp_path, respell):
    assert refilled(workbook(tmp_path / "in.xlsx", respell=respell)) == [
        [x or -1 for x in row] for row in ROWS
    ]


@pytest.mark.parametrize("blank", [[], [None] * 3])
def test_a_blank_row_is_a_frame_only_in_a_series(tmp_path, blank):
    given = workbook(tmp_path / "in.xlsx", [*ROWS[:3], blank, blank, *ROWS[3:], blank, ["Total", 1, 2]])
    series, table = refilled(given, time_series=True), refilled(given)
    assert series[3:5] == [[-1] * 3] * 2 and table[3:5] == [[""] * 3] * 2
    assert series[5:] == table[5:] and series[-2] == [""] * 3


def test_cells_out_of_order_are_refused_not_taken_for_gaps(tmp_path):
    swapped = workbook(tmp_path / "in.xlsx", respell=lambda xml: xml.replace('"A2"', '"D2"'))
    with pytest.raises(FormatError, match="cell B2 is stored twice or out of order"):
        read_source(swapped)


def test_a_change_that_was_not_made_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr(sheet_xml, "_cell", lambda *_: "")
    with pytest.raises(FormatError, match="cell A3 would hold None instead of -1"):
        refilled(workbook(tmp_path / "in.xlsx"))


def test_formulas_are_computed_afresh_on_opening(tmp_path):
    refilled(workbook(tmp_path / "in.xlsx"))
    assert openpyxl.load_workbook(tmp_path / "out.xlsx").calculation.fullCalcOnLoad


def test_filled_durations_and_dates_are_cells_of_their_type(command, tmp_path):
    rows = [[k, timedelta(hours=20 + k), datetime(2024, 1, 1) + timedelta(days=k)] for k in range(40)]
    holed = [[row[0], None, None] if row[0] in (0, 17) else row for row in rows]
    workbook(tmp_path / "in.xlsx", [["k", "took", "day"], *holed])
    assert command("fill", "in.xlsx", "-o", "out.xlsx", "--kinds", "day=date").status == 0
    _, *filled = openpyxl.load_workbook(tmp_path / "out.xlsx").active.values
    assert list(filled[17]) == rows[17] and list(map(type, filled[0])) == [int, timedelta, datetime]


def test_an_index_is_known_past_an_empty_margin(tmp_path):
    rows = [[None, number or None, *row] for number, row in enumerate(ROWS)]
    columns = read_source(workbook(tmp_path / "in.xlsx", rows)).columns
    assert [column.passed for column in columns] == ["empty", "index", "", "", ""]
