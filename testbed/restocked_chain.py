"""The benchmarks' second chain: a simulated one that is restocked, with two to four lots a product.

It has 90 days of sales, deliveries and waste. Its stock export has no prices and no `received`, so
a night depends on the ledger of the one before.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import polars as pl

from perish_solver.names import SHELF_KEY
from perish_solver.simulator.kinds import SHOPPERS, Supply
from perish_solver.simulator.made_up import Range, made_up_shop
from perish_solver.simulator.trial import by_calendar, play_days, play_history
from testbed.chains import DATE, day
from testbed.shops import LAST_DAY

DAYS, LOTS_A_STORE, PRODUCTS = 90, 500, 240
SETTINGS = "[alpha]\nlow_level = 8000\nhigh_level = 15000\n"


def _shelves_to_keep(shop, state):
    """In each store, the first with two to four lots, until it has its share of the lots."""
    shelves = shop.labels.select(SHELF_KEY).with_columns(lots=np.count_nonzero(state.packs, axis=1))
    suitable = shelves.filter(pl.col("lots").is_between(2, 4))
    before = (pl.col("lots").cum_sum() - pl.col("lots")).over("store_id")
    return suitable.filter(before < LOTS_A_STORE).select(SHELF_KEY)


def write_nights(folder, stores):
    """`folder/eve` is for the day before DATE, and `folder/night` for DATE."""
    wanted = Range(stores, PRODUCTS, shelf_life=(4, 8), case_days=(0.4, 1.2))
    shop = made_up_shop(SHOPPERS["mixed"], Supply(safety=1.2), wanted, day(-1), seed=0)
    start = play_history(shop, LAST_DAY, DAYS - 1, ("received", "current_price"))
    state, records = start.state, start.records
    eve = records.copy(), state.copy()
    play_days(shop, state, range(1), by_calendar(shop, LAST_DAY), records)
    kept = _shelves_to_keep(shop, state)
    for name, (own, stock), offset in (("eve", eve, 0), ("night", (records, state), 1)):
        (folder / name).mkdir(parents=True)
        (folder / name / "pricing.toml").write_text(SETTINGS)
        for table, rows in own.tables(stock, offset).items():
            if set(SHELF_KEY) <= set(rows.columns):
                rows = rows.join(kept, on=SHELF_KEY, how="semi", maintain_order="left")
            rows.write_parquet(folder / name / f"{table}.parquet")
    assert shop.date(1) == DATE


def write_longer(night, folder, days):
    """The same night with so many days of records: the last twelve weeks', again and again."""
    shutil.copytree(night, folder)
    for table in ("sales", "deliveries", "waste"):
        rows, date = pl.scan_parquet(night / f"{table}.parquet"), pl.col("date")
        weeks = rows.filter(date.is_between(day(-84), DATE, "left"))
        earlier = [
            weeks.with_columns(pl.col(pl.Date) - pl.duration(days=back)).filter(date >= day(-days))
            for back in reversed(range(84, days, 84))
        ]
        longer = pl.concat([*earlier, rows.filter(date >= day(-84))], parallel=False)
        longer.sink_parquet(folder / f"{table}.parquet")


if __name__ == "__main__":
    write_nights(Path(sys.argv[1]), int(sys.argv[2]))
