"""Habits learnt from a simulated shop's records, beside the truth."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from scipy import stats

from perish_solver.books.books import keep_books
from perish_solver.books.count import take_count
from perish_solver.demand.estimate import demand_table
from perish_solver.demand.restocking import learn_restocking
from perish_solver.demand.shoppers.habits import PRIOR_HABITS
from perish_solver.inputs.config.markdown_calendar import Markdown
from perish_solver.names import MAIN_HABITS
from perish_solver.simulator.kinds import SHOPPERS, Supply
from perish_solver.simulator.made_up import Range, made_up_shop
from perish_solver.simulator.records import as_chain
from perish_solver.simulator.trial import by_calendar, play_days, play_history
from perish_solver.solving.night import plan_chain
from testbed.chains import DATE, day

LEARNT = {}  # by shop, from its unchanged records


def records(share=0.7, elasticity=0.8, cut=0.3, ordering="top-up", lead_days=1):
    """Half of those who want the freshest switch at a cut of about 30%."""
    return _records(share, elasticity, cut, ordering, lead_days)


@cache
def _records(share, elasticity, cut, ordering, lead_days):
    kind = replace(SHOPPERS["mixed"], reach_for_freshest=share, elasticity=elasticity)
    supply = Supply(ordering, lead_days)
    shop = made_up_shop(kind, supply, Range(stores=8, products=30), DATE, 1)
    start = play_history(shop, [Markdown(0, 0, cut)] if cut else [], 112)
    return shop, start.records.tables(start.state, 0)


def learnt(shop, tables, date=DATE):
    chain = as_chain(shop, tables)
    return learn_restocking(chain, keep_books(chain, take_count(chain, date)))


def habits_of(shop, tables):
    return learnt(shop, tables).habits


def learnt_from_records(*given, **named):
    shop, tables = records(*given, **named)
    if id(shop) not in LEARNT:
        LEARNT[id(shop)] = learnt(shop, tables)
    return LEARNT[id(shop)]


def without(tables, *names):
    return {name: table for name, table in tables.items() if name not in names}


@pytest.mark.parametrize(("share", "elasticity"), [(0.0, 2.0), (0.5, 0.4), (0.7, 0.8), (0.95, 1.5)])
def test_each_habit_is_recovered(share, elasticity):
    shop, _ = records(share, elasticity)
    found, truth = learnt_from_records(share, elasticity).habits, shop.tastes[:30]
    errors = found["freshest_share"].to_numpy() - truth["reach_for_freshest"]
    assert abs(errors.mean()) < 0.05
    assert np.abs(errors).mean() < 0.07
    assert found["sticker_elasticity"].mean() == pytest.approx(truth["elasticity"].mean(), rel=0.3)
    assert set(found["freshest_share_source"]) <= {"product", "category", "chain"}
    if share:
        # One in ten never switch, so half of all have done so a little past the others' median.
        half_won = np.median(truth["usual_switch"]) * np.exp(0.6 * stats.norm.ppf(0.5 / 0.9))
        error = found["switch_cut_se"].median()
        assert found["switch_cut"].median() == pytest.approx(half_won, abs=error)
        assert error < (0.06 if share > 0.5 else 0.12)
        if share > 0.5:
            assert found["switch_cut"].median() == pytest.approx(0.3, rel=0.2)
        else:  # so few have to be won over that the estimate runs from 0.24 to 0.40 with the seed
            assert found["switch_cut"].median() == pytest.approx(half_won, rel=0.25)
        assert np.corrcoef(found["switch_cut"], truth["usual_switch"])[0, 1] > 0.4


@pytest.mark.parametrize(
    "calendar", [[Markdown(0, 0, 0.3)], [Markdown(1, 0, 0.2), Markdown(0, 0, 0.4)]]
)
@pytest.mark.parametrize("kind", ["oldest", "mixed"])
def test_stickers_on_all_but_the_freshest_date_are_not_taken_for_a_wish_for_it(kind, calendar):
    products = Range(
        stores=3, products=30, shelf_life=(2, 4), buyers=(20, 80), case_days=(0.1, 0.4)
    )
    shop = made_up_shop(SHOPPERS[kind], Supply("by-sales"), products, DATE, 2)
    start = play_history(shop, calendar, 112)
    found = habits_of(shop, start.records.tables(start.state, 0))["freshest_share"].to_numpy()
    assert np.abs(found - shop.tastes["reach_for_freshest"][:30]).mean() < 0.15


def test_stickers_drag_neither_the_level_nor_the_promotion_elasticity():
    shop, tables = records(0.9, 1.5)
    fitted = demand_table(as_chain(shop, tables), DATE).join(shop.labels, on=["store_id", "sku"])
    assert fitted["daily_units"].sum() == pytest.approx(shop.shelves["buyers"].sum(), rel=0.03)
    assert set(fitted["elasticity_source"]) == {"prior"}  # the list price never changed
    curves = plan_chain(as_chain(shop, tables), DATE).demand.curves.good
    assert set(curves["demand_source"]) == {"fit:store+prior"}


@pytest.mark.slow
def test_a_shop_that_never_marked_down_learns_who_takes_the_freshest_and_assumes_the_rest():
    shop, tables = records(cut=0)
    found = habits_of(shop, tables)
    assert found["freshest_share"].mean() == pytest.approx(0.7, abs=0.06)
    for name in ("switch_cut", "sticker_elasticity"):
        assert found.select(name, f"{name}_source").unique().rows() == [
            (PRIOR_HABITS[name], "prior")
        ]
        assert found[f"{name}_se"].min() > 2 * learnt_from_records().habits[f"{name}_se"].median()


@pytest.mark.parametrize("share", [0.0, 0.95])
def test_the_count_alone_shows_who_takes_the_freshest(share):
    shop, tables = records(share, {0.0: 2.0, 0.95: 1.5}[share])
    found = habits_of(shop, without(tables, "deliveries", "waste"))
    assert found["freshest_share"].mean() == pytest.approx(share, abs=0.1)


def test_no_evidence_can_rule_markdowns_out():
    shop, tables = records()
    # Stickers that all but never sell, and beside which everything is thrown out.
    sales = tables["sales"].with_columns(units=pl.when("marked_down").then(1).otherwise("units"))
    found = habits_of(
        shop, tables | {"sales": sales, "waste": tables["waste"].with_columns(pl.col("units") + 2)}
    )
    assert 0.5 < found["switch_cut"].median() <= found["switch_cut"].max() <= 0.8
    assert found["sticker_elasticity"].min() >= 0.15


@pytest.mark.slow
def test_old_evidence_fades():
    """A shop stops marking down. Its stickers say ever less, and after half a year nothing."""
    shop = made_up_shop(SHOPPERS["freshest"], Supply(), Range(stores=4, products=30), DATE, 1)
    state, kept = vars(play_history(shop, [Markdown(0, 0, 0.3)], 112)).values()
    found = []
    for first, last in pairwise([0, 0, 161, 183]):
        play_days(shop, state, range(first, last), by_calendar(shop, []), kept)
        found.append(learnt(shop, kept.tables(state, last), day(last)).habits)
    fresh, old, _ = ((each["switch_cut_source"] == "product").sum() for each in found)
    assert fresh > 2 * old  # products whose own stickers are most of what is known of them
    assert "prior" not in set(found[1]["switch_cut_source"])
    assert found[2].select("switch_cut", "switch_cut_source").unique().rows() == [
        (PRIOR_HABITS["switch_cut"], "prior")
    ]


@pytest.mark.parametrize(("kind", "takes_any"), [("mixed", False), ("logit", True)])
def test_shoppers_who_take_any_date_are_told_from_those_who_take_the_oldest(kind, takes_any):
    shop = made_up_shop(SHOPPERS[kind], Supply("standing"), Range(stores=8, products=30), DATE, 1)
    start = play_history(shop, [Markdown(0, 0, 0.2)], 112)
    share = habits_of(shop, start.records.tables(start.state, 0))["any_date_share"].mean()
    assert share > 0.7 if takes_any else share < 0.3


@pytest.mark.slow
def test_a_history_of_evening_stickers_is_dropped_once_all_day_ones_show_their_pull():
    shop, _ = records(0.9, 1.5)
    state, kept = vars(play_history(shop, [Markdown(0, 18 * 60, 0.5)], 112)).values()
    usual = learnt_from_records(0.9, 1.5).habits["switch_cut"].median()
    assert habits_of(shop, kept.tables(state, 0))["switch_cut"].median() > 2 * usual
    play_days(shop, state, range(14), by_calendar(shop, [Markdown(0, 0, 0.3)]), kept)
    later = learnt(shop, kept.tables(state, 14), day(14)).habits
    assert later["switch_cut"].median() == pytest.approx(usual, rel=0.15)


def test_late_sales_are_named_and_mislead_nothing():
    shop, tables = records()
    in_time = (pl.col("date") < day(-2)) | (pl.col("store_id") > "S04")
    late = learnt(shop, tables | {"sales": tables["sales"].filter(in_time)})
    assert f"the sales of store 'S01' end on {day(-3)} (stores like it: 4)" in late.warnings[0]
    clean = learnt_from_records()
    assert clean.warnings == []
    assert late.habits["freshest_share"].mean() == pytest.approx(
        clean.habits["freshest_share"].mean(), abs=0.03
    )


@pytest.mark.parametrize("shut", ["every Sunday", "on a listed date"])
def test_a_day_when_the_store_was_shut_is_not_late(shut):
    shop, tables = records()
    was_shut = pl.col("date").dt.weekday() == 7
    if shut == "every Sunday":
        shop = replace(shop, shelves=shop.shelves.copy())
        shop.shelves["weekday"][:, 6] = shop.shelves["delivers"][:, 6] = 0
        start = play_history(shop, [Markdown(0, 0, 0.3)], 112)
        tables = start.records.tables(start.state, 0)
    else:
        was_shut = pl.col("date") == day(-1)
        shop = replace(shop, stores=shop.stores.with_columns(closed_days=pl.lit(str(day(-1)))))
        tables = tables | {"stores": shop.stores}
    found = learnt(shop, tables | {"sales": tables["sales"].filter(~was_shut)})
    assert found.books["days_without_sales"].max() == 0
    assert found.warnings == []


HABITS_OF_EXPORTS = {
    "no marked_down": lambda t: {"sales": t["sales"].drop("marked_down")},
    "no rows of zeros": lambda t: {"sales": t["sales"].filter(pl.col("units") > 0)},
    "no shelf_life": lambda t: {"products": t["products"].drop("shelf_life")},
    "no dates at all": lambda t: {
        "products": t["products"].drop("shelf_life"),
        "deliveries": t["deliveries"].drop("expiry_date"),
    },
    "waste booked next morning": lambda t: {
        "waste": t["waste"].with_columns(pl.col("date") + pl.duration(days=1))
    },
    "waste as negative movements": lambda t: {"waste": t["waste"].with_columns(-pl.col("units"))},
    "rows in another order": lambda t: {
        name: t[name].sample(fraction=1, shuffle=True, seed=0)
        for name in ("sales", "deliveries", "waste")
    },
    "counted last night": lambda t: {
        "inventory": t["inventory"]
        .join(t["deliveries"].filter(date=DATE), on=["store_id", "sku", "expiry_date"], how="anti")
        .with_columns(counted_on=day(-1))
    },
    "sales two days late": lambda t: {"sales": t["sales"].filter(pl.col("date") < day(-2))},
    "2% stolen": lambda t: {
        "deliveries": t["deliveries"].with_columns(
            pl.col("units")
            + (pl.col("units") * 0.02).cum_sum().floor().diff().fill_null(0).over("store_id", "sku")
        )
    },
}


@pytest.mark.parametrize("habit", HABITS_OF_EXPORTS)
def test_the_way_that_records_are_kept_hardly_matters(habit):
    shop, tables = records()
    changed = habits_of(shop, tables | HABITS_OF_EXPORTS[habit](tables))
    clean, found = (
        habits.select(MAIN_HABITS).mean().row(0)
        for habits in (learnt_from_records().habits, changed)
    )
    assert found[:3] == pytest.approx(clean[:3], rel=0.12)
    # No sibling takes any share here. It is put at 0.05, of which 12% is very little.
    loses_sales = habit in ("sales two days late", "2% stolen")
    assert found[3] == pytest.approx(clean[3], rel=0.12, abs=0.025 * loses_sales)


@pytest.mark.parametrize(("ordering", "echoes"), [("top-up", False), ("by-sales", True)])
def test_orders_that_follow_the_sales_are_told_from_those_that_do_not(ordering, echoes):
    supply = learnt_from_records(ordering=ordering).supply
    assert supply["order_response"].mean() > 0.85
    assert (supply["order_echo"].mean() > 1) == echoes


@pytest.mark.parametrize("lead_days", [1, 2])
def test_the_lag_is_the_mornings_between_a_sale_and_its_replacement(lead_days):
    supply = learnt_from_records(ordering="by-sales", lead_days=lead_days).supply
    assert supply["order_lag"].mean() == pytest.approx(lead_days - 1, abs=0.3)


@pytest.mark.parametrize(("ordering", "response"), [("standing", 0), ("top-up", 0.9)])
def test_a_standing_order_is_told_from_one_that_replaces_what_sells(ordering, response):
    supply = learnt_from_records(ordering=ordering).supply
    assert supply["order_response"].mean() == pytest.approx(response, abs=0.15)
