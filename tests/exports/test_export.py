import csv
import json
import re

import openpyxl
import polars as pl
import pytest

from testbed.chains import day, lot, sql, write_chain
from testbed.nights import publish
from tests.pages import NAMES


def exported(perish, out, path, *options):
    result = perish("export", "--out", out, "--to", path, *options)
    assert result.status == 0, result.err
    if path.suffix == ".jsonl":
        return [json.loads(line) for line in path.read_text("utf-8").splitlines()]
    if path.suffix == ".csv":
        return list(csv.DictReader(path.read_text("utf-8").splitlines()))
    header, *rows = openpyxl.load_workbook(path).active.values
    return [dict(zip(header, row, strict=True)) for row in rows]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "jsonl"])
def test_the_price_list_is_the_schedule(demo, perish, tmp_path, suffix):
    rows = exported(perish, demo / "out", tmp_path / f"prices.{suffix}")
    schedule = sql(
        demo / "out",
        "SELECT store_id, sku, strftime(starts_at, '%xT%X+08:00'), price FROM schedule",
    )
    assert [
        (r["store_id"], r["sku"], r["valid_from"], float(r["price"])) for r in rows
    ] == schedule.rows()
    one = exported(perish, demo / "out", tmp_path / f"one.{suffix}", "--store", "XN01", "--days", 1)
    assert one == [r for r in rows if r["store_id"] == "XN01" and r["valid_from"] < "2027-03-02"]


def test_the_changes_alone_rebuild_the_schedule(demo, perish, tmp_path):
    changes = exported(perish, demo / "out", tmp_path / "changes.jsonl", "--changes-only")
    whole = exported(perish, demo / "out", tmp_path / "whole.jsonl")
    assert 0 < len(changes) < len(whole) / 4
    for row in whole:
        mine = (
            c for c in changes if all(c[key] == row[key] for key in ("store_id", "sku", "lot_id"))
        )
        covering = [
            c["price"] for c in mine if c["valid_from"] <= row["valid_from"] < c["valid_to"]
        ]
        assert covering == ([row["price"]] if row["discount"] else [])


def test_times_carry_each_stores_offset_across_a_change_of_the_clocks(run, perish, tmp_path):
    stores = [
        {"store_id": "A", "region_id": "poor"},
        {"store_id": "B", "region_id": "poor", "timezone": "Asia/Kolkata"},
    ]
    settings = 'timezone = "America/Chicago"\n[day]\nreview_times = ["02:30"]\ncloses = "24:00"'
    write_chain(
        tmp_path / "data", settings, stores=stores, inventory=[lot(days=13), lot("B", days=12)]
    )
    run(tmp_path / "data", tmp_path / "out", date="2027-03-13")
    assert [
        (r["valid_from"], r["valid_to"])
        for r in exported(perish, tmp_path / "out", tmp_path / "p.csv")
    ] == [
        ("2027-03-13T02:30:00-06:00", "2027-03-14T00:00:00-06:00"),
        ("2027-03-14T03:00:00-05:00", "2027-03-15T00:00:00-05:00"),
        ("2027-03-13T02:30:00+05:30", "2027-03-14T00:00:00+05:30"),
    ]


def test_text_stays_text_in_spreadsheets(hostile, perish, tmp_path):
    rows = exported(perish, hostile, tmp_path / "prices.xlsx")
    assert {(r["store_id"], r["sku"], r["name"]) for r in rows} >= {
        ("007", f"00{i}", n) for i, n in enumerate(NAMES[:3])
    }
    sheet = openpyxl.load_workbook(tmp_path / "prices.xlsx").active
    assert {cell.data_type for cell in sheet["D"]} == {"s"}
    names = {row["name"] for row in exported(perish, hostile, tmp_path / "prices.csv")}
    assert names == {NAMES[0], "'=1+1", *NAMES[2:]}
    assert "must end in" in perish("export", "--out", hostile, "--to", tmp_path / "prices.xls").err


def test_following_the_printed_sheet_gives_the_policys_prices(demo, perish, visit, tmp_path):
    assert perish("export", "--out", demo / "out", "--to", tmp_path / "sheet.html").status == 0
    with visit(tmp_path / "sheet.html") as page:
        script = (
            "rows => rows.map(r => [r.dataset.lot, [...r.cells].slice(1).map(c => c.innerText)])"
        )
        printed = page.eval_on_selector_all("tbody tr", script)
    lots, policy = sql(demo / "out", "FROM lots"), sql(demo / "out", "FROM policy")
    assert len(printed) == lots.height
    for key, cells in printed:
        key = dict(zip(("store_id", "sku", "lot_id"), json.loads(key), strict=True))
        row = lots.filter(**key).row(0, named=True)
        step = row["sale_unit"] or 1
        stocks = [round(n * step, 3) for n in range(1, round(row["on_hand"] / step) + 1)]
        states = {(stock, row["current_price"]) for stock in stocks}
        for cell, rows in zip(
            cells, policy.filter(**key).partition_by("starts_at", maintain_order=True), strict=False
        ):
            rows, most = rows.select(pl.col("^(stock|current)_.*$"), "price").rows(), {}
            for stock, shelf in states:
                (wanted,) = [
                    p for a, b, low, high, p in rows if a <= stock <= b and low <= shelf <= high
                ]
                assert as_told(cell, stock, shelf) == wanted
                most[wanted] = max(most.get(wanted, 0), stock)
            states = {(stock, shelf) for shelf in most for stock in stocks if stock <= most[shelf]}


def as_told(cell, stock, shelf):
    applies, price = True, shelf
    for line in cell.splitlines():
        if shown := re.match(r"If it shows (.*):", line):
            applies = float(shown[1]) == shelf
        elif (
            applies and (step := re.match("At least (.*) → (.*)", line)) and stock >= float(step[1])
        ):
            price = shelf if step[2] == "leave" else min(shelf, float(step[2]))
    return price


def test_no_interval_ends_before_it_starts_when_the_clocks_go_forward(perish, tmp_path):
    settings = (
        'timezone = "Europe/Berlin"\n[day]\nreview_times = ["01:00", "02:15", "02:45", "03:10"]'
    )
    publish(write_chain(tmp_path, settings, inventory=[lot(days=27)]), tmp_path / "out", day(27))
    perish("export", "--out", tmp_path / "out", "--to", tmp_path / "list.csv")
    times = pl.read_csv(tmp_path / "list.csv").select(
        pl.col("valid_from", "valid_to").str.slice(11)
    )
    assert times.rows() == [
        ("01:00:00+01:00", "03:00:00+02:00"),
        ("03:00:00+02:00", "03:10:00+02:00"),
        ("03:10:00+02:00", "22:00:00+02:00"),
    ]
