"""What an engine returns for a frame of lots, and how that becomes the published tables."""

from dataclasses import dataclass

import numpy as np
import polars as pl
import pyarrow as pa

from perish_solver.engines.model import Floats, Integers, Records
from perish_solver.engines.policy_rows import PolicyRows
from perish_solver.planning.calendar import Periods
from perish_solver.planning.rules import STEP
from perish_solver.planning.rungs import joined_notes
from perish_solver.tables.schemas import GRAIN, KEYS, LOTS


@dataclass(frozen=True)
class Answer:
    outcomes: Records  # OUTCOME, one a lot
    baseline: Records  # the same, if no price is cut
    rows: PolicyRows
    path: Floats  # the likely price in each period
    stock: Floats  # the expected steps at its start
    shelf_prices: pl.Series  # each lot's rungs; null for the continuous engine
    approximate: np.ndarray
    notes: pl.Series


def lots_table(lots: pl.DataFrame, periods: Periods, answer: Answer) -> pl.DataFrame:
    def outcome(name: str) -> pl.Expr:
        return pl.lit(pl.Series(answer.outcomes[name]))

    # The cheapest and dearest prices of the periods in which some stock is likely to be left.
    selling = answer.stock >= 0.5
    lowest = np.minimum.reduceat(np.where(selling, answer.path, np.inf), periods.first)
    highest = np.maximum.reduceat(np.where(selling, answer.path, 0), periods.first)
    seen_from = pl.coalesce(pl.col("point_prices").list.first(), "lowest_seen")
    seen_to = pl.coalesce(pl.col("point_prices").list.last(), "highest_seen")
    outside = (pl.Series(lowest) < seen_from - 1e-6) | (pl.Series(highest) > seen_to + 1e-6)
    rounded = (pl.col("stock") * STEP / pl.col("on_hand") - 1).abs() > 0.05
    assumed = pl.col("demand_source").str.ends_with("+prior")
    return (
        lots.with_columns(
            opening_price=answer.path[periods.first],
            lowest_price=lowest,
            value=outcome("value"),
            marginal_value=outcome("marginal_value") / STEP,
            expected_revenue=outcome("revenue"),
            expected_sold=outcome("sold").clip(0) * STEP,
            expected_waste=outcome("waste").clip(0) * STEP,
            expected_penalty=outcome("penalty"),
            expected_displaced_margin=outcome("displaced"),
            expected_relabel_cost=outcome("relabel"),
            baseline_revenue=answer.baseline["revenue"],
            baseline_waste=pl.Series(answer.baseline["waste"]).clip(0) * STEP,
            extrapolated=outside.fill_null(False),
            approximate=pl.lit(pl.Series(answer.approximate)) | rounded,
            note=joined_notes(
                lots,
                pl.lit(answer.notes),
                pl.when(rounded).then(
                    pl.lit("the stock is rounded by over 5% to whole sale units")
                ),
                pl.when(assumed).then(pl.lit("the elasticity is assumed")),
            ),
            shelf_prices=answer.shelf_prices,
            periods=periods.published,
        )
        .select(LOTS.names())
        .cast(LOTS)
    )


def _keys(lots: pl.DataFrame, lot: Integers) -> dict[str, pa.Array]:
    """Each row's key as indices into a dictionary, which Parquet stores without touching text."""
    keys = {}
    for name in KEYS:
        encoded = lots[name].to_arrow(compat_level=pl.CompatLevel.oldest()).dictionary_encode()
        indices = encoded.indices.to_numpy()[lot]
        keys[name] = pa.DictionaryArray.from_arrays(indices, encoded.dictionary, safe=False)
    return keys


def _stock_ranges(lots: pl.DataFrame, lot: Integers, rows: PolicyRows) -> tuple[Floats, Floats]:
    """In the user's units. For a weighed product, each step takes the weights nearest to it."""
    low, high = rows.stock_from, rows.stock_to
    if lots["sale_unit"].is_not_null().any():
        low, high, step = low.copy(), high.copy(), lots["sale_unit"].to_numpy()[lot]
        weighed = np.isfinite(step)
        step, lot = step[weighed], lot[weighed]

        def grains(steps: Floats) -> Floats:
            return np.ceil(np.round((steps - 0.5) * step * GRAIN, 6))

        first, last = low[weighed], high[weighed]
        is_top = last == lots["stock"].to_numpy()[lot]
        low[weighed] = np.where(first == 1, 1, grains(first)) / GRAIN
        high[weighed] = np.where(
            is_top, lots["on_hand"].to_numpy()[lot], (grains(last + 1) - 1) / GRAIN
        )
    return low, high


def policy_table(lots: pl.DataFrame, periods: Periods, rows: PolicyRows) -> pa.Table:
    lot = periods.lot[rows.period]
    stock_from, stock_to = _stock_ranges(lots, lot, rows)
    return pa.table(
        _keys(lots, lot)
        | {
            "starts_at": periods.starts_at[rows.period],
            "ends_at": periods.ends_at[rows.period],
            "stock_from": stock_from,
            "stock_to": stock_to,
            "current_from": rows.current_from,
            "current_to": rows.current_to,
            "price": rows.price,
        }
    )


def schedule_table(lots: pl.DataFrame, periods: Periods, answer: Answer) -> pa.Table:
    shown = periods.is_published
    lot, price = periods.lot[shown], answer.path[shown]
    step = lots.select(STEP).to_series().to_numpy()[lot]
    return pa.table(
        _keys(lots, lot)
        | {
            "starts_at": periods.starts_at[shown],
            "ends_at": periods.ends_at[shown],
            "price": price,
            "discount": np.round(1 - price / lots["regular_price"].to_numpy()[lot], 4),
            "expected_stock": np.maximum(0, answer.stock[shown]) * step,
        }
    )
