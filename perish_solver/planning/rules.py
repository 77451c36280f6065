"""Put each category's rules onto its lots, as columns."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import polars as pl

from perish_solver.engines.terminal import allowance
from perish_solver.inputs.settings import Rules, Settings
from perish_solver.names import SHELF_KEY

# The units in one sale. Stock and demand are counted in sales.
SALE_UNIT = pl.col("sale_unit").fill_null(1.0)


def in_sale_units(column: str) -> pl.Expr:
    """To the nearest sale unit, and at least one."""
    return ((pl.col(column) / SALE_UNIT).round(6) + 0.5).floor().clip(1, 2e9).cast(pl.Int64)


def rule(settings: Settings, value: Callable[[Rules], Any], dtype: Any = pl.Float64) -> pl.Expr:
    """Each lot's value of a rule, by its category."""
    shared = pl.lit(value(settings.rules(None)), dtype)
    if not settings.categories:
        return shared
    own = {name: value(settings.rules(name)) for name in settings.categories}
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


def with_rules(lots: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Add what the rules come to for each lot, in its own money and units."""
    regular = pl.col("regular_price")
    ticks = rule(settings, lambda r: 10**r.decimals)
    least = pl.max_horizontal(
        "min_price", pl.col("unit_cost") * rule(settings, lambda r: r.min_cost_share)
    )
    window = pl.duration(days=rule(settings, lambda r: r.markdown_days, pl.Int64) - 1)
    counts = lots.select(stock=in_sale_units("on_hand"), received=in_sale_units("received"))
    allowed = pl.Series(allowance(lots["alpha"].to_numpy(), counts["received"].to_numpy()))
    return lots.with_columns(
        stock=counts["stock"],
        allowance=(allowed * SALE_UNIT).round(6),
        penalty=regular * rule(settings, lambda r: r.penalty_share),
        floor_price=((least.fill_null(0) * ticks).round(6).ceil().clip(1) / ticks).round(6),
        ticks=ticks,
        markdown_only=rule(settings, lambda r: r.markdown_only, pl.Boolean),
        max_cut=(regular * rule(settings, lambda r: r.max_step)).round(9),
        markdown_from=(pl.col("expiry_date") - window).cast(pl.Date),
        change_cost=rule(settings, lambda r: r.change_cost),
        sticker_cost=rule(settings, lambda r: r.sticker_cost),
        restocked=rule(settings, lambda r: r.restocked, pl.Boolean),
    )


def in_sample(most: int, of: pl.Expr) -> pl.Expr:
    """About `most` of every `of` lots: the same ones each time, and whole products."""
    return pl.struct(SHELF_KEY).hash(0) % of < most
