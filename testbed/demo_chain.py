"""Make the demo's records again: `python -m testbed.demo_chain`.

The simulator plays the stores and products of data/ for eight weeks, at 30% off on the last day.
In the last four, half of each store's categories have our prices instead.
"""

from dataclasses import replace

import polars as pl

from perish_solver.demo import TEMPLATE_DATE, template
from perish_solver.exports.files import write_table
from perish_solver.inputs.chain import read_chain
from perish_solver.inputs.config.markdown_calendar import Markdown
from perish_solver.inputs.reading.reader import as_rows
from perish_solver.pilot.design import design_pilot
from perish_solver.simulator.from_chain import shop_like
from perish_solver.simulator.kinds import SHOPPERS, Supply
from perish_solver.simulator.trial import play_history
from testbed.chains import day
from testbed.pilots import played_from

# Units a day. The tofu is not played: every store has the same lots of it, to show α alone.
DAILY_UNITS = {
    "MILK-950": 14,
    "YOG-200": 12,
    "DUMP-500": 5,
    "BREAD-400": 12,
    "BERRY-250": 9,
    "CHOY-300": 16,
    "PORK-KG": 4,
}
TOFU_LOTS = [(24, 24, 0), (12, 12, 3)]  # on hand, received, days left
WEEK = dict(mon=0.85, tue=0.85, wed=0.9, thu=1.0, fri=1.2, sat=1.3, sun=0.9)  # noqa: C408
SEED, WEEKS_BEFORE, PILOT_WEEKS = 0, 4, 4
CALENDAR = [Markdown(0, 0, 0.3)]
NOTE = "This pilot is simulated. It is no evidence of a gain in a real shop."


def with_a_pilot(shop):
    """The tables on the last morning."""
    first = day(-7 * PILOT_WEEKS)
    start = play_history(replace(shop, first_day=first), CALENDAR, 7 * WEEKS_BEFORE)
    plays = played_from(start, CALENDAR, PILOT_WEEKS)
    design = design_pilot(plays.chain_before(), first, PILOT_WEEKS, "category", SEED)
    print("The true change is", plays.truth)
    note = pl.when(pl.int_range(pl.len()) == 0).then(pl.lit(NOTE))
    return plays.tables_after(design.table.with_columns(note=note))


def main():
    chain = read_chain(template(), skip=("sales", "deliveries", "waste", "inventory", "pilot"))
    demand = pl.DataFrame({"sku": DAILY_UNITS.keys(), "daily_units": DAILY_UNITS.values()})
    shelves = chain.stores.select("store_id").join(demand.select("sku"), how="cross")
    chain = replace(
        chain,
        demand=as_rows("demand", demand.with_columns(**WEEK)).good,
        inventory=as_rows("inventory", shelves.with_columns(expiry_date=TEMPLATE_DATE)).good,
    )
    kind = replace(SHOPPERS["mixed"], reach_for_freshest=0.7, usual_switch=0.22, elasticity=1.0)
    shop = shop_like(chain, kind, Supply(safety=1.0), TEMPLATE_DATE, SEED)
    shop.shelves["case_pack"] = 6
    tables = with_a_pilot(shop)

    tofu = [
        {
            "store_id": store,
            "sku": "TOFU-400",
            "on_hand": n,
            "received": m,
            "expiry_date": day(left),
        }
        for store in chain.stores["store_id"]
        for n, m, left in TOFU_LOTS
    ]
    inventory = pl.concat([tables["inventory"], pl.DataFrame(tofu)], how="diagonal_relaxed")
    tables["inventory"] = inventory.drop("current_price").sort("store_id", "sku", "expiry_date")
    tables["sales"] = tables["sales"].with_columns(pl.col(pl.Boolean).cast(pl.Int8))
    for name in ("inventory", "sales", "deliveries", "waste", "pilot"):
        write_table([tables[name]], template() / f"{name}.csv")


if __name__ == "__main__":
    main()
