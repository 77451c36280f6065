"""The stored tables. A change to any of them needs a new FORMAT_VERSION and a migration."""

from typing import Any, NamedTuple

import polars as pl

from perish_solver.names import HABITS, LOT_KEY, MAIN_HABITS, SHELF_KEY, WEEKDAYS

FORMAT_VERSION = 5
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
    "estimated": pl.Boolean,
    "most_on_hand": pl.Float64,
    **_texts("received_source", "current_price_source"),
    **dict.fromkeys(("priced_from", "expires_at"), pl.Datetime("us")),
    "barcode": pl.String,
    "one_price": pl.Boolean,
    "override_price": pl.Float64,
    "override_until": pl.Date,
    "override_reason": pl.String,
    **_numbers("override_cost", "override_waste"),
    **_numbers("change_cost", "sticker_cost", "day_gain", "cap_cost", "promotion_price"),
    "pull_date": pl.Date,  # its last day on sale. `expiry_date` is the one on the pack.
    "arm": pl.String,  # of a pilot
}
# What the `demand` view shows of a restocked shelf's shoppers.
SHOPPERS = {
    **_numbers(*HABITS, *(f"{name}_se" for name in MAIN_HABITS)),
    **_texts(*(f"{name}_source" for name in MAIN_HABITS)),
}
# All that is known of a restocked shelf. `books.supply` explains the second part.
RESTOCKING = pl.Schema(
    {
        **SHOPPERS,
        "auto_restocked": pl.Boolean,  # what `restocked = "auto"` comes to
        "shelf_life": pl.Int64,
        "delivery_days": pl.Int64,
        "deliveries_due": pl.List(pl.Float64),  # by day from `priced_on`; null if not known
        **_numbers("surplus", "usual_stock", "delivery_spread", "order_response"),
        **_numbers("order_echo", "order_lag", "waste_days"),
        "sibling_margin": pl.Float64,  # what it costs to take a sale from one; null if it has none
        "typical_price": pl.Float64,  # of one sale in the chain, which labour is priced by
    }
)
# The file also holds what it takes to check a lot's policy, and to solve the lot again.
LOTS = pl.Schema(
    {
        **LOTS_SHOWN,
        **_numbers("unit_cost", "min_price", "salvage_value", "max_cut"),
        **_numbers("daily_units", "demand_price", "elasticity", "dispersion", *WEEKDAYS),
        **_numbers("daily_units_se", "elasticity_se", "lowest_seen", "highest_seen"),
        **_texts("curve", "closed_days"),
        **dict.fromkeys(("point_prices", "point_units", "shelf_prices"), pl.List(pl.Float64)),
        "day_factors": pl.List(pl.Float64),  # from `priced_on`: the season and holidays, if any
        "markdown_only": pl.Boolean,
        "markdown_from": pl.Date,
        "periods": pl.Int64,
        "stock_at_end": pl.Float64,  # to expect once the published periods are over
        "first_day_lowest": pl.Float64,  # the deepest cut that the policy has for that day, if any
        # On that day's likely path: how low a new cut goes, and each cut times the stock it is on.
        **_numbers("first_day_cut_to", "first_day_markdown"),
        "check_value": pl.Float64,  # what hangs on counting an estimated lot that day
        "counted_price": pl.Float64,  # a carried lot's `current_price` on the night it was priced
        **RESTOCKING,
        # Under one_price: whether the lot follows its shelf's path of prices, whatever its stock,
        # and whether that starts again from the regular price.
        **dict.fromkeys(("shares_price", "starts_again"), pl.Boolean),
        "promotion_prices": pl.List(pl.Float64),  # by day from `priced_on`, if it has any
        # `solving.visits` explains these.
        "closed_reviews": pl.Int64,
        **_numbers("visit_cost", "uncapped_gain", "promo_lift"),
    }
)
# One row says: in this period, with such a stock and shelf price, show this price.
POLICY = pl.Schema(
    {**_PERIOD, **_numbers("stock_from", "stock_to", "current_from", "current_to", "price")}
)
# The same rows as they are stored: a lot's in one row. `packed_policy` explains it.
PACKED_POLICY = pl.Schema(
    {
        **_texts(*LOT_KEY),
        **dict.fromkeys(("period_starts", "period_ends"), pl.List(pl.Datetime("us"))),
        **dict.fromkeys(("prices", "weights"), pl.List(pl.Float64)),
        **dict.fromkeys(("stocks", "choices"), pl.List(pl.Int64)),
    }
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


# What a run knew of each unexpired lot, from earlier runs alone.
LEDGER = pl.Schema(
    {
        **_texts(*LOT_KEY),
        "expiry_date": pl.Date,
        **_numbers("on_hand", "received"),  # when it was last priced
        "marked_price": pl.Float64,  # null unless it has been marked down
        "checked_on": pl.Date,  # when it was last counted by its date
        "checked_units": pl.Float64,
        "set_shelf_price": pl.Boolean,  # under one_price: any cut was made for this lot
        "missed_price": pl.Float64,  # a cut that was planned, and that the tills have not seen
    }
)

# Each store's recent exports, so that one that comes again is known.
COUNTS = pl.Schema(
    {
        "store_id": pl.String,
        "fingerprint": pl.UInt64,
        "first_seen": pl.Date,
        "trade_since": pl.Float64,  # −ln of the chance that nothing has sold since
    }
)

# Each shelf's records, from `first_day` to the count. A figure that is not on record is null.
BOOKS = pl.Schema(
    {
        **_texts(*SHELF_KEY, "category"),
        "first_day": pl.Date,
        **_numbers("delivered", "sold", "wasted", "on_hand", "unexplained"),
        "days_without_sales": pl.Int64,
        "learnt_from": pl.Boolean,
        "problem": pl.String,
    }
)

# What a buyer could do about a shelf. One that has no advice says why not, and nothing else.
ADVICE_SHOWN = {
    **_texts(*SHELF_KEY, "name", "category", "cause", "remedy"),
    **_numbers("yearly_gain", "yearly_waste", "case_size", "suggested_case"),
    **_numbers("order_change", "suggested_spare"),
    "weekdays": pl.String,
    "suggested_life": pl.Int64,
}
ADVICE = pl.Schema({**ADVICE_SHOWN, "no_advice": pl.String})

# The lowest price asked on a shelf in so many days from a date, where it was under the regular one.
LOW_PRICES = pl.Schema(
    {**_texts(*SHELF_KEY), "date": pl.Date, "days": pl.Int16, "price": pl.Float64}
)

# A lot on one business date.
HISTORY_SHOWN = {
    "business_date": pl.Date,
    **_texts(*LOT_KEY, "name", "category", "region_id"),
    "expiry_date": pl.Date,
    **_texts("run_id", "status"),
    "estimated": pl.Boolean,
    **_numbers("on_hand", "received", "regular_price", "current_price"),
    **_numbers("opening_price", "closing_price"),
    "price_times": pl.List(pl.Datetime("us")),
    "prices": pl.List(pl.Float64),
    **_numbers("day_sold", "day_waste", "expected_sold", "expected_waste", "expected_revenue"),
    **_numbers("expected_profit", "baseline_profit", "day_gain", "promotion_price"),
    "pull_date": pl.Date,
    "arm": pl.String,
}
HISTORY = pl.Schema(
    {
        **HISTORY_SHOWN,
        "closes_at": pl.Datetime("us"),
        "shelf_prices": pl.List(pl.Float64),
        **_numbers("policy_lowest", "policy_highest"),  # the range that following it could reach
        "delivery_sales": pl.Float64,  # its part of what later deliveries should sell that day
        "day_markdown": pl.Float64,  # what the day's sales should fall short of the full price by
        "cut_chance": pl.Float64,  # that a pack sells at the day's new cut. Null if there is none.
    }
)

# A store's category on one business date.
SCORED_MONEY = ("takings", "margin", "markdown", "waste_cost")
SCORECARD = pl.Schema(
    {
        "business_date": pl.Date,
        **_texts("store_id", "region_id", "category"),
        "lots": pl.Int64,
        **_numbers("expected_sold", "actual_sold", "unpriced_sold", "expected_waste"),
        **_numbers("actual_waste", "sold_at_published_price", "published_price_share"),
        "planned_cuts": pl.Int64,
        **_numbers("visible_cuts", "seen_cuts", "seen_cut_share"),
        **_numbers(*(f"{kind}_{name}" for name in SCORED_MONEY for kind in ("expected", "actual"))),
    }
)

# The tables that outlive a run. Each has a folder beside `runs`, with a file for each date.
ARCHIVED = {"history": HISTORY, "scorecard": SCORECARD}


class Priced(NamedTuple):
    """Arrow tables for some lots. Each is stored as a folder of parts, sorted by store."""

    lots: Any
    policy: Any
    schedule: Any


PARTED = dict(zip(Priced._fields, (LOTS, PACKED_POLICY, SCHEDULE), strict=True))
