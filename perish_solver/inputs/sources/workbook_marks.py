"""What a workbook's values do not show: merged cells, and formulas that were never worked out."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

Cell = tuple[int, int]  # row and column, from 0
_FORMULA = re.compile(
    rb"<c ([^>]*)><f(?: [^>]*/>|[ >][^<]*</f>)(?:<v ?/>|<v(?: [^>]*)?>([^<]*)</v>)?</c>"
)


@dataclass
class Marks:
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)  # the first cell, and the last
    failed: list[Cell] = field(default_factory=list)


def cell_at(letters: bytes, digits: bytes) -> Cell:
    column = sum((code - 64) * 26**i for i, code in enumerate(reversed(letters)))
    return int(digits) - 1, column - 1


def _attribute(element: ElementTree.Element, name: str) -> str:
    """Whatever its namespace."""
    return next((v for key, v in element.items() if key.rpartition("}")[2] == name), "")


def _merged(raw: bytes, sheet: str) -> list[tuple[Cell, Cell]]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    return book.get_sheet_by_name(sheet).merged_cell_ranges or []


def _unworked(xml: bytes, is_left_for_later: bool) -> Iterator[Cell]:
    """Some writers store 0 for every formula, and ask the spreadsheet to work them out."""
    formulas = _FORMULA.findall(xml)
    are_zeros_false = is_left_for_later and all(value in (b"", b"0") for _, value in formulas)
    for attributes, value in formulas:
        is_empty_text = b't="str"' in attributes
        if (not value and not is_empty_text) or (value == b"0" and are_zeros_false):
            for where in re.findall(rb'\br="([A-Z]+)(\d+)"', attributes):
                yield cell_at(*where)


def _of_xlsx(raw: bytes, archive: zipfile.ZipFile, sheet: str) -> Marks:
    book = archive.read("xl/workbook.xml")
    entries = ElementTree.fromstring(book).iterfind(".//{*}sheet")
    link = next(_attribute(entry, "id") for entry in entries if entry.get("name") == sheet)
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(entry.get("Target", "") for entry in links if entry.get("Id") == link)
    xml = archive.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))
    if prefix := re.search(rb"<(\w+:)worksheet", xml[:1000]):
        xml = xml.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
    return Marks(
        merged=_merged(raw, sheet) if b"<mergeCell " in xml else [],
        failed=[*_unworked(xml, b'fullCalcOnLoad="1"' in book)],
    )


def _count(element: ElementTree.Element, name: str) -> int:
    return int(_attribute(element, name) or 1)


def _of_ods(content: bytes, sheet: str) -> Marks:
    marks = Marks()
    if b"-spanned=" not in content and b":formula=" not in content:
        return marks
    tables = ElementTree.fromstring(content).iterfind(".//{*}table")
    table, row = next(table for table in tables if _attribute(table, "name") == sheet), 0
    for cells in table.iterfind(".//{*}table-row"):
        column = 0
        for cell in cells:
            down, across = (
                _count(cell, f"number-{way}-spanned") - 1 for way in ("rows", "columns")
            )
            if down or across:
                marks.merged.append(((row, column), (row + down, column + across)))
            types = [value for key, value in cell.items() if key.endswith("}value-type")]
            if _attribute(cell, "formula") and ("error" in types or not (types or len(cell))):
                marks.failed.append((row, column))
            column += _count(cell, "number-columns-repeated")
        row += _count(cells, "number-rows-repeated")
    return marks


def marks_of(raw: bytes, sheet: str) -> Marks:
    if not raw.startswith(b"PK"):
        return Marks(merged=_merged(raw, sheet))
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if "xl/workbook.xml" in archive.namelist():
            return _of_xlsx(raw, archive, sheet)
        if "content.xml" in archive.namelist():
            return _of_ods(archive.read("content.xml"), sheet)
    return Marks()  # the binary workbook, which only a spreadsheet writes
