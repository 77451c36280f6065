"""What the books say of each shelf, in the terms that advice needs, and whether that is enough."""

import datetime as dt

import polars as pl

from perish_solver.books.cases import usual_cases
from perish_solver.books.supply import USUAL_SUPPLY
from perish_solver.demand.restocking import Restocking
from perish_solver.demand.shoppers.habits import Habits
from perish_solver.inputs.chain import Chain
from perish_solver.names import SHELF_KEY
from perish_solver.planning.costs import costed_products
from perish_solver.planning.restocking import with_supply

LONGEST_LIFE = 30
_FEWEST_DAYS, _FEWEST_DELIVERIES = 42, 4
_IDLE_DAYS = 28  # with no delivery, after which a shelf has probably been given up
# Shops lose about this share of their sales to theft and breakage. It is not counted as waste.
_SHRINK = 0.02
_OUT_BY = 0.1  # of the deliveries. Books that are further out could hide or fake a cause.
_REGULAR = 0.6  # the share of its delivery days on which a shelf that shows them all is served

# What waste and markdowns cost a shelf each day.
_MARKDOWN = pl.col("price") * pl.col("cut") * pl.col("stickered")
LOST = (pl.col("waste_cost") * pl.col("expired") + _MARKDOWN) / pl.col("days")

# Why a shelf has no advice. The first that holds is given.
REASONS = {
    "no_records": "daily sales or deliveries are not on record",
    "keeps": f"the product keeps for over {LONGEST_LIFE} days, or its shelf life is not known",
    "too_new": f"the records have under {_FEWEST_DAYS} days, or {_FEWEST_DELIVERIES} deliveries",
    "idle": f"nothing has been delivered for {_IDLE_DAYS} days",
    "unbalanced": "the deliveries, sales and waste do not add up",
    "unclear": "a change may pay, but the records do not show that clearly",
    "well_run": "no change would bring enough to be worth the trouble",
}


def _own_case() -> pl.Expr:
    """A store may be sent larger cases than the others. Then all it gets is a multiple of one."""
    least, most, whole = (pl.col(name).round() for name in ("smallest", "largest", "delivered"))
    is_own = (most % least == 0) & (whole % least == 0) & ~pl.col("is_case_given")
    return pl.max_horizontal("case", pl.when(is_own).then(least))


def _in_sale_units(shelves: pl.DataFrame) -> pl.DataFrame:
    unit = pl.col("sale_unit")
    amounts = "delivered", "smallest", "largest", "sold", "stickered", "wasted", "unexplained"
    return shelves.with_columns(
        pl.col(*amounts, "^(wasted|delivered)_(mon|tue|wed|thu|fri|sat|sun)$") / unit,
        pl.col("regular_price", "cost", "waste_cost") * unit,
    )


def _figures(shelves: pl.DataFrame, date: dt.date) -> pl.DataFrame:
    """Days with no sales on record are taken to have sold the usual."""
    sold, stickered = pl.col("sold"), pl.col("stickered").fill_null(0)
    start = pl.min_horizontal("first_delivery", "first_sale")
    days, unknown = (date - start).dt.total_days(), pl.col("days_without_sales")
    whole = days / (days - unknown).clip(1)
    paid = pl.when(pl.col("plain_takings") > 0).then("plain_takings")
    price = (paid / pl.col("sold_plainly") * pl.col("sale_unit")).fill_null(pl.col("regular_price"))
    cut = pl.when(stickered > 0).then(1 - pl.col("sticker_takings") / stickered / price)
    # A till that flags only the days that sold out says as much of the others.
    has_flags = pl.col("days_flagged").sum().over("store_id") > 0
    flagged = pl.when(has_flags).then(pl.col("days_sold_out") / (days - unknown))
    longest = pl.col("life_on_arrival").quantile(0.9).over("sku").floor()
    unsold = pl.col("delivered") - (1 + _SHRINK) * sold * whole
    return shelves.with_columns(
        days=days,
        sold=sold * whole,
        stickered=stickered * whole,
        price=price,
        cut=cut.fill_null(0).clip(0, 0.9),
        expired=pl.max_horizontal("wasted", unsold, 0),
        case=_own_case(),
        life=pl.coalesce("life_on_arrival", "shelf_life").clip(1),
        full_life=pl.max_horizontal("shelf_life", longest).cast(pl.Int64),
        sold_out=pl.coalesce(flagged, "bare_days").clip(0, 1),
    )


def _reason(date: dt.date) -> pl.Expr:
    """Waste that is not booked is allowed for, as long as at least half of it is."""
    unexplained, wasted = pl.col("unexplained"), pl.col("wasted")
    slack = pl.max_horizontal(_OUT_BY * pl.col("delivered"), "case")
    is_out = (unexplained < -slack) | (unexplained > pl.max_horizontal(slack, wasted))
    tests = {
        "no_records": pl.col("problem").is_in(["no_deliveries", "no_sales"]),
        "keeps": (pl.max_horizontal("life", "shelf_life") > LONGEST_LIFE).fill_null(True),
        "too_new": (
            (pl.col("days") < _FEWEST_DAYS) | (pl.col("deliveries") < _FEWEST_DELIVERIES)
        ).fill_null(True),
        "idle": pl.col("last_delivery") < date - dt.timedelta(_IDLE_DAYS),
        "unbalanced": pl.col("problem").is_not_null()
        | (is_out & ((unexplained < 0) | wasted.is_not_null()))
        | (pl.col("sold") == 0),
    }
    return pl.coalesce(pl.when(holds).then(pl.lit(name)) for name, holds in tests.items())


def _deliveries_a_week() -> pl.Expr:
    """A slow shelf shows few of the days on which it could be served, so its department tells."""
    own = pl.col("delivery_days")
    of_department = own.bitwise_or().over("store_id", "category")
    days = pl.when(pl.col("delivery_chance") > _REGULAR).then(own).otherwise(of_department)
    return days.bitwise_count_ones().fill_null(7).clip(1).cast(pl.Int64)


def _with_shoppers(shelves: pl.DataFrame, habits: pl.DataFrame) -> pl.DataFrame:
    """What the shelf's usual sticker does on a pack's last day."""
    own, cut = Habits.of(habits)[shelves["product"].to_numpy()], shelves["cut"].to_numpy()
    age = shelves["life"].fill_null(1).to_numpy() - 1
    buyers = own.sticker_buyers(cut, age)
    return shelves.with_columns(
        freshest_share=own.freshest_share,
        won_over=own.won_over(cut, age),
        newcomers=buyers.new * buyers.each_regular,
        new_share=buyers.new,
        sibling_share=own.sibling_share,
    )


def evidence_of(chain: Chain, learnt: Restocking, date: dt.date) -> pl.DataFrame:
    """A row for each shelf, in sale units, with the `reason` if it can have no advice."""
    costs = costed_products(chain).select("sku", "regular_price", "cost", "waste_cost")
    products = costs.with_columns(chain.products["name"]).join(usual_cases(chain), on="sku")
    shelves = with_supply(learnt.totals, learnt.supply)
    for table, key in ((products, ["sku"]), (learnt.delivery_days, [*SHELF_KEY])):
        shelves = shelves.join(table, on=key, how="left", maintain_order="left")
    shelves = _figures(_in_sale_units(shelves), date).with_columns(
        deliveries_a_week=_deliveries_a_week(),
        is_standing=(pl.col("order_response") < USUAL_SUPPLY["order_response"] / 2).fill_null(
            False
        ),
    )
    return _with_shoppers(shelves.with_columns(reason=_reason(date)), learnt.habits)
