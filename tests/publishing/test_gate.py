import polars as pl
import pyarrow.parquet as pq
import pytest

from perish_solver.errors import Refusal
from perish_solver.publishing.gate import check_part
from perish_solver.runs.parts import stored_form
from testbed.chains import day, lot, price, write_chain

ROW = pl.int_range(pl.len())
HELD = (pl.col("current_to") == 2.69) & (pl.col("price") == 2.69)


def setting(column, value, where=ROW == 0):
    return lambda table: table.with_columns(
        pl.when(where).then(value).otherwise(column).alias(column)
    )


def scheduled(price, where):
    discount = setting("discount", (1 - pl.col("price") / 2.99).round(4), where)
    return lambda table: discount(setting("price", price, where)(table))


DAMAGE = {
    "a row is lost": ("policy", lambda t: t.filter(ROW != 5), "gap or overlap"),
    "the last row is lost": ("policy", lambda t: t.head(-1), "gap or overlap"),
    "a row is doubled": ("policy", lambda t: pl.concat([t.head(1), t]), "gap or overlap"),
    "a lot is lost": (
        "policy",
        lambda t: t.filter(pl.col("store_id") != "B"),
        "same lots",
    ),
    "a period ends at once": (
        "policy",
        setting("ends_at", pl.col("starts_at")),
        "different periods",
    ),
    "a range is short": ("policy", setting("stock_from", 2.0), "gap or overlap"),
    "a price is NaN": ("policy", setting("price", float("nan")), "not a positive number"),
    "a price is too high": ("policy", setting("price", 9.0), "above the regular"),
    "a price is off the ladder": ("policy", setting("price", 1.51), "not on its ladder"),
    "a price rises": ("policy", setting("price", 2.99, HELD), "rises"),
    "a price is below the floor": ("policy", setting("price", 0.001), "below the floor"),
    "the floor is higher": ("lots", setting("floor_price", 2.9), "its schedule .* out of bounds"),
    "a column is lost": ("schedule", lambda t: t.drop("discount"), "wrong columns"),
    "the step is smaller": ("lots", setting("max_cut", 0.1), "max_step"),
    "the window is later": ("lots", setting("markdown_from", pl.date(2027, 3, 3)), "markdown_days"),
    "an override is not kept": ("lots", setting("override_price", 2.69), "override pins"),
    "a figure is NaN": ("lots", setting("expected_waste", float("nan")), "not a number"),
    "the schedule wanders": (
        "schedule",
        scheduled(pl.when(ROW % 2 == 0).then(0.07).otherwise(2.77), ROW.is_between(1, 8)),
        "does not follow",
    ),
    "the schedule is a rung too low": ("schedule", scheduled(1.5, ROW == 1), "does not follow"),
    "the schedule rises": ("schedule", scheduled(2.99, ROW == 4), "does not follow"),
    "it opens elsewhere": ("lots", setting("opening_price", 2.98), "opening_price"),
    "a discount is wrong": ("schedule", setting("discount", 0.77), "wrong discount"),
    "the stock grows": ("schedule", setting("expected_stock", 29.9, ROW == 4), "stock that cannot"),
    "it sells past its date": ("lots", setting("expiry_date", pl.date(2027, 3, 2)), "gap"),
    "it sells once pulled": ("lots", setting("pull_date", pl.date(2027, 3, 2)), "gap"),
    "it sells past its time": ("lots", setting("expires_at", pl.datetime(2027, 3, 3, 21)), "gap"),
    "a period is lost": ("schedule", lambda t: t.filter(ROW != 1), "gap"),
}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    tables = price(write_chain(tmp_path_factory.mktemp("data")))
    return dict(zip(("lots", "policy", "schedule"), tables, strict=True))


def check(tables, folder):
    for name, table in tables.items():
        pq.write_table(stored_form(name, table), folder / name, store_schema=False)
    return check_part({name: folder / name for name in tables})


def test_the_gate_passes_sound_tables(sound, tmp_path):
    assert check(sound, tmp_path) == 6


@pytest.mark.parametrize("damage", DAMAGE)
def test_the_gate_refuses(sound, tmp_path, damage):
    damaged, change, message = DAMAGE[damage]
    with pytest.raises(Refusal, match=message):
        check(sound | {damaged: change(sound[damaged])}, tmp_path)


def test_the_policy_is_held_to_a_floor_that_its_likely_path_never_reaches(sound, tmp_path):
    lowest = sound["schedule"].group_by("store_id", "sku").agg(floor=pl.col("price").min())
    lots = sound["lots"].join(lowest, on=["store_id", "sku"], maintain_order="left")
    damaged = sound | {"lots": lots.with_columns(floor_price="floor").drop("floor")}
    with pytest.raises(Refusal, match="a price is below the floor"):
        check(damaged, tmp_path)


IS_FRESH_LOT = pl.col("lot_id") == str(day(2))
ONE_PRICE_DAMAGE = {
    "the fresh lot is not cut": (
        "schedule",
        scheduled(2.99, IS_FRESH_LOT & (ROW == 4)),
        "two prices at once",
    ),
    "a row has its own price": ("policy", setting("price", 2.99, ROW == 1), "its own stock"),
    "the lots go their own ways": ("lots", setting("shares_price", False), "two prices at once"),
    "it rises before the expiry": (
        "schedule",
        scheduled(2.99, pl.col("starts_at") == pl.datetime(2027, 3, 1, 18)),
        "product's price rises",
    ),
    "the step is smaller": ("lots", setting("max_cut", 0.1), "product's cut is larger"),
    "the window is later": ("lots", setting("markdown_from", day(1)), "product is cut before"),
}


@pytest.mark.parametrize("damage", ONE_PRICE_DAMAGE)
def test_the_gate_holds_a_product_to_one_price(tmp_path, damage):
    inventory = [lot(on_hand=20, days=0), lot(on_hand=4, days=2)]
    tables = price(write_chain(tmp_path, "[prices]\none_price = true", inventory=inventory))
    sound = dict(zip(("lots", "policy", "schedule"), tables, strict=True))
    damaged, change, message = ONE_PRICE_DAMAGE[damage]
    with pytest.raises(Refusal, match=message):
        check(sound | {damaged: change(sound[damaged])}, tmp_path)


@pytest.mark.parametrize("shift", [0, 8, 16, 40], ids=["from", "to", "price", "period"])
def test_a_place_that_is_not_in_its_list_is_refused(sound, tmp_path, shift):
    check(sound, tmp_path)
    stored = pq.read_table(tmp_path / "policy")
    lots = stored.to_pylist()
    lots[0]["choices"][-1] |= 0xF0 << shift
    pq.write_table(stored.from_pylist(lots, stored.schema), tmp_path / "policy")
    with pytest.raises(Refusal):
        check_part({name: tmp_path / name for name in sound})


def test_the_last_of_many_row_groups_is_checked_too(sound, tmp_path, monkeypatch):
    monkeypatch.setattr("perish_solver.publishing.gate._GROUPS_AT_ONCE", 4)
    files = {name: tmp_path / name for name in sound}

    def checked_lot_by_lot(policy):
        pq.write_table(stored_form("policy", policy), files["policy"], 1, store_schema=False)
        return check_part(files)

    assert check(sound, tmp_path) == checked_lot_by_lot(sound["policy"]) == 6
    with pytest.raises(Refusal, match=r"store_id 'C'.*gap or overlap"):
        checked_lot_by_lot(sound["policy"].head(-1))
