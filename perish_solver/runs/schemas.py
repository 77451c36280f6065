"""The stored tables. A change to any of them needs a new FORMAT_VERSION and a migration."""

from typing import Any, NamedTuple

import polars as pl

from perish_solver.names import HABITS, LOT_KEY, MAIN_HABITS, WEEKDAYS

FORMAT_VERSION = 2
# The stock ranges of a weighed product meet at this many grains to the unit: grams to the kilo.
GRAIN = 1000


def _numbers(*names: str) -> dict[str, Any]:
    return dict.fromkeys(names, pl.Float64)


def _texts(*names: str) -> dict[str, Any]:
    return dict.fromkeys(names, pl.String)


# A lot, from one review to the next, in the store's wall-clock time.
_PERIOD = {**_texts(*LOT_KEY), **dict.fromkeys(("starts_at", "ends_at"), pl.Datetime("us"))}

# What the `lots` view shows.
LOTS_SHOWN = {
    **_texts(*LOT_KEY, "name", "category", "region_id"),
    **_numbers("alpha", "on_hand", "received", "sale_unit"),
    "expiry_date": pl.Date,
    **_numbers("allowance", "regular_price", "current_price", "floor_price"),
    **_numbers("opening_price", "lowest_price", "value", "marginal_value"),
    **_numbers("expected_revenue", "expected_sold", "expected_waste", "expected_penalty"),
    **_numbers("expected_displaced_margin", "expected_relabel_cost"),
    **_numbers("baseline_revenue", "baseline_waste"),
    "demand_source": pl.String,
    "extrapolated": pl.Boolean,
    "approximate": pl.Boolean,
    "note": pl.String,
    "priced_on": pl.Date,
    "restocked": pl.Boolean,
    **_numbers("expected_profit", "baseline_profit", "assumed_cost"),
}
# What the `demand` view shows of a restocked shelf's shoppers.
SHOPPERS = {
    **_numbers(*HABITS, *(f"{name}_se" for name in MAIN_HABITS)),
    **_texts(*(f"{name}_source" for name in MAIN_HABITS)),
}
# All that is known of a restocked shelf. `ledger.supply` explains the second part.
RESTOCKING = pl.Schema(
    {
        **SHOPPERS,
        "auto_restocked": pl.Boolean,  # what `restocked = "auto"` comes to
        "shelf_life": pl.Int64,
        "delivery_days": pl.Int64,
        "deliveries_due": pl.List(pl.Float64),
        **_numbers("surplus", "usual_stock", "delivery_spread", "order_response"),
        **_numbers("order_echo", "waste_days"),
    }
)
# The file also holds what it takes to check a lot's policy, and to solve the lot again.
LOTS = pl.Schema(
    {
        **LOTS_SHOWN,
        **_numbers("unit_cost", "min_price", "salvage_value", "max_cut"),
        **_numbers("daily_units", "demand_price", "elasticity", "dispersion", *WEEKDAYS),
        **_numbers("elasticity_se", "lowest_seen", "highest_seen"),
        **_texts("curve", "closed_days"),
        **dict.fromkeys(("point_prices", "point_units", "shelf_prices"), pl.List(pl.Float64)),
        "markdown_only": pl.Boolean,
        "markdown_from": pl.Date,
        "periods": pl.Int64,
        **RESTOCKING,
    }
)
# One row says: in this period, with such a stock and shelf price, show this price.
POLICY = pl.Schema(
    {**_PERIOD, **_numbers("stock_from", "stock_to", "current_from", "current_to", "price")}
)
# The likely path through the policy, a row a period.
SCHEDULE = pl.Schema({**_PERIOD, **_numbers("price", "discount", "expected_stock")})
STORES = pl.Schema(
    {
        **_texts("store_id", "name", "region_id", "timezone", "status"),
        "priced_on": pl.Date,
        **_texts("detail", "priced_by", "part"),
    }
)


class Priced(NamedTuple):
    """Arrow tables for some lots. Each is stored as a folder of parts, sorted by store."""

    lots: Any
    policy: Any
    schedule: Any


PARTED = dict(zip(Priced._fields, (LOTS, POLICY, SCHEDULE), strict=True))
