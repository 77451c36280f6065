"""What each lot needs to be priced as part of a restocked shelf."""

import polars as pl

from perish_solver.books.count import Count
from perish_solver.books.deliveries_due import deliveries_due
from perish_solver.books.supply import (
    LIFE,
    NEVER_MADE_UP,
    USUAL_SUPPLY,
    WASTED_IN_ITS_LIFE,
    supply_habit,
)
from perish_solver.demand.estimate import Demand
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.settings import Settings
from perish_solver.inputs.shop.products import FIXTURE
from perish_solver.names import GIVEN_HABITS, HABITS, SHELF_KEY
from perish_solver.planning.rules import SALE_UNIT, rule, with_habit
from perish_solver.runs.schemas import RESTOCKING


def with_supply(shelves: pl.DataFrame, supply: pl.DataFrame) -> pl.DataFrame:
    """A shelf whose own habit is not known takes after the product's others, or else the chain."""
    supply = supply.sort(SHELF_KEY)
    of_product = supply.group_by("sku").agg(pl.col(USUAL_SUPPLY).mean())
    shelves = shelves.join(supply, on=SHELF_KEY, how="left", maintain_order="left")
    shelves = shelves.join(of_product, "sku", "left", suffix=" usual", maintain_order="left")
    return shelves.with_columns(
        pl.coalesce(name, f"{name} usual", pl.lit(supply[name].mean())).round(4)
        for name in USUAL_SUPPLY
    )


def _sibling_margins(shelves: pl.DataFrame, settings: Settings) -> pl.Series:
    """What one sale less costs a shelf's siblings that are in stock, weighted by their sales.

    It is the margin, and the pack that is left over if that goes to waste. It is at most the
    shelf's own price, since nobody leaves a whole cheese for a yoghurt of the same category.
    """
    price = pl.col("regular_price")
    cost = pl.col("unit_cost").fill_null(price * (1 - rule(settings, lambda r: r.assumed_margin)))
    left_over = pl.max_horizontal(WASTED_IN_ITS_LIFE, NEVER_MADE_UP)
    fewer_ordered = supply_habit("order_echo") * WASTED_IN_ITS_LIFE / LIFE
    loss = (price - cost * (1 - left_over + fewer_ordered)).clip(0) * SALE_UNIT
    sales = (pl.col("daily_units") / SALE_UNIT).fill_null(0)
    # Whole numbers add up to the same in any order.
    weight = (sales * 1000).round()
    weighed = (weight * loss * 1000).round()
    others = weight.sum().over(FIXTURE) - weight
    mean = (weighed.sum().over(FIXTURE) - weighed) / others / 1000
    margin = mean.clip(upper_bound=price * SALE_UNIT).round(4)
    return shelves.select(sibling_margin=pl.when(others > 0).then(margin)).to_series()


def _with_given_habits(shelves: pl.DataFrame, curves: pl.DataFrame) -> pl.DataFrame:
    """A habit in a `demand` row wins over what was learnt."""
    for name in HABITS:
        shelves = with_habit(
            shelves,
            name,
            pl.lit(curves[name]),
            "table",
            curves.get_column(f"{name}_se", default=None),
        )
    return shelves


def restocked_shelves(
    chain: Chain, lots: pl.DataFrame, demand: Demand, count: Count | None
) -> tuple[pl.DataFrame, pl.Series]:
    """The RESTOCKING columns of the lots' shelves, and each lot's row in them, or null."""
    restocking = demand.restocking
    if restocking is None or count is None or lots.is_empty():
        return RESTOCKING.to_frame(), pl.repeat(None, lots.height, dtype=pl.UInt32, eager=True)
    shelf_row = lots.select(pl.struct(SHELF_KEY).rle_id()).to_series()
    shelves = (
        lots.select(*SHELF_KEY, "curve_row", "product_row", "regular_price")
        .filter(shelf_row.is_first_distinct())
        .join(restocking.habits, on="sku", maintain_order="left")
        .join(restocking.delivery_days, on=SHELF_KEY, how="left", maintain_order="left")
    )
    # A list that is far from the shelf's sales says nothing of what will come.
    far_out = restocking.books.filter(pl.col("problem").str.starts_with("too_"))
    is_trusted = ~pl.struct(SHELF_KEY).is_in(far_out.select(SHELF_KEY).to_struct().implode())
    listing = shelves.select(*SHELF_KEY, "delivery_days", "delivery_chance", is_trusted=is_trusted)
    curves = demand.curves.good.select("demand_source", "daily_units", *GIVEN_HABITS)[
        shelves["curve_row"]
    ]
    shelves = _with_given_habits(with_supply(shelves, restocking.supply), curves).with_columns(
        deliveries_due(chain, count, listing),
        auto_restocked=pl.col("sku").is_in(chain.deliveries.first_dates["sku"]["sku"].implode())
        | curves["demand_source"].str.starts_with("fit:")
        | curves["freshest_share"].is_not_null(),
    )
    products = chain.products[shelves["product_row"]]
    goods = shelves.with_columns(
        *products.select("category", "group", "unit_cost", "sale_unit"),
        pl.col("regular_price").fill_null(products["regular_price"]),
        curves["daily_units"],
    )
    shelves = shelves.with_columns(
        _sibling_margins(goods, chain.settings),
        typical_price=chain.products.select((pl.col("regular_price") * SALE_UNIT).median()).item(),
    )
    return shelves.select(RESTOCKING.names()).cast(RESTOCKING), shelf_row
