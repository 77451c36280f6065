"""The books are checked, and each failure is named with its likely cause."""

import polars as pl
import pytest

from perish_solver.books.books import keep_books
from perish_solver.books.count import take_count
from perish_solver.inputs.chain import read_chain
from perish_solver.simulator.flaws import NO_FLAWS
from perish_solver.simulator.records import as_chain
from testbed.chains import DATE, day, lot, sql, tables, write_chain
from testbed.flawed_mornings import one_flaw
from testbed.nights import publish
from tests.books.mornings import morning


def books_of(flaws=NO_FLAWS, **options):
    start = morning("freshest", flaws)
    chain = as_chain(start.records.shop, start.records.tables(start.state, 0))
    return keep_books(chain, take_count(chain, DATE), **options)


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        ("deliveries_missing", "are deliveries or transfers missing"),
        ("deliveries_doubled", "delivered but not sold"),
        ("deliveries_never_came", "orders listed that never came"),
        ("deliveries_in_cases", "are they in cases?"),
        ("waste_unbooked", "is some waste not booked"),
        ("waste_unbooked_categories", "Is it still being booked?"),
        ("waste_stopped", "Is it still being booked?"),
        ("theft", "is stock stolen"),
        ("sales_gap", "has no sales for 7 days"),
    ],
)
def test_each_failure_is_named_in_one_line(flaw, words):
    (line,) = books_of(one_flaw(flaw)).warnings
    assert words in line


@pytest.mark.parametrize("flaw", ["miscounts", "deliveries_booked_late", "short_dated"])
def test_records_that_still_add_up_draw_no_warning(flaw):
    books = books_of(one_flaw(flaw))
    assert books.warnings == []
    assert books.shelves["learnt_from"].all()


def test_a_doubted_count_is_kept_out_of_the_books():
    books = books_of(doubted=["S01"])
    assert books.shelves.filter(store_id="S01")["on_hand"].is_null().all()
    counted = books.journal.shelves[books.journal.counted_lots["shelf"]]
    assert set(counted["store_id"]) == set(books.shelves["store_id"]) - {"S01"}


def small_shop(folder, milk_delivered=12, waste=()):
    """For four weeks store A sells 10 of each product a day, and gets 12 of the rye."""
    rows = [
        {"date": day(offset), "store_id": "A", "sku": sku}
        for offset in range(-28, 0)
        for sku in ("milk", "rye")
    ]
    price = {row["sku"]: row["regular_price"] for row in tables()["products"]}
    return write_chain(
        folder,
        products=[row | {"shelf_life": 4} for row in tables()["products"]],
        inventory=[lot(), lot(sku="rye")],
        sales=[row | {"units": 10, "price": price[row["sku"]]} for row in rows],
        deliveries=[row | {"units": 12 if row["sku"] == "rye" else milk_delivered} for row in rows],
        waste=[row | {"units": 2} for row in rows if row["sku"] in waste] or None,
    )


def test_waste_that_one_department_books_says_nothing_of_another(tmp_path):
    chain = read_chain(small_shop(tmp_path, waste=["rye"]))
    shelves = keep_books(chain, take_count(chain, DATE)).shelves
    assert shelves["sku", "wasted"].rows() == [("milk", None), ("rye", 56)]


def test_the_view_the_check_and_the_report_show_deliveries_in_cases(tmp_path, perish):
    data, out = small_shop(tmp_path / "data", 2, waste=["milk", "rye"]), tmp_path / "out"
    publish(data, out, DATE)
    assert sql(out, "SELECT * EXCLUDE (category, days_without_sales) FROM books").rows() == [
        # 300 more went or stayed than came, and the shelf may have begun with 30.
        ("A", "milk", day(-28), 56, 280, 56, 20, -270, False, "too_few_deliveries"),
        ("A", "rye", day(-28), 336, 280, 56, 20, 0, True, None),
    ]
    words = "deliveries of 1 product are about a fifth of their sales"
    checked = perish("check", "--data", data, "--date", DATE)
    assert words in " ".join((checked.out + checked.err).split())
    assert perish("report", "--out", out, "--to", tmp_path / "page.html").status == 0
    assert (tmp_path / "page.html").read_text("utf-8").count(words) == 1


def books_with(change):
    start = morning("freshest", NO_FLAWS)
    tables = start.records.tables(start.state, 0)
    chain = as_chain(start.records.shop, tables | change(tables))
    return keep_books(chain, take_count(chain, DATE))


def in_first_category(tables):
    products = tables["products"]
    return pl.col("sku").is_in(products.filter(category=products["category"][0])["sku"].implode())


@pytest.mark.parametrize("table", ["deliveries", "waste"])
def test_a_record_that_begins_later_than_the_sales_is_no_failure(table):
    def begun_late(tables):
        is_early = (pl.col("date") < day(-21)) & (in_first_category(tables) | (table == "waste"))
        return {table: tables[table].filter(~is_early)}

    books = books_with(begun_late)
    assert (books.warnings, books.shelves["learnt_from"].all()) == ([], True)


def test_a_store_that_is_absent_from_the_sales_is_named():
    books = books_with(
        lambda tables: {"sales": tables["sales"].filter(pl.col("store_id") != "S02")}
    )
    (line,) = books.warnings
    assert "store 'S02' has no sales for" in line


def test_a_week_of_one_departments_sales_that_is_lost_is_not_taken_for_zero():
    def with_gap(tables):
        is_lost = pl.col("date").is_between(day(-20), day(-14)) & in_first_category(tables)
        return {"sales": tables["sales"].filter(~is_lost)}

    books = books_with(with_gap)
    assert set(books.journal.lacks_sales.sum(axis=1)) == {0, 7}
    assert "are sales missing" in books.warnings[0]


def test_deliveries_that_add_up_to_nothing_are_not_in_cases(tmp_path):
    chain = read_chain(small_shop(tmp_path, milk_delivered=0))
    (line,) = keep_books(chain, take_count(chain, DATE)).warnings
    assert "never delivered" in line
