import numpy as np
import pytest

from perish_solver.inputs.chain import read_chain
from perish_solver.ledger.ageing import aged_stock
from perish_solver.ledger.books import keep_books
from perish_solver.ledger.dates import shelf_lives, stores_with_late_sales
from perish_solver.ledger.supply import deliveries_due
from perish_solver.simulator.day import Instructions
from perish_solver.simulator.kinds import SHOPPERS, Supply
from perish_solver.simulator.made_up import Range, made_up_shop
from perish_solver.simulator.records import Recorder, as_chain
from perish_solver.simulator.trial import play_days, play_history
from testbed.chains import DATE, day, lot, write_chain


@pytest.mark.parametrize(("kind", "freshest_share"), [("oldest", 0.0), ("quality", 1.0)])
def test_the_books_give_the_stock_that_really_stood_there(kind, freshest_share):
    shop = made_up_shop(SHOPPERS[kind], Supply(), Range(stores=4, products=40), DATE, 0)
    state, mornings, records = play_history(shop, [], 1).state, [], Recorder(shop)

    def watch(state, _):
        mornings.append(state.packs.copy())
        return Instructions.none(shop)

    records.note_deliveries(state, 0)
    play_days(shop, state, range(60), watch, records)
    chain = as_chain(shop, records.tables(state, 60))
    late = stores_with_late_sales(chain, day(60))
    books = keep_books(chain, shelf_lives(chain, day(60)), day(60), late)
    order = books.shelves.join(
        shop.labels.with_row_index(), on=["store_id", "sku"], maintain_order="left"
    )
    true = np.array(mornings)[:, order["index"]].transpose(1, 0, 2)
    assert np.nanmean(np.abs(books.opening - true.sum(axis=2))) < 0.2
    expiring = aged_stock(books, freshest_share).expiring
    assert np.isfinite(expiring[:, 20:]).all()
    assert np.nanmean(np.abs(expiring - true[:, :, 0])) < 0.05 * true[:, :, 0].mean() + 0.02


def moved(offset, sku="milk", store="A", units=6, **more):
    return {"date": day(offset), "store_id": store, "sku": sku, "units": units} | more


def test_a_shelf_life_comes_from_the_best_sign_that_there_is(tmp_path):
    products = [
        {"sku": sku, "regular_price": 1}
        for sku in ("given", "dated", "matched", "counted", "unseen")
    ]
    products[0]["shelf_life"] = 9
    chain = read_chain(
        write_chain(
            tmp_path,
            products=products,
            inventory=[lot(sku=row["sku"], days=2) for row in products[:4]],
            deliveries=[
                moved(-1, "dated", expiry_date=day(5)),
                moved(-3, "matched"),
                moved(1, "matched"),
            ],
        )
    )
    assert shelf_lives(chain, DATE)["shelf_life"].to_list() == [9, 7, 6, 3, None]


def test_what_is_due_depends_on_when_each_store_was_counted(tmp_path):
    products = [{"sku": "milk", "regular_price": 1, "shelf_life": 3}]
    inventory = [
        lot("A", days=2),  # counted with this morning's delivery in
        lot("B", days=1, counted_on=day(-1)),
        lot("C", days=1),  # nothing is new, so the count came before the delivery
    ]
    deliveries = [moved(0, store=store) for store in "ABC"] + [
        moved(2, units=4),
        moved(-1, store="B"),
    ]
    chain = read_chain(
        write_chain(tmp_path, products=products, inventory=inventory, deliveries=deliveries)
    )
    due = deliveries_due(chain, chain.inventory, shelf_lives(chain, DATE), DATE)
    assert due.to_list() == [[0, 0, 4], [6], [6]]
