"""A manager's pins. `test_rules` holds a pinned lot's policy to the dense solver's."""

import numpy as np
import polars as pl
import pytest

from perish_solver import price_chain
from testbed.chains import DATE, day, lot, plan_of, price, sql, tables, write_chain
from testbed.joint import Joint
from testbed.nights import publish
from testbed.rulebook import chooser, problem_of

TWO_LOTS = [lot(store, on_hand=n, days=days) for store in "AB" for n, days in ((9, 0), (7, 1))]


def pin(price, **more):
    return {"sku": "milk", "price": price} | more


def test_the_narrowest_row_wins_and_of_equals_the_last(tmp_path):
    overrides = [
        pin(2.1, store_id="A", lot_id=day(0), reason="dented"),
        pin(2.9, store_id="A"),
        pin(2.2, store_id="A"),
        pin(2.3),
        pin(2.4, store_id="B", until=day(-1)),
    ]
    lots = price(write_chain(tmp_path, inventory=TWO_LOTS, overrides=overrides))[0]
    assert lots["opening_price"].to_list() == [2.1, 2.2, 2.3, 2.3]
    assert lots["override_reason"].to_list() == ["dented", None, None, None]
    assert plan_of(tmp_path).rejected["line", "reason", "fault"].rows() == [
        (3, "replaced", False),
        (6, "expired", False),
    ]


@pytest.mark.parametrize(
    ("row", "reason", "words"),
    [
        (pin(0.29), "out_of_bounds", "0.29, below the floor of 1.5 in store A"),
        (pin(29.9), "out_of_bounds", "above the regular price of 2.99"),
        (pin(2, lot_id="L7"), "unknown_lot", "no lot 'L7'"),
        (pin(2, sku="mlik"), "unknown_sku", "not in products"),
        (pin(2, store_id="Q"), "unknown_store", "not in stores"),
        (pin("cheap"), "unreadable_value", "must be a number"),
    ],
)
def test_a_row_that_cannot_hold_is_named_and_changes_nothing(tmp_path, row, reason, words):
    folder = write_chain(
        tmp_path, "[prices]\nmin_cost_share = 1", overrides=[pin(3, sku="rye"), row]
    )
    (found,) = plan_of(folder).rejected.to_dicts()
    assert (found["line"], found["reason"], found["fault"]) == (3, reason, True)
    assert words in found["detail"]
    assert price(folder)[0].drop_nulls("override_price")["sku"].unique().to_list() == ["rye"]


@pytest.mark.parametrize(
    "text",
    [
        "sku;price;lot_id;until\nmilk;2,49;03.03.2027;02.03.2027\n",
        "sku,price,lot_id,until\nmilk,2.49,3/3/2027,2027-03-02\n",
        "sku,price,lot_id,until\nmilk,2.49,03-Mar-27,2 March 2027\n",
    ],
)
def test_a_spreadsheets_spelling_is_read(tmp_path, text):
    (write_chain(tmp_path) / "overrides.csv").write_text(text, "cp1252")
    pinned = price(tmp_path)[0].filter(sku="milk")["override_price", "override_until"]
    assert pinned.rows() == [(2.49, day(1))] * 3


def test_a_table_with_no_rows_is_fine(tmp_path):
    (write_chain(tmp_path) / "overrides.csv").write_text("sku,price\n")
    assert (plan_of(tmp_path).rejected.height, price(tmp_path)[0]["override_price"].count()) == (
        0,
        0,
    )


@pytest.mark.parametrize("settings", ["", "restocked = true", "one_price = true"])
def test_its_cost_is_what_the_shelf_earns_without_it(tmp_path, settings):
    free, pinned = (
        price(
            write_chain(
                tmp_path / str(i), f"[prices]\n{settings}", inventory=TWO_LOTS, overrides=rows
            )
        )[0].filter(store_id="A")
        for i, rows in enumerate([None, [pin(1.6, store_id="A", lot_id=day(1))]])
    )
    assert pinned["override_cost"].sum() == pytest.approx(
        free["expected_profit"].sum() - pinned["expected_profit"].sum()
    )
    assert pinned["override_waste"].sum() == pytest.approx(
        pinned["expected_waste"].sum() - free["expected_waste"].sum()
    )
    assert pinned["override_cost"].sum() > 1


@pytest.mark.parametrize("days", [0, 1])
def test_the_other_lot_is_priced_around_it(tmp_path, days):
    row, given = pin(2.75, lot_id=day(days)), tables()
    lots, policy, _ = price(write_chain(tmp_path, inventory=TWO_LOTS[:2], overrides=[row]))
    found = [
        problem_of(
            {}, given["products"][0], own, given["demand"][:1], 0.3, pin=row if i == days else None
        )
        for i, own in enumerate(TWO_LOTS[:2])
    ]
    joint = Joint(*(problem for problem, _ in found))
    choosers = [chooser(policy.filter(lot_id=str(day(i))), found[i][1]) for i in (0, 1)]
    assert lots["value"].sum() == pytest.approx(joint.solve(choosers)[0], rel=1e-9)
    assert lots["value"].sum() == pytest.approx(joint.solve()[0], rel=0.002)


def test_the_continuous_engine_keeps_it(tmp_path):
    settings, row = 'engine = "continuous"\n[day]\nslot_minutes = 30', pin(2.75, until=day(0))
    folder = write_chain(tmp_path, settings, inventory=[lot(on_hand=12, days=1)], overrides=[row])
    prices = np.arange(1, 300) / 100
    chances = 5 / 28 * (prices / 2.99) ** -2
    values = -0.5 * 2.99 * np.maximum(0, np.arange(13) - 3)
    for slot in reversed(range(56)):
        allowed = prices == 2.75 if slot < 28 else chances <= 1
        gains = chances[allowed] * (prices[allowed] - np.diff(values)[:, None])
        values = values + np.append(0, gains.max(axis=1))
    assert price(folder)[0]["value"].item() == pytest.approx(values[-1], rel=1e-9)


def test_it_may_raise_a_price_that_the_ledger_then_remembers(tmp_path, perish):
    out = tmp_path / "out"
    inventory = [lot(on_hand=5, days=3, current_price=1.79)]
    publish(
        write_chain(tmp_path, inventory=inventory, overrides=[pin(2.8, until=DATE, reason="typo")]),
        out,
        DATE,
    )
    printed = perish("explain", "--out", out, "--store", "A", "--sku", "milk", "--at", "08:00").out
    assert "An override pins it at 2.80 until 2027-03-01 (typo)" in printed
    publish(write_chain(tmp_path, inventory=[lot(on_hand=1, days=3)]), out, day(1))
    assert sql(out, "SELECT current_price, opening_price, override_price FROM lots").rows() == [
        (2.8, 2.8, None)
    ]


def test_a_notebook_can_give_them():
    frames = {name: pl.DataFrame(rows) for name, rows in tables().items()}
    lots = price_chain(**frames, overrides=pl.DataFrame([pin(2.5)]), date=DATE).lots
    assert lots.filter(sku="milk")["lowest_price"].to_list() == [2.5] * 3
