import numpy as np
import pytest

from testbed.chains import DATE, day
from testbed.histories import fitted
from tests.inputs.reading import chain_with, says

BY_HOUR = np.array([1, 1, 1, 2, 2, 1, 1, 1, 2, 4, 4, 2, 1, 1]) / 24  # from 08:00


def lines(apart=False, shift=0):
    """30 come each day. On half of the days there are only 12 to 24 packs."""
    random, rows, shares = np.random.default_rng(0), [], {}
    for ago in range(1, 81):
        for sku, price in (("milk", 2.99), ("rye", 4.5)):
            hours = random.choice(14, random.poisson(30), p=BY_HOUR)
            minutes = np.sort(hours * 60 + random.integers(60, size=len(hours)))
            served = minutes[: random.integers(12, 25) if ago % 2 else None]
            over = np.interp(served[-1], np.arange(15) * 60, [0, *BY_HOUR.cumsum()])
            shares[sku, day(-ago)] = over if len(served) < len(minutes) else 1
            for minute in served:
                time = f"{8 + shift + minute // 60}:{minute % 60:02}:05"
                when = (
                    {"date": day(-ago), "Time": time} if apart else {"date": f"{day(-ago)} {time}"}
                )
                rows.append(when | {"store_id": "A", "sku": sku, "units": 1, "price": price})
    return rows, shares


@pytest.mark.parametrize("apart", [False, True])
def test_times_show_the_days_traffic_and_when_a_shelf_ran_out(tmp_path, apart):
    rows, shares = lines(apart)
    chain = chain_with(tmp_path, sales=rows)
    assert chain.settings.day.shares() == pytest.approx([8 / 24, 8 / 24, 8 / 24], abs=0.03)
    found = chain.sales.rows()["sku", "date", "in_stock"].rows()
    assert np.mean([abs(share - shares[sku, date]) for sku, date, share in found]) < 0.04
    level = fitted(chain, DATE).filter(store_id="A")["daily_units"]
    assert level.to_list() == pytest.approx([30, 30], rel=0.1)


def test_traffic_that_is_set_stands(tmp_path):
    chain = chain_with(tmp_path, "[day]\ntraffic = [0.5, 0.3, 0.2]", sales=lines()[0])
    assert chain.settings.day.shares() == [0.5, 0.3, 0.2]


def test_times_outside_the_opening_hours_give_a_warning_and_no_traffic(tmp_path):
    chain = chain_with(tmp_path, sales=lines(shift=-6)[0])
    assert says(chain, "Check [day] and timezone") and chain.settings.day.traffic_by_hour is None
