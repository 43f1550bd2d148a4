"""Changing cells in a worksheet's XML, and nothing else in it."""

import re
from collections import defaultdict
from collections.abc import Iterator
from xml.sax.saxutils import escape

from varifill.estimators.roles import Label
from varifill.formats.excel.sheet import Changes, Place

_ROW = re.compile(r"<((?:\w+:)?)row(\s[^>]*?)?(?:/>|>(.*?)</\1row>)", re.DOTALL)
_CELL = re.compile(r"<((?:\w+:)?)c(\s[^>]*?)?(?:/>|>(.*?)</\1c>)", re.DOTALL)
_BEFORE_CALCULATION = re.compile(
    r"</?((?:\w+:)?)(?:sheets|functionGroups|externalReferences|definedNames)\s*/?>"
)
_FORMULA = re.compile(r"<(?:\w+:)?f[\s>/]")
_COVERING = re.compile(r"""<(?:\w+:)?(?:mergeCell|f(?=\s[^>]*\bt=["']array))\s[^>]*?\bref=["']([^"']+)""")


def find_formulas(xml: str) -> set[Place]:
    if not _FORMULA.search(xml):
        return set()
    return {
        (number, column)
        for number, row in _rows(xml)
        for column, cell in _cells(row[3] or "")
        if _FORMULA.search(cell[3] or "")
    }


def find_covered(xml: str) -> list[tuple[Place, Place]]:
    corners = [reference.split(":") for reference in _COVERING.findall(xml)]
    return [(_place(ends[0]), _place(ends[-1])) for ends in corners]


def with_changes(xml: str, changes: Changes) -> str:
    """A cell keeps its style. One that did not exist takes the style of the value above it."""
    by_row: dict[int, dict[int, Label]] = defaultdict(dict)
    for (number, column), value in changes.items():
        by_row[number][column] = value
    pieces, done = [], 0
    styles: dict[int, str | None] = {}
    rows = list(_rows(xml))
    for _, row in reversed(rows[:50]):  # So that gaps in the first row have a style from below.
        styles |= {c: _attribute(cell[2], "s") for c, cell in _cells(row[3] or "") if _is_number(cell)}
    for number, row in rows:
        cells = dict(_cells(row[3] or ""))
        styles |= {column: _attribute(cell[2], "s") for column, cell in cells.items() if _is_number(cell)}
        if number not in by_row:
            continue
        texts = {column: cell[0] for column, cell in cells.items()}
        for column, value in by_row[number].items():
            style = _attribute(cells[column][2], "s") if column in cells else styles.get(column)
            texts[column] = _cell(row[1], (number, column), style, value)
        rest = _CELL.sub("", row[3] or "").strip()
        attributes = re.sub(r"""\sspans=["'][^"']*["']""", "", row[2] or "")
        content = "".join(texts[column] for column in sorted(texts)) + rest
        pieces += [xml[done : row.start()], f"<{row[1]}row{attributes}>{content}</{row[1]}row>"]
        done = row.end()
    return "".join([*pieces, xml[done:]])


def recalculating(workbook: str) -> str:
    """The workbook's XML, asking that formulas be computed afresh when it is next opened."""
    if found := re.search(r"<(?:\w+:)?calcPr\b[^>]*", workbook):
        tag = re.sub(r"""\sfullCalcOnLoad=["'][^"']*["']""", "", found[0])
        return workbook.replace(found[0], tag.replace("calcPr", 'calcPr fullCalcOnLoad="1"', 1), 1)
    *_, last = _BEFORE_CALCULATION.finditer(workbook)
    tag = f'<{last[1]}calcPr fullCalcOnLoad="1"/>'
    return workbook[: last.end()] + tag + workbook[last.end() :]


def _rows(xml: str) -> Iterator[tuple[int, re.Match[str]]]:
    number = 0
    for row in _ROW.finditer(xml):
        number = int(_attribute(row[2], "r") or number + 1)
        yield number, row


def _cells(row: str) -> Iterator[tuple[int, re.Match[str]]]:
    column = 0
    for cell in _CELL.finditer(row):
        reference = _attribute(cell[2], "r")
        column = _place(reference)[1] if reference else column + 1
        yield column, cell


def _is_number(cell: re.Match[str]) -> bool:
    return bool(cell[3]) and _attribute(cell[2], "t") in (None, "n")


def _attribute(attributes: str | None, name: str) -> str | None:
    found = re.search(rf"""\s{name}=["']([^"']*)""", attributes or "")
    return found[1] if found else None


def _place(reference: str) -> Place:
    letters = reference.rstrip("0123456789")
    column = 0
    for letter in letters.replace("$", "").upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(reference[len(letters) :]), column


def _cell(prefix: str, place: Place, style: str | None, value: Label) -> str:
    letters, column = "", place[1]
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    attributes = f'r="{letters}{place[0]}"' + (f' s="{style}"' if style else "")
    if isinstance(value, str):  # An inline string is never taken for a formula.
        text = f'<{prefix}is><{prefix}t xml:space="preserve">{escape(value)}</{prefix}t></{prefix}is>'
        return f'<{prefix}c {attributes} t="inlineStr">{text}</{prefix}c>'
    kind = ' t="b"' if isinstance(value, bool) else ""
    return f"<{prefix}c {attributes}{kind}><{prefix}v>{float(value):.15g}</{prefix}v></{prefix}c>"
