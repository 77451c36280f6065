"""Sales that are too short or too old, and carried prices for stock that has been recalled."""

import pytest

from flows.outcomes import _of_published
from perish_solver.doubts.doubts import Leave
from testbed.chains import day, lot, write_chain
from testbed.nights import publish


def night(tmp_path, date, first, last, leave=None, **more):
    sales = [
        {"date": day(ago), "store_id": "A", "sku": "milk", "units": 4, "price": 2.99}
        for ago in range(first, last + 1)
    ]
    stock = [lot(on_hand=30 - 4 * date, days=6, **more), lot(on_hand=40, days=9)]
    folder = write_chain(tmp_path / "data", inventory=stock, sales=sales, demand=None)
    run = publish(folder, tmp_path / "out", day(date), leave=leave)
    return run, run.table("stores").filter(store_id="A").collect().row(0, named=True)


@pytest.mark.parametrize(
    ("first", "last", "words"), [(-60, -40, "end on 2027-01-20"), (0, 0, "cover only one day")]
)
def test_sales_that_go_bad_carry_the_store_until_they_are_accepted(tmp_path, first, last, words):
    assert not _of_published(night(tmp_path, 0, -60, -1)[0]).is_odd
    for date in (1, 2):
        run, store = night(tmp_path, date, first, last)
        assert (store["status"], _of_published(run).verdict) == ("carried", "Partial")
        assert words in store["detail"]
    for date, leave in ((2, Leave(stale=True)), (3, None)):
        run, store = night(tmp_path, date, first, last, leave)
        assert store["status"] == "fresh"
        assert _of_published(run).is_odd and words in _of_published(run).details[0]


def test_a_recalled_lot_does_not_keep_its_price_in_a_carried_store(tmp_path):
    night(tmp_path, 0, -60, -1)
    other = tmp_path / "other"
    night(other, 0, -60, -1)
    assert night(other, 1, -60, -40)[1]["status"] == "carried"
    with pytest.raises(Exception, match="some of those lots may not be sold"):
        night(tmp_path, 1, -60, -40, status="Recalled")
