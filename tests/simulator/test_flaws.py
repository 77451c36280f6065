"""Each flaw of the simulated shop has the size that was asked for, and touches nothing else."""

from functools import cache

import polars as pl
import pytest

from perish_solver.errors import Refusal
from perish_solver.simulator.flaws import USUAL_FLAWS, Flaws, parse_flaws
from perish_solver.simulator.kinds import SHOPPERS, Supply
from perish_solver.simulator.made_up import Range, made_up_shop
from perish_solver.simulator.trial import play_history
from testbed.chains import DATE, day
from testbed.shops import LAST_DAY


@cache
def tables(*flaws):
    shop = made_up_shop(SHOPPERS["logit"], Supply(), Range(stores=6, products=20), DATE, 0)
    start = play_history(shop, LAST_DAY, 56, flaws=parse_flaws(flaws))
    return start.records.tables(start.state, 0)


@pytest.mark.parametrize(
    ("flaw", "table", "rows"),
    [
        ("deliveries_missing=20%", "deliveries", 0.8),
        ("deliveries_never_came=0.2", "deliveries", 1.2),
        ("waste_unbooked", "waste", 0.6),
        ("waste_stopped=28", "waste", 0.5),
        ("sales_gap=14", "sales", 0.75),
        ("sales_days_lost=0.3", "sales", 0.7),
    ],
)
def test_lines_are_lost_or_added_in_one_table(flaw, table, rows):
    tidy, flawed = tables(), tables(flaw)
    assert flawed[table].height / tidy[table].height == pytest.approx(rows, abs=0.05)
    assert [name for name in tidy if not tidy[name].equals(flawed[name])] == [table]


def test_deliveries_are_doubled_late_or_in_cases():
    tidy = tables()["deliveries"]
    doubled = tables("deliveries_doubled=0.2")["deliveries"]["units"] / tidy["units"]
    assert (set(doubled), doubled.mean()) == ({1, 2}, pytest.approx(1.2, abs=0.03))
    late = (tables("deliveries_booked_late")["deliveries"]["date"] - tidy["date"]).dt.total_days()
    assert (set(late), late.mean()) == ({0, 1}, pytest.approx(0.1, abs=0.02))
    in_cases = tables("deliveries_in_cases")["deliveries"]["units"] < tidy["units"]
    assert tidy.filter(in_cases)["sku"].n_unique() == 4


def test_some_categories_book_no_waste():
    flawed = tables("waste_unbooked_categories=0.4")
    assert flawed["waste"].join(flawed["products"], on="sku")["category"].n_unique() == 3


def test_counts_are_off_by_one_or_two():
    key = ["store_id", "sku", "expiry_date"]
    both = tables()["inventory"].join(tables("miscounts")["inventory"], on=key, how="left")
    errors = (both["on_hand_right"].fill_null(0) - both["on_hand"]).abs()
    assert (set(errors), (errors > 0).mean()) == ({0, 1, 2}, pytest.approx(0.3, abs=0.08))


def test_stolen_packs_are_in_no_record():
    found = tables("theft=10%")
    came, sold, wasted = (found[name]["units"].sum() for name in ("deliveries", "sales", "waste"))
    assert (came - sold - wasted) / (came - wasted) == pytest.approx(0.1, abs=0.02)


def test_staff_skip_stickers():
    tidy, busy = (tables(*f)["sales"]["marked_down"].sum() for f in ([], ["stickers_skipped=0.5"]))
    assert busy / tidy == pytest.approx(0.5, abs=0.1)


def test_short_dated_deliveries_show_their_dates():
    found = tables("short_dated")
    rows = found["deliveries"].filter(pl.col("date") < day(0)).join(found["products"], on="sku")
    short = rows["shelf_life"] - 1 - (rows["expiry_date"] - rows["date"]).dt.total_days()
    assert set(short) == {0, 1, 2}


def test_flaws_are_named_with_or_without_a_size():
    assert parse_flaws(["theft", "sales-gap=3"]) == Flaws(theft=0.02, sales_gap=3)
    assert parse_flaws(["all"]) == USUAL_FLAWS
    for text, words in {"thft": "'theft'", "theft=2": "a share", "sales_gap=1%": "days"}.items():
        with pytest.raises(Refusal, match=words):
            parse_flaws([text])
