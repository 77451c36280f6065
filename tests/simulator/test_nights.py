"""Simulated shops that trade on what is really published, night after night."""

import polars as pl
import pytest

from perish_solver.names import WEEKDAYS
from perish_solver.runs.summary import failures_of_books, swing
from perish_solver.simulator.kinds import SHOPPERS, Supply
from perish_solver.simulator.made_up import Range, made_up_shop
from perish_solver.simulator.trial import play_history
from testbed.chains import DATE, sql
from testbed.nights import trade_by, with_truth
from testbed.shops import LAST_DAY, our_gain

pytestmark = pytest.mark.slow

UNREMEMBERED = ("received", "current_price")


def small_shop(*without):
    shop = made_up_shop(SHOPPERS["freshest"], Supply(), Range(stores=3, products=10), DATE, 1)
    shop.shelves["weekday"][:10, 6] = shop.shelves["delivers"][:10, 6] = 0
    shop.stores.insert_column(2, pl.Series("closed_days", ["sun", None, None]))
    return shop, play_history(shop, LAST_DAY, 56, without)


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    out, (shop, start) = tmp_path_factory.mktemp("month"), small_shop(*UNREMEMBERED)
    nights, played, _ = trade_by(start, out, 30)
    return out, shop, nights, played


def test_with_no_prices_in_the_export_none_rises_and_no_alarm_is_raised(month):
    _, shop, nights, _ = month
    lots = pl.concat(with_truth(shop, night) for night in nights[1:]).drop_nulls("opening_price")
    assert lots.filter(pl.col("true_price") < pl.col("regular_price")).height > 100
    assert lots.filter(pl.col("opening_price") > pl.col("true_price")).is_empty()
    assert set(pl.concat(night.stores for night in nights)["status"]) == {"fresh"}
    assert [bias for night in nights for bias in night.biases] == []
    assert [
        line for night in nights for line in failures_of_books(night.run) + swing(night.run)
    ] == []


def test_the_scorecards_actuals_are_the_shops(month):
    out, shop, _, played = month
    scores = sql(out, "FROM scorecard WHERE actual_sold + actual_waste > 0 ORDER BY ALL")
    days = [
        shop.labels.with_columns(
            business_date=shop.date(i), actual_sold=tally["sold"], actual_waste=tally["wasted"]
        )
        for i, tally in enumerate(played.tallies[:-1])
    ]
    key, figures = ["business_date", "store_id", "category"], ["actual_sold", "actual_waste"]
    # What expires while a store is shut counts for the day before.
    date = pl.col("business_date")
    is_shut = (pl.col("store_id") == "S01") & (date.dt.weekday() == 7)
    truth = pl.concat(days).with_columns(date - pl.duration(days=is_shut.cast(int)))
    truth = truth.group_by(key).agg(pl.col(figures).sum())
    truth = truth.filter(pl.sum_horizontal(figures) > 0)
    assert scores.select(*key, *figures).sort(key).rows() == truth.sort(key).rows()
    assert scores["sold_at_published_price"].sum() > 0.97 * scores["actual_sold"].sum()


@pytest.mark.parametrize("applied", [0, 0.7])
def test_the_scorecard_gives_the_share_of_the_stickers_that_go_on(tmp_path, perish, applied):
    shop = made_up_shop(SHOPPERS["freshest"], Supply(), Range(stores=2, products=120), DATE, 1)
    start = play_history(shop, LAST_DAY, 28, UNREMEMBERED)
    start.records.shop.shelves["skipped"] = 1 - applied
    nights, *_ = trade_by(start, tmp_path, 5, follows="schedule")
    shares = "SELECT sum(seen_cuts) / sum(visible_cuts) FROM scorecard GROUP BY store_id"
    assert sql(tmp_path, shares)[:, 0].to_list() == pytest.approx([applied] * 2, abs=0.08)
    lots = pl.concat(with_truth(shop, night) for night in nights[1:]).filter(
        pl.col("true_stock") > 0
    )
    assert lots.filter(pl.col("opening_price") > pl.col("true_price")).is_empty()
    perish("report", "--out", tmp_path, "--to", tmp_path / "page.html")
    assert "The tills saw few of last week" in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.parametrize(("factor", "side"), [(0.7, "above"), (1.3, "below")])
def test_a_demand_that_is_30_percent_off_is_flagged(tmp_path, perish, factor, side):
    shop, start = small_shop()
    demand = shop.labels.select("store_id", "sku").with_columns(
        daily_units=factor * shop.shelves["buyers"],
        **dict(zip(WEEKDAYS, shop.shelves["weekday"].T, strict=True)),
    )
    nights, *_ = trade_by(start, tmp_path, 8, export=lambda tables: tables | {"demand": demand})
    first = nights[-1].biases[0]
    assert (first.figure, first.where, side in str(first)) == ("sold", "the chain", True)
    perish("report", "--out", tmp_path, "--to", tmp_path / "page.html")
    assert str(first) in (tmp_path / "page.html").read_text("utf-8").partition("What changes")[0]


def test_estimated_lots_cover_what_the_shelves_really_hold(tmp_path):
    shop, start = small_shop(*UNREMEMBERED, "expiry_date")
    nights, *_ = trade_by(start, tmp_path, 6)
    lots = pl.concat(with_truth(shop, night) for night in nights)
    assert (lots["true_stock"] <= lots["most_on_hand"].fill_null(0)).all()
    assert (lots["on_hand"] - lots["true_stock"]).abs().sum() < 0.15 * lots["true_stock"].sum()
    assert set(pl.concat(night.stores for night in nights)["status"]) == {"fresh"}


def test_a_shop_that_knows_only_its_totals_keeps_most_of_the_gain():
    dated = our_gain("the five kinds", "logit", weeks=2)
    totals = our_gain("the five kinds", "logit", weeks=2, without=(*UNREMEMBERED, "expiry_date"))
    assert totals > 0.8 * dated > 0
