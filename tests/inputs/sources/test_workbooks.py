import datetime as dt

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import CoveredTableCell, Table, TableCell, TableRow
from odf.text import P

from testbed.chains import day
from tests.inputs.reading import chain_with, says

HEADER = ["sku", "regular_price", "min_price", "category"]
MILK, RYE = ["milk", 2.99, 2.5, "Fresh"], ["rye", 4.5, 3, "Fresh"]


def book_of(*rows):
    """Its table starts at C3."""
    book = openpyxl.Workbook()
    for row in ([], [], *rows):
        book.active.append([None, None, *row])
    return book


def products_in(folder):
    chain = chain_with(folder, products=None)
    faults = chain.rejected.filter(table_name="products")["detail"].to_list()
    return [[*row] for row in chain.products.select(HEADER).rows()], faults


@pytest.mark.parametrize("cell", ["=D4*0.8", "#N/A", "#REF!"])
@pytest.mark.parametrize("column", ["min_price", "category"])
def test_a_cell_with_no_result_is_a_fault(tmp_path, column, cell):
    broken = [cell if name == column else value for name, value in zip(HEADER, MILK, strict=True)]
    book_of(HEADER, broken, RYE).save(tmp_path / "products.xlsx")
    products, (fault,) = products_in(tmp_path)
    assert products == [RYE] and fault.startswith(f"{column} holds an error, or a formula")


@pytest.mark.parametrize(("result", "is_read"), [(2.5, True), (0, False)])
def test_a_formula_counts_only_if_it_was_worked_out(tmp_path, result, is_read):
    with xlsxwriter.Workbook(tmp_path / "products.xlsx") as book:
        sheet = book.add_worksheet()
        for i, row in enumerate((HEADER, MILK, RYE)):
            sheet.write_row(i, 0, row)
        sheet.write_formula(1, 2, "=B2-0.49", None, result)
    assert products_in(tmp_path)[0] == [MILK] * is_read + [RYE]


def merged_xlsx(path):
    book = book_of(HEADER, MILK, RYE)
    book.active.merge_cells("F4:F5")
    book.save(path)


def merged_xls(path):
    sheet = (book := xlwt.Workbook()).add_sheet("Prices")
    for i, row in enumerate((HEADER, MILK[:3], RYE[:3])):
        for j, value in enumerate(row):
            sheet.write(i + 1, j + 1, value)
    sheet.write_merge(2, 3, 4, 4, "Fresh")
    book.save(path)


def merged_ods(path):
    book, table = OpenDocumentSpreadsheet(), Table(name="Prices")
    for values in (HEADER, MILK, RYE[:3]):
        table.addElement(row := TableRow())
        row.addElement(TableCell(numbercolumnsrepeated=2))
        for value in values:
            row.addElement(
                cell := TableCell(valuetype="string", numberrowsspanned=1 + (value == "Fresh"))
            )
            cell.addElement(P(text=str(value)))
    row.addElement(CoveredTableCell())
    book.spreadsheet.addElement(table)
    book.save(path)


@pytest.mark.parametrize("write", [merged_xlsx, merged_xls, merged_ods])
def test_a_merged_cell_holds_for_all_its_rows(tmp_path, write):
    write(tmp_path / write.__name__.replace("merged_", "products."))
    assert products_in(tmp_path) == ([MILK, RYE], [])


def test_a_merged_quantity_is_not_counted_twice(tmp_path):
    book = book_of(
        ["store_id", "sku", "on_hand", "expiry_date"],
        ["A", "milk", 9, day(1)],
        [None, None, None, day(2)],
    )
    for span in ("C4:C5", "D4:D5", "E4:E5"):
        book.active.merge_cells(span)
    book.save(tmp_path / "inventory.xlsx")
    chain = chain_with(tmp_path, inventory=None)
    assert chain.inventory["on_hand"].to_list() == [9]
    assert chain.rejected["sku", "detail"].rows() == [("milk", "on_hand is empty. Fill it in.")]


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_when_it_is_asked_for(tmp_path, state):
    book = book_of(HEADER, MILK)
    (old := book.create_sheet("products")).sheet_state = state
    for row in (HEADER, RYE):
        old.append(row)
    book.save(tmp_path / "products.xlsx")
    assert products_in(tmp_path)[0] == [MILK]
    asked = '[sources.products]\nfile = "products.xlsx"\nsheet = "products"'
    assert chain_with(tmp_path, asked, products=None).products["sku"].to_list() == ["rye"]


@pytest.mark.parametrize("kind", ["xls", "ods", "xlsm", "text"])
def test_older_and_open_formats(tmp_path, kind):
    row = {"store_id": "A", "sku": "milk", "on_hand": 9, "expiry_date": dt.datetime(2027, 3, 2, 15)}
    if kind == "xls":
        sheet = (book := xlwt.Workbook()).add_sheet("Stock")
        for j, (name, value) in enumerate(row.items()):
            sheet.write(0, j, name)
            sheet.write(1, j, value, xlwt.easyxf(num_format_str="D-MMM-YY" if j == 3 else "0"))
        book.save(tmp_path / "inventory.xls")
    elif kind == "text":
        pd.DataFrame([row]).to_csv(tmp_path / "inventory.xls", sep="\t", index=False)
    else:
        pd.DataFrame([row]).to_excel(tmp_path / f"inventory.{kind}", index=False)
    found = chain_with(tmp_path, inventory=None).inventory
    assert found["on_hand", "expires_at"].rows() == [(9, row["expiry_date"])]


def test_a_typed_time_in_an_open_workbook_is_read(tmp_path):
    book, table = OpenDocumentSpreadsheet(), Table(name="Stock")
    header = ["store_id", "sku", "on_hand", "expiry_date", "expiry_time"]
    for values in (header, ["A", "milk", 9, day(1)]):
        table.addElement(row := TableRow())
        for value in values:
            row.addElement(cell := TableCell(valuetype="string"))
            cell.addElement(P(text=str(value)))
    row.addElement(TableCell(valuetype="time", timevalue="PT14H30M00S"))
    book.spreadsheet.addElement(table)
    book.save(tmp_path / "inventory.ods")
    found = chain_with(tmp_path, inventory=None).inventory
    assert found["expires_at"].to_list() == [dt.datetime(2027, 3, 2, 14, 30)]


def test_a_failed_look_up_in_text_is_noticed(tmp_path):
    chain = chain_with(tmp_path, products="sku,regular_price,min_price\nmilk,3,#N/A\nrye,4,#VALUE!")
    assert chain.products["sku"].to_list() == ["milk"] and says(chain, "min_price is #N/A in 1 row")
