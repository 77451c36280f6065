"""Put each category's rules onto its lots, as columns."""

from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import Any

import numpy as np
import polars as pl

from perish_solver.demand.shoppers.habits import PRIOR_HABITS
from perish_solver.engines.terminal import allowance
from perish_solver.inputs.settings import Rules, Settings
from perish_solver.names import MAIN_HABITS, SHELF_KEY
from perish_solver.runs.profit import assumed_cost
from perish_solver.runs.schemas import SHOPPERS

# The units in one sale. Stock and demand are counted in sales.
SALE_UNIT = pl.col("sale_unit").fill_null(1.0)
# Of the chain's median price. If that is a quarter of an hour's pay, it takes 36 seconds to find
# and count a lot, and 5 to stick each label on.
_CHANGE_SHARE, _STICKER_SHARE = 0.04, 0.006
IS_CONTROL = pl.col("arm").eq_missing("control")  # of a pilot


def in_sale_units(column: str) -> pl.Expr:
    """To the nearest sale unit, and at least one."""
    return ((pl.col(column) / SALE_UNIT).round(6) + 0.5).floor().clip(1, 2e9).cast(pl.Int64)


def lasting_dispersion(days: pl.Expr) -> pl.Expr:
    """What the level's own error adds to variance ÷ mean. Null where that error is not known.

    A wrong level is wrong on every day, but the engines take periods as independent. So each period
    gets a share of the variance of the whole: over so many days, or until the stock would be gone.
    """
    error = (pl.col("daily_units_se") / pl.col("daily_units")).fill_nan(0).clip(0, 3)
    units = pl.min_horizontal(pl.col("daily_units") * days, "most_on_hand")
    return error**2 * units / SALE_UNIT


def life_dispersion(days: pl.Expr) -> pl.Expr:
    return (pl.col("dispersion").fill_null(1) + lasting_dispersion(days).fill_null(0)).clip(1, 1000)


def rule(settings: Settings, value: Callable[[Rules], Any], dtype: Any = pl.Float64) -> pl.Expr:
    """Each lot's value of a rule, by its category. It is null for "auto"."""

    def of(category: str | None) -> Any:
        stated = value(settings.rules(category))
        return None if stated == "auto" else stated

    shared, own = pl.lit(of(None), dtype), {name: of(name) for name in settings.categories}
    if all(each == of(None) for each in own.values()):
        return shared
    return pl.col("category").replace_strict(own, default=shared, return_dtype=dtype)


def by_rules(lots: pl.DataFrame, settings: Settings) -> Iterator[tuple[Rules, np.ndarray]]:
    """Each set of rules in use, and which lots it governs."""
    rest = np.ones(lots.height, bool)
    for name in sorted(settings.categories.keys() & set(lots["category"].unique().drop_nulls())):
        mask = lots["category"].eq_missing(name).to_numpy()
        rest &= ~mask
        yield settings.rules(name), mask
    if rest.any():
        yield settings.rules(None), rest


def with_habit(
    lots: pl.DataFrame, name: str, value: pl.Expr, source: str, error: pl.Series | None = None
) -> pl.DataFrame:
    """Replace one of the shoppers' habits, wherever the value is not null."""
    changes = {name: pl.coalesce(value, name)}
    if name in MAIN_HABITS:
        changes[f"{name}_se"] = pl.when(value.is_null()).then(f"{name}_se").otherwise(error)
        changes[f"{name}_source"] = (
            pl.when(value.is_null()).then(f"{name}_source").otherwise(pl.lit(source))
        )
    return lots.with_columns(**changes)


