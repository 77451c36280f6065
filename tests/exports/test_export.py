import csv
import json

import openpyxl
import polars as pl
import pytest

from perish_solver.doubts.doubts import Leave
from testbed.chains import a_day_later, day, lot, sql, tables, write_chain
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


YOGHURT = [{"sku": "milk", "regular_price": 4, "barcode": "0012345678905", "name": "Jo;ghurt"}]


def test_a_till_gets_one_price_a_barcode_in_its_own_layout(perish, tmp_path):
    inventory = [lot(on_hand=14, days=0), lot(on_hand=5, days=12)]
    data = write_chain(
        tmp_path,
        "[prices]\none_price = true",
        products=YOGHURT,
        inventory=inventory,
        demand=tables()["demand"][:1],
    )
    publish(data, out := tmp_path / "out", day(0))
    columns = "barcode=EAN", "Name=name", "valid_from", "price=Preis", "regular_price==^x$"
    perish(
        "export",
        "--out",
        out,
        "--to",
        tmp_path / "p.csv",
        "--decimal",
        ",",
        "--changes-only",
        "--columns",
        *columns,
    )
    assert (tmp_path / "p.csv").read_text().splitlines() == [
        "EAN;Name;valid_from;Preis;'=^x$",
        '0012345678905;"Jo;ghurt";2027-03-01T08:00:00+00:00;2,80;4,00',
        '0012345678905;"Jo;ghurt";2027-03-01T14:00:00+00:00;2,40;4,00',
        '0012345678905;"Jo;ghurt";2027-03-02T08:00:00+00:00;4,00;4,00',
    ]
    whole = exported(perish, out, tmp_path / "p.jsonl")
    assert len(whole) == len({row["valid_from"] for row in whole}) == 21
    exported(perish, out, tmp_path / "p.xlsx", "--columns", *columns)
    header, first, *_ = openpyxl.load_workbook(tmp_path / "p.xlsx").active.rows
    assert (header[4].value, header[4].data_type) == ("=^x$", "s")
    assert (first[0].value, first[3].value, first[3].number_format) == (
        "0012345678905",
        2.8,
        "0.00##",
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--columns", "prise"], "Did you mean 'price'"),
        (["--columns", "prior_price"], "needs --prior-days"),
        (["--columns", "sku=A", "name=a"], "twice"),
        (["--separator", ";;"], "give one mark"),
        (["--prior-days", 900], "from 1 to 60"),
        (["--date", day(40)], "has no prices for"),
        (["--date", day(-1)], "No run with prices"),
        (["--at", "14:00"], "for the staff page"),
    ],
)
def test_a_wrong_option_is_named(demo, perish, tmp_path, options, words):
    result = perish("export", "--out", demo / "out", "--to", tmp_path / "p.csv", *options)
    assert (result.status, words in result.err, [*tmp_path.iterdir()]) == (1, True, [])


def test_a_date_gives_that_day_from_the_run_that_then_stood(perish, tmp_path):
    data, out = tmp_path / "data", tmp_path / "out"
    publish(write_chain(data), out, day(0))
    whole = exported(perish, out, tmp_path / "p.jsonl")
    by_day = [[row for row in whole if row["valid_from"].startswith(str(day(i)))] for i in (0, 1)]
    assert exported(perish, out, tmp_path / "p.jsonl", "--date", day(1)) == by_day[1]
    publish(write_chain(data, inventory=a_day_later()), out, day(1))
    assert exported(perish, out, tmp_path / "p.jsonl", "--date", day(0)) == by_day[0]


def test_the_prior_price_is_the_lowest_before_the_cut_and_stays_while_it_lasts(perish, tmp_path):
    paid = {-30: 2.09, -10: 2.5, -1: 2.99}
    out = tmp_path / "out"

    def priors(night, stock, days):
        sales = [
            {"date": day(d), "store_id": "A", "sku": "milk", "units": 2, "price": p}
            for d, p in paid.items()
        ]
        publish(
            write_chain(
                tmp_path,
                inventory=[lot(on_hand=stock, days=2), lot("B", on_hand=1, days=5)],
                sales=sales,
            ),
            out,
            day(night),
            leave=Leave(True, True),
        )
        rows = exported(perish, out, tmp_path / "p.jsonl", "--prior-days", days)
        return {(row["store_id"], row["prior_price"]) for row in rows}

    assert [priors(0, 40, days) for days in (7, 29, 30)] == [
        {("A", prior), ("B", None)} for prior in (2.99, 2.5, 2.09)
    ]
    # Now the old sales have left the export, and the cut's own are in it.
    paid = {0: 1.79}
    assert priors(1, 30, 30) == {("A", 2.09), ("B", None)}


def test_an_earlier_cut_of_another_lot_counts_as_a_prior_price(perish, tmp_path):
    inventory = [lot(on_hand=20, days=0), lot(on_hand=30, days=3)]
    publish(
        write_chain(tmp_path, "[prices]\nmarkdown_days = 2", inventory=inventory),
        tmp_path / "out",
        day(0),
    )
    rows = pl.DataFrame(
        exported(perish, tmp_path / "out", tmp_path / "p.jsonl", "--prior-days", 30)
    )
    first, second = rows.filter(pl.col("price") < 2.99).partition_by("lot_id")
    assert (set(first["prior_price"]), set(second["prior_price"])) == (
        {2.99},
        {first["price"].min()},
    )


def test_a_cut_that_goes_on_is_in_the_days_changes(perish, tmp_path):
    inventory = [lot(on_hand=2, days=3, current_price=2.09), lot(sku="rye", on_hand=1, days=5)]
    publish(write_chain(tmp_path, inventory=inventory), out := tmp_path / "out", day(0))
    rows = exported(perish, out, tmp_path / "p.jsonl", "--changes-only", "--days", 1)
    assert [(row["sku"], row["price"]) for row in rows] == [("milk", 2.09)]


@pytest.mark.parametrize(
    "given",
    [
        {"sales": [{"date": day(-4), "store_id": "A", "sku": "milk", "units": 0, "price": 2.5}]},
        {"promotions": [{"sku": "milk", "price": 2.5, "starts_on": day(-40), "ends_on": day(-9)}]},
        {"inventory": [lot(days=1, on_hand=30), lot(days=9, on_hand=1, current_price=2.5)]},
    ],
)
def test_a_price_at_which_nothing_sold_is_a_prior_price_too(perish, tmp_path, given):
    data = write_chain(tmp_path, **{"inventory": [lot(days=1, on_hand=30)]} | given)
    publish(data, tmp_path / "out", day(0))
    row, *_ = exported(perish, tmp_path / "out", tmp_path / "p.jsonl", "--prior-days", 30)
    assert (row["prior_price"], row["discount"]) == (2.5, round(1 - row["price"] / 2.5, 4))


def test_a_cut_earlier_that_day_is_a_prior_price(perish, tmp_path):
    inventory = [lot(on_hand=1, days=0, lot_id="a"), lot(on_hand=3, days=0, lot_id="b")]
    overrides = [{"sku": "milk", "lot_id": "a", "price": 2.9}]
    publish(
        write_chain(tmp_path, inventory=inventory, overrides=overrides), tmp_path / "out", day(0)
    )
    rows = exported(perish, tmp_path / "out", tmp_path / "p.jsonl", "--prior-days", 30)
    first, later = (
        next(r for r in rows if r["lot_id"] == own and r["price"] < 2.99) for own in "ab"
    )
    assert first["valid_from"] < later["valid_from"]
    assert (first["prior_price"], later["prior_price"]) == (2.99, 2.9)
