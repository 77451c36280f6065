"""The books beside what really stood on a simulated shop's shelves."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from perish_solver.books.bookkeeper import draw_down
from perish_solver.books.books import keep_books
from perish_solver.books.count import take_count
from perish_solver.simulator.day import Instructions
from perish_solver.simulator.kinds import SHOPPERS, Supply
from perish_solver.simulator.made_up import Range, made_up_shop
from perish_solver.simulator.records import Recorder, as_chain
from perish_solver.simulator.trial import play_days, play_history
from testbed.chains import DATE, day

DAYS = 70


@cache
def journal_and_truth(kind):
    """The truth is [shelf, day, days left], in the journal's order of shelves."""
    shop = made_up_shop(SHOPPERS[kind], Supply(), Range(stores=4, products=40), DATE, 0)
    state, mornings, records = play_history(shop, [], 1).state, [], Recorder(shop)

    def watch(state, _):
        mornings.append(state.packs.copy())
        return Instructions.none(shop)

    records.note_deliveries(state, 0)
    play_days(shop, state, range(DAYS), watch, records)
    chain = as_chain(shop, records.tables(state, DAYS))
    journal = keep_books(chain, take_count(chain, day(DAYS))).journal
    order = journal.shelves.join(
        shop.labels.with_row_index(), on=["store_id", "sku"], maintain_order="left"
    )
    return journal, np.array(mornings)[:, order["index"]].transpose(1, 0, 2)


@pytest.mark.parametrize(("kind", "freshest_share"), [("oldest", 0.0), ("quality", 1.0)])
def test_the_books_give_the_stock_that_really_stood_there(kind, freshest_share):
    journal, true = journal_and_truth(kind)
    pages = draw_down(journal.entries, freshest_share, daily=True).pages[:, :-1]
    assert journal.is_sure[:, 20:-1].all()
    # The stock on the first day is not known, and a shelf shows it only by running out or expiring.
    is_exact = np.abs(pages["stock"] - true.sum(axis=2))[:, -28:].max(axis=1) < 0.01
    assert is_exact.mean() > 0.7
    errors = np.abs(pages["opening"][..., 0] - true[..., 0])[:, -28:]
    assert errors.mean() < 0.05 * true[..., 0].mean() + 0.02


@pytest.mark.parametrize("times", [0, 2])
def test_a_missing_or_doubled_delivery_spoils_no_earlier_day_and_is_forgotten(times):
    journal, _ = journal_and_truth("mixed")
    lots = journal.entries.lots.copy()
    lots["units"][lots["arrives"] == 20] *= times
    exact, flawed = (
        draw_down(entries, 0.5, daily=True).pages["stock"]
        for entries in (journal.entries, journal.entries._replace(lots=lots))
    )
    errors = np.abs(flawed - exact)[exact[:, 20] != flawed[:, 20]]
    assert errors[:, :20].max() == 0
    assert np.median(errors[:, 20]) > 5
    assert np.median(errors[:, 41]) < 0.5


def test_a_day_with_no_sales_on_record_is_not_a_day_on_which_nothing_sold():
    journal, _ = journal_and_truth("mixed")
    sales = journal.chain.sales.changed(lambda rows: rows.remove(date=day(30)))
    gapped = replace(journal, chain=replace(journal.chain, sales=sales))
    usual = journal.full_price[:, :-1].mean()
    assert gapped.entries.full_price[:, 30].mean() == pytest.approx(usual, rel=0.02)
    assert not gapped.is_sure[:, 30].any()
    assert gapped.is_sure[:, 29].all() and gapped.is_sure[:, 50].all()
