"""Pilots in a made-up chain, whose true gain is known by construction."""

import numpy as np
import polars as pl
import pytest

from perish_solver.demo import write_demo
from perish_solver.inputs.chain import read_chain
from perish_solver.pilot.design import design_pilot
from perish_solver.pilot.result import pilot_result, remarks
from testbed.chains import DATE, day, lot, write_chain, write_rows
from testbed.nights import publish
from testbed.pilots import placebos

STORES = [f"S{n:02}" for n in range(20)]
PRODUCTS = [
    {"sku": sku, "category": sku.title(), "regular_price": 2, "unit_cost": 1}
    for sku in ("milk", "rye")
]
PILOT = [
    {"store_id": store, "arm": ("ours", "control")[n % 2], "starts_on": DATE, "ends_on": day(27)}
    for n, store in enumerate(STORES)
]
# Of every 100 packs, 10 sell at 30% off. In our arm they sell at 10% off: 4 more on a profit of 94.
TRUE_GAIN = 4 / 94


def sales_of(skipping=()):
    """Trade grows steeply, so a store that lacks its last days would look poor."""
    rng = np.random.default_rng(0)
    store, offset, sku = np.indices((20, 84, 2)).reshape(3, -1)
    offset = offset - 56
    units = rng.poisson(2000 * rng.lognormal(0, 0.4, 20)[store] * 1.02**offset)
    is_ours = (store % 2 == 0) & (offset >= 0) & ~np.isin(store, skipping)
    rows = pl.DataFrame(
        {"store_id": np.array(STORES)[store], "sku": np.array(["milk", "rye"])[sku]}
    )
    rows = rows.with_columns(date=DATE + pl.duration(days=pl.Series(offset)))
    return pl.concat(
        rows.with_columns(units=share * units, price=prices, marked_down=share < 0.5)
        for share, prices in ((0.9, 2.0 + 0 * units), (0.1, np.where(is_ours, 1.8, 1.4)))
    )


@pytest.fixture
def folder(tmp_path):
    def write(sales, stores=STORES, pilot=PILOT):
        rows = [{"store_id": store, "region_id": "rich"} for store in stores]
        free = "[prices]\nchange_cost = 0\nsticker_cost = 0"
        write_chain(
            tmp_path, free, stores=rows, products=PRODUCTS, pilot=pilot, inventory=None, demand=None
        )
        sales.write_parquet(tmp_path / "sales.parquet")
        return tmp_path

    return write


def result_on(folder, offset=28):
    return pilot_result(read_chain(folder, ("inventory", "demand"), day(offset)), day(offset))


def assert_finds(result, gain):
    profit = result["profit"]
    assert profit["low"] < gain < profit["high"] < profit["low"] + 0.015


def test_it_finds_the_gain_and_says_so(folder, perish, tmp_path):
    data, page = folder(sales_of()), tmp_path / "pages" / "pilot.html"
    result = perish(
        "pilot", "result", "--data", data, "--date", day(28), "--json", "--to", page
    ).json
    assert_finds(result, TRUE_GAIN)
    assert result["markdown"]["change"] == pytest.approx(-2 / 3, abs=0.01)
    assert result["sales"]["low"] < 4 / 194 < result["sales"]["high"]
    assert result["verdict"].startswith("After 28 days, our prices made 4.")
    assert result["verdict"] in page.read_text("utf-8")
    assert (result["is_early"], result["gaps"], result["not_applied"]) == (False, [], [])


def test_a_closed_a_late_and_a_new_store_are_named_and_do_not_bias_it(folder):
    store, date = pl.col("store_id"), pl.col("date")
    sales = sales_of().remove(
        (store == "S00") & (date >= day(10))
        | (store == "S02") & (date >= day(23))
        | (store == "S04") & (date < day(12))
    )
    result = result_on(folder(sales))
    assert_finds(result, TRUE_GAIN)
    rest = "and is compared on its other days."
    assert remarks(result) == [
        f"Store S00: it has no sales on 18 days from {day(10)} to {day(27)}, {rest}",
        f"Store S02: it has no sales on 5 days from {day(23)} to {day(27)}, {rest}",
        "Store S04: it lacks a week of sales before the pilot, and is left out.",
    ]


