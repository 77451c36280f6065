"""A cap on each store's changes of price in a day."""

import numpy as np
import polars as pl
import pytest

from perish_solver.names import LOT_KEY
from perish_solver.solving.stored import stored_requests
from testbed.chains import DATE, lot, price, write_chain
from testbed.nights import publish, staff_work

KINDS = {"one-off": "", "restocked": "restocked = true", "one price": "one_price = true"}
IS_TODAY = pl.col("starts_at").dt.date() == DATE


def busy_shop(folder, most, rules=""):
    rng, skus = np.random.default_rng(3), [f"p{number:02}" for number in range(40)]
    return write_chain(
        folder,
        f"[prices]\n{rules}\n[shelf]\n" + ("" if most is None else f"max_visits = {most}"),
        products=[{"sku": sku, "regular_price": int(rng.integers(2, 9))} for sku in skus],
        demand=[{"sku": sku, "daily_units": rng.uniform(1, 6), "elasticity": -2} for sku in skus],
        inventory=[
            lot(store, sku, int(rng.integers(2, 16)), days)
            for store in "AB"
            for sku in skus
            for days in (int(rng.integers(2)), 3)
        ],
    )


def possible_visits(lots, policy, schedule):
    """By store: today's reviews at which some stock would change a lot's price."""
    shown = policy.join(lots.select(*LOT_KEY, "one_price", "regular_price"), on=LOT_KEY).filter(
        IS_TODAY
    )
    is_move = (pl.col("price") != pl.col("current_from")) | (
        pl.col("price") != pl.col("current_to")
    )
    own = shown.filter(~pl.col("one_price"), is_move).select(*LOT_KEY, "starts_at")
    before = pl.col("price").shift().over(LOT_KEY).fill_null(pl.col("regular_price"))
    path = schedule.join(lots.filter("one_price"), on=LOT_KEY, maintain_order="left")
    shared = path.filter(IS_TODAY, pl.col("price") != before).select(own.columns)
    visits = pl.concat([own, shared.with_columns(lot_id=pl.lit(""))]).unique()
    return dict(visits["store_id"].value_counts().rows())


@pytest.mark.parametrize("rules", KINDS.values(), ids=KINDS)
def test_no_stock_can_take_a_store_past_its_cap(tmp_path, rules):
    free, capped = (price(busy_shop(tmp_path / str(most), most, rules)) for most in (None, 12))
    assert min(possible_visits(*free).values()) > 20
    assert all(10 <= visits <= 12 for visits in possible_visits(*capped).values())
    lost = free[0]["day_gain"].sum() - capped[0]["day_gain"].sum()
    assert capped[0]["cap_cost"].sum() == pytest.approx(lost)
    assert free[0]["cap_cost"].is_null().all()
    assert lost > 0


def test_the_visits_that_are_kept_beat_the_best_lots_taken_whole(tmp_path):
    """The rival ranks lots by their gain for each change, and drops the rest after solving."""
    free, _, schedule = price(busy_shop(tmp_path / "free", None))
    before = pl.col("price").shift().over(LOT_KEY).fill_null(pl.col("regular_price"))
    path = schedule.join(free, on=LOT_KEY, maintain_order="left").filter(IS_TODAY)
    shelves = path.filter(pl.col("price") != before).group_by("store_id", "sku").len()
    gains = (
        free.group_by("store_id", "sku").agg(pl.sum("day_gain")).join(shelves, ["store_id", "sku"])
    )
    ranked = gains.sort(pl.col("day_gain") / pl.col("len"), descending=True)
    rival = ranked.filter(pl.col("len").cum_sum().over("store_id") <= 20)["day_gain"].sum()
    assert price(busy_shop(tmp_path / "capped", 20))[0]["day_gain"].sum() > rival


def test_a_cap_that_is_not_reached_changes_nothing_and_one_of_none_stops_all(tmp_path):
    free, loose, none = (price(busy_shop(tmp_path / str(m), m)) for m in (None, 1000, 0))
    assert loose[1].equals(free[1])
    assert loose[0]["cap_cost"].abs().max() == 0
    assert possible_visits(*none) == {}


def test_the_staff_page_keeps_to_it_and_a_stored_lot_solves_the_same(tmp_path):
    run = publish(busy_shop(tmp_path / "data", 12, "restocked = true"), tmp_path / "out", DATE)
    assert 10 <= staff_work(run)[0].filter(store_id="A").height <= 12
    stored = run.table("lots").filter(pl.col("sku") < "p10").collect()
    (request,) = stored_requests(run, stored)
    assert request.valued()["value"].to_list() == pytest.approx(stored["value"].to_list())


@pytest.mark.parametrize("rules", KINDS.values(), ids=KINDS)
def test_an_override_is_carried_out_past_the_cap(tmp_path, rules):
    (busy_shop(tmp_path, 0, rules) / "overrides.csv").write_text("sku,price\np03,1.25\n")
    assert set(price(tmp_path)[0].filter(sku="p03")["opening_price"]) == {1.25}