def _with_shoppers(lots: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Say which lots are restocked. Those get every habit, and the others none."""
    stated = rule(settings, lambda r: r.restocked, pl.Boolean)
    # Only that model can start from a stock that is not known.
    is_estimated = pl.col("estimated").any().over(SHELF_KEY) if lots["estimated"].any() else False
    lots = lots.with_columns(restocked=pl.coalesce(stated, "auto_restocked", False) | is_estimated)
    if lots["restocked"].any():
        for name, prior in PRIOR_HABITS.items():
            lots = with_habit(lots, name, pl.when(pl.col(name).is_null()).then(prior), "prior")
            lots = with_habit(lots, name, rule(settings, attrgetter(name)), "set")
    return lots.with_columns(pl.when("restocked").then(pl.col(SHOPPERS)).name.keep())


def _ticks(settings: Settings) -> pl.Expr:
    return rule(settings, lambda r: 10**r.decimals)


def floor_price(settings: Settings) -> pl.Expr:
    """The higher of the two floors, rounded up to a price."""
    by_cost = pl.col("unit_cost") * rule(settings, lambda r: r.min_cost_share)
    least, ticks = pl.max_horizontal("min_price", by_cost).fill_null(0), _ticks(settings)
    return ((least * ticks).round(6).ceil().clip(1) / ticks).round(6)


def _with_one_price(lots: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """A shelf with one price has its lots' lowest prices, and the oldest one's override.

    A lot that is alone and never replaced has one price anyway, and keeps a policy of its own.
    """
    lots = lots.with_columns(one_price=rule(settings, lambda r: r.one_price, pl.Boolean))
    if not lots["one_price"].any():
        return lots.with_columns(shares_price=False, starts_again=False)
    pin = pl.col("override_price", "override_until", "override_reason")
    of_shelf = (
        pl.col("regular_price", "current_price").min(),
        pin.filter(pl.col("override_price").is_not_null()).first(),
        pl.col("starts_again").sort_by(pl.col("on_hand") == 0, maintain_order=True).first(),
    )
    shelves = lots.select(figure.over(SHELF_KEY) for figure in of_shelf)
    lots = lots.with_columns(
        pl.when("one_price").then(shared).otherwise(shared.name) for shared in shelves
    )
    is_cut = pl.col("current_price") < pl.col("regular_price")
    starts_again = pl.col("one_price") & pl.col("starts_again") & is_cut
    has_company = pl.col("restocked") | (pl.len().over(SHELF_KEY) > 1)
    may_rise = starts_again | pl.col("override_price").is_not_null()
    return lots.with_columns(
        starts_again=starts_again, shares_price=pl.col("one_price") & (has_company | may_rise)
    )


def labour_costs(settings: Settings, typical: pl.Expr) -> dict[str, pl.Expr]:
    """What is "auto" goes by the typical price of a sale, unless the labels are electronic."""
    typical = pl.when(settings.engine == "ladder").then(typical)
    a_change = (typical * _CHANGE_SHARE).round_sig_figs(2)
    a_sticker = pl.when(~pl.col("one_price")).then((typical * _STICKER_SHARE).round_sig_figs(2))
    stated = {name: rule(settings, attrgetter(name)) for name in ("change_cost", "sticker_cost")}
    return {
        "change_cost": pl.coalesce(stated["change_cost"], a_change, 0.0),
        "sticker_cost": pl.coalesce(stated["sticker_cost"], a_sticker, 0.0),
    }


def with_rules(lots: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Add what the rules come to for each lot, in its own money and units."""
    regular = pl.col("regular_price")
    window = pl.duration(days=rule(settings, lambda r: r.markdown_days, pl.Int64) - 1)
    counts = lots.select(stock=in_sale_units("most_on_hand"), received=in_sale_units("received"))
    allowed = pl.Series(allowance(lots["alpha"].to_numpy(), counts["received"].to_numpy()))
    return _with_one_price(_with_shoppers(lots, settings), settings).with_columns(
        stock=counts["stock"],
        allowance=(allowed * SALE_UNIT).round(6),
        penalty=regular * rule(settings, lambda r: r.penalty_share),
        floor_price=floor_price(settings),
        ticks=_ticks(settings),
        markdown_only=rule(settings, lambda r: r.markdown_only, pl.Boolean) | IS_CONTROL,
        max_cut=pl.when(~IS_CONTROL).then(
            (regular * rule(settings, lambda r: r.max_step)).round(9)
        ),
        markdown_from=pl.when(~IS_CONTROL).then((pl.col("expiry_date") - window).cast(pl.Date)),
        **labour_costs(settings, pl.when("restocked").then("typical_price")),
        assumed_cost=assumed_cost(rule(settings, lambda r: r.assumed_margin)),
    )


def in_sample(most: int, of: pl.Expr) -> pl.Expr:
    """About `most` of every `of` lots: the same ones each time, and whole products."""
    return pl.struct(SHELF_KEY).hash(0) % of < most