def test_a_store_that_kept_its_calendar_stays_in_our_arm(folder):
    result = result_on(folder(sales_of(skipping=(2, 6))))
    assert (result["not_applied"], result["cells"]) == (["S02", "S06"], {"control": 20, "ours": 20})
    assert result["profit"]["change"] < 0.9 * TRUE_GAIN


def test_an_early_look_is_marked_and_held_to_a_higher_bar(folder, perish):
    data = folder(sales_of())
    result = result_on(data, 14)
    assert result["verdict"].startswith("An early look, after 14 of 28 days")
    assert (result["is_early"], result["confidence"]) == (True, 0.999)
    assert (
        "Look again after a week" in perish("pilot", "result", "--data", data, "--date", day(3)).err
    )


def test_a_plan_is_balanced_and_its_size_is_found_four_times_in_five(folder):
    chain = read_chain(folder(sales_of(skipping=range(20)), pilot=None), ("inventory", "demand"))
    tables = [design_pilot(chain, DATE, 4, "store", seed).table for seed in (0, 0, 1)]
    assert tables[0].equals(tables[1])
    assert not tables[0].equals(tables[2])
    assert tables[0]["arm"].value_counts()["count"].to_list() == [10, 10]
    _, by_luck, found = placebos(chain, DATE, 4, "category", 60)
    assert by_luck <= 0.12
    assert found >= 0.7


def test_the_plan_is_written_once_and_a_small_shop_is_told_so(folder, perish, tmp_path):
    data = folder(sales_of(), pilot=None)
    command = "pilot", "plan", "--data", data, "--date", DATE, "--weeks", 4
    assert "It can detect a change of" in perish(*command).out
    assert not (data / "pilot.csv").exists()
    assert "Wrote 40 rows" in perish(*command, "--to", data / "pilot.csv").out
    assert result_on(data)["cells"] == {"control": 20, "ours": 20}
    assert "must not be drawn again" in perish(*command, "--to", data / "pilot.csv").err
    (data / "pilot.csv").unlink()
    folder(sales_of().filter(store_id="S00"), ["S00"], None)
    assert "too small to tell" in perish(*command).err


def test_waste_that_is_not_booked_still_comes_off_the_profit(tmp_path):
    write_demo(tmp_path, DATE)
    booked = pilot_result(read_chain(tmp_path), DATE)
    waste = pl.read_csv(tmp_path / "waste.csv")
    waste.gather_every(2).write_csv(tmp_path / "waste.csv")
    half = pilot_result(read_chain(tmp_path), DATE)
    assert booked["notes"] == [
        "This pilot is simulated. It is no evidence of a gain in a real shop."
    ]
    assert half["waste"]["control_money"] < 0.7 * booked["waste"]["control_money"]
    assert half["loss"]["control_money"] == pytest.approx(booked["loss"]["control_money"], rel=0.25)


def test_the_night_keeps_a_final_result_when_the_exports_lose_its_weeks(folder, tmp_path):
    data, out = folder(sales_of()), tmp_path / "prices" / "out"
    write_rows(data / "demand.csv", [{"sku": "milk", "daily_units": 5}])
    found = []
    for offset in (2, 28, 50):
        write_rows(data / "inventory.csv", [lot("S00", on_hand=offset, days=offset)])
        found.append(publish(read_chain(data, (), day(offset)), out, day(offset)).manifest["pilot"])
        if offset == 28:
            (data / "sales.parquet").unlink()
    assert found[0] == {"verdict": "The pilot has sales for 2 days. Look again after a week."}
    assert_finds(found[1], TRUE_GAIN)
    assert found[2] == found[1]
