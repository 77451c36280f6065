"""A shop to simulate, with a real chain's products, prices, demand and deliveries."""

import datetime as dt

import numpy as np
import polars as pl

from perish_solver.books.cases import usual_cases
from perish_solver.books.deliveries_due import EVERY_DAY
from perish_solver.demand.curves import curve_rows
from perish_solver.demand.estimate import estimate_demand, restocking_alone
from perish_solver.errors import Refusal
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.shop.products import GROUP
from perish_solver.names import SHELF_KEY, WEEKDAYS
from perish_solver.numerics.arrays import Floats, Records
from perish_solver.planning.columns import column
from perish_solver.planning.rules import SALE_UNIT, in_sample, rule
from perish_solver.planning.rungs import daily_sales
from perish_solver.simulator.kinds import Shoppers, Supply, tastes_of, true_traffic, with_supply
from perish_solver.simulator.shop import SHELF, Shop

MOST_SHELVES = 1000
LONGEST_LIFE = 30
FEWEST_BUYERS, MOST_BUYERS = 0.1, 500


def _known_shelves(chain: Chain, date: dt.date) -> pl.DataFrame:
    """A sample of the shelves that are in stock or have sold lately, with all that is known."""
    lately = chain.sales.gathered(
        lambda rows: rows.filter(pl.col("date") <= date).select(SHELF_KEY).unique(),
        since=date - dt.timedelta(28),
    )
    shelves = pl.concat([chain.inventory.select(SHELF_KEY), lately]).unique()
    shelves = shelves.filter(in_sample(MOST_SHELVES, pl.len())).sort(SHELF_KEY)
    restocking = restocking_alone(chain, date)
    demand = estimate_demand(chain, date, restocking, shelves)
    curves = demand.curves.good.drop(SHELF_KEY)[curve_rows(shelves, demand.curves.good)]
    shelves = shelves.hstack(curves)
    for table, key in (
        (chain.stores.select("store_id", "region_id", "closed_days"), ["store_id"]),
        (chain.products.drop("shelf_life"), ["sku"]),
        (restocking.habits.select("sku", "shelf_life"), ["sku"]),
        (usual_cases(chain).filter(pl.col("case") > 1), ["sku"]),
        (restocking.delivery_days, [*SHELF_KEY]),
        (restocking.supply, [*SHELF_KEY]),
    ):
        shelves = shelves.join(table, on=key, how="left", maintain_order="left")
    shelves = shelves.filter(
        pl.col("daily_units").is_not_null(), pl.col("shelf_life") <= LONGEST_LIFE
    )
    shelves = shelves.with_columns(
        pl.col("demand_price").fill_null(pl.col("regular_price")),
        -pl.col("elasticity").fill_null(chain.settings.fit.prior_elasticity).abs(),
        pl.col("curve").fill_null("constant"),
    )
    buyers = daily_sales(shelves, column(shelves, "regular_price"))[:, 0]
    return shelves.with_columns(buyers=buyers).filter(
        pl.col("buyers").is_between(FEWEST_BUYERS, MOST_BUYERS)
    )


def _as_records(rows: pl.DataFrame, chain: Chain) -> Records:
    settings, regular = chain.settings, pl.col("regular_price")
    assumed_cost = regular * (1 - rule(settings, lambda rules: rules.assumed_margin))
    shelves = np.zeros(rows.height, SHELF)
    for values in rows.select(
        "shelf_life",
        "buyers",
        regular_price=(regular * SALE_UNIT).round(6),
        unit_cost=pl.col("unit_cost").fill_null(assumed_cost) * SALE_UNIT,
        salvage=pl.col("salvage_value").fill_null(0) * SALE_UNIT,
        case_pack=pl.col("case").fill_null(pl.col("buyers") / 2).round().clip(1),
    ):
        shelves[values.name] = values.to_numpy()
    is_open = rows.select(
        ~pl.col("closed_days").fill_null("").str.contains(day).alias(day) for day in WEEKDAYS
    ).to_numpy()
    shelves["weekday"] = rows.select(pl.col(WEEKDAYS).fill_null(1.0)).to_numpy() * is_open
    bits = column(rows, pl.col("delivery_days").fill_null(EVERY_DAY))
    shelves["delivers"] = (bits >> np.arange(7)) & is_open
    return shelves


def _safety(rows: pl.DataFrame, shelves: Records) -> Floats:
    """Enough for the stock that the books show. Without books, less for what does not keep."""
    from_books = rows["usual_stock"].to_numpy() - shelves["case_pack"] / shelves["buyers"] / 2
    by_life = shelves["safety"] * np.minimum(1, (shelves["shelf_life"] - 0.5) / 3)
    return np.where(np.isnan(from_books), by_life, np.maximum(0, from_books))


def shop_like(chain: Chain, kind: Shoppers, supply: Supply, date: dt.date, seed: int) -> Shop:
    """Its shoppers are made up, and so is its history: the chain's own had other shoppers."""
    if (rows := _known_shelves(chain, date)).is_empty():
        raise Refusal(
            f"No product can be simulated on {date}. One needs a shelf_life of at most "
            f"{LONGEST_LIFE} days, or stock that shows it, and {FEWEST_BUYERS:g} to {MOST_BUYERS} "
            "sales a day. Check the date."
        )
    shelves = with_supply(_as_records(rows, chain), supply, seed)
    shelves["safety"] = _safety(rows, shelves)
    labels = rows.select(
        *(*SHELF_KEY, "region_id", pl.col("category").fill_null("(none)"), SALE_UNIT),
        group=pl.coalesce(GROUP, "sku"),
        fixture=pl.int_range(pl.len()),
    )
    products = chain.products.drop("file", "line", "shelf_life").join(
        rows.select("sku", "shelf_life").unique(), on="sku", maintain_order="left"
    )
    # Its shelf lives are already those until the packs are pulled.
    products = products.drop("printed_life").with_columns(pull_days=0)
    # Closed dates would fall in the made-up weeks by accident. Closed weekdays are kept.
    weekdays = pl.col("closed_days").str.extract_all("[a-z]{3}").list.join(" ").replace("", None)
    # Staff work to the review times, so the engine for electronic labels cannot be followed.
    settings = chain.settings.model_copy(update={"engine": "ladder"})
    return Shop(
        settings=settings,
        regions=chain.regions.drop("file", "line"),
        stores=chain.stores.drop("file", "line").with_columns(weekdays),
        products=products,
        labels=labels,
        shelves=shelves,
        tastes=tastes_of(kind, labels, seed),
        traffic=true_traffic(settings, supply),
        first_day=date,
        seed=seed,
    )
