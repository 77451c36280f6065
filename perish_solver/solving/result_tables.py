"""An engine's result as the published tables, in the user's own units."""

import numpy as np
import polars as pl
import pyarrow as pa

from perish_solver.engines.results import PolicyRows
from perish_solver.names import LOT_KEY
from perish_solver.numerics.arrays import Floats, Integers
from perish_solver.planning.calendar import Periods
from perish_solver.planning.columns import joined_notes, note_where
from perish_solver.planning.rules import SALE_UNIT
from perish_solver.runs.profit import PROFITS
from perish_solver.runs.schemas import GRAIN, LOTS, POLICY, SCHEDULE
from perish_solver.runs.summary import IS_ELASTICITY_ASSUMED, IS_RESPONSE_ASSUMED
from perish_solver.solving.protocol import EngineResult


def _price_range(periods: Periods, result: EngineResult) -> tuple[pl.Series, pl.Series]:
    """Each lot's cheapest and dearest price, over the periods in which it is likely to be left."""
    selling = result.stock >= 0.5
    lowest = np.minimum.reduceat(np.where(selling, result.path, np.inf), periods.first)
    highest = np.maximum.reduceat(np.where(selling, result.path, 0), periods.first)
    return pl.Series(lowest), pl.Series(highest)


def _is_extrapolated(lowest: pl.Series, highest: pl.Series) -> pl.Expr:
    seen_from = pl.coalesce(pl.col("point_prices").list.first(), "lowest_seen")
    seen_to = pl.coalesce(pl.col("point_prices").list.last(), "highest_seen")
    return ((lowest < seen_from - 1e-6) | (highest > seen_to + 1e-6)).fill_null(False)


def _expectations(result: EngineResult) -> dict[str, pl.Series | pl.Expr]:
    outcomes, baseline = pl.DataFrame(result.outcomes), pl.DataFrame(result.baseline)
    return {
        "value": outcomes["value"],
        "marginal_value": outcomes["marginal_value"] / SALE_UNIT,
        "expected_revenue": outcomes["revenue"],
        "expected_sold": outcomes["sold"].clip(0) * SALE_UNIT,
        "expected_waste": outcomes["waste"].clip(0) * SALE_UNIT,
        "expected_penalty": outcomes["penalty"],
        "expected_displaced_margin": outcomes["displaced"],
        "expected_relabel_cost": outcomes["relabel"],
        "baseline_revenue": baseline["revenue"],
        "baseline_waste": baseline["waste"].clip(0) * SALE_UNIT,
    }


def lots_table(lots: pl.DataFrame, periods: Periods, result: EngineResult) -> pl.DataFrame:
    lowest, highest = _price_range(periods, result)
    is_rounded = (pl.col("stock") * SALE_UNIT / pl.col("on_hand") - 1).abs() > 0.05
    restocked = pl.col("restocked")
    notes = joined_notes(
        lots,
        result.notes,
        note_where(is_rounded, "the stock is rounded by over 5% to whole sale units"),
        note_where(~restocked & IS_ELASTICITY_ASSUMED, "the elasticity is assumed"),
        note_where(IS_RESPONSE_ASSUMED, "the shoppers' response to a cut is assumed"),
        note_where(restocked & pl.col("unit_cost").is_null(), "the unit cost is assumed"),
    )
    table = lots.with_columns(
        **_expectations(result),
        opening_price=result.path[periods.first],
        lowest_price=lowest,
        extrapolated=~restocked & _is_extrapolated(lowest, highest),
        approximate=is_rounded | pl.Series(result.approximate),
        note=notes,
        shelf_prices=result.shelf_prices,
        periods=periods.published,
    )
    return table.with_columns(**PROFITS).select(LOTS.names()).cast(LOTS)


def _period_table(
    schema: pl.Schema,
    lots: pl.DataFrame,
    periods: Periods,
    period: np.ndarray,
    figures: dict[str, Floats],
) -> pa.Table:
    """Rows for these periods. Keys are indices into a dictionary, so that no text is touched."""
    lot = periods.lot[period]
    columns = {"starts_at": periods.starts_at[period], "ends_at": periods.ends_at[period]}
    for name in LOT_KEY:
        encoded = lots[name].to_arrow(compat_level=pl.CompatLevel.oldest()).dictionary_encode()
        indices = encoded.indices.to_numpy()[lot]
        columns[name] = pa.DictionaryArray.from_arrays(indices, encoded.dictionary, safe=False)
    return pa.table(columns | figures).select(schema.names())


def _as_weights(lots: pl.DataFrame, lot: Integers, rows: PolicyRows) -> tuple[Floats, Floats]:
    """The stock ranges, where each count of a weighed product takes the weights nearest to it."""
    low, high = rows.stock_from.copy(), rows.stock_to.copy()
    sale_unit = lots["sale_unit"].to_numpy()[lot]
    weighed = np.isfinite(sale_unit)
    sale_unit, lot, first, last = sale_unit[weighed], lot[weighed], low[weighed], high[weighed]

    def first_grain(count: Floats) -> Floats:
        return np.ceil(np.round((count - 0.5) * sale_unit * GRAIN, 6))

    is_full, on_hand = last == lots["stock"].to_numpy()[lot], lots["on_hand"].to_numpy()[lot]
    low[weighed] = np.where(first == 1, 1, first_grain(first)) / GRAIN
    high[weighed] = np.where(is_full, on_hand, (first_grain(last + 1) - 1) / GRAIN)
    return low, high


def policy_table(lots: pl.DataFrame, periods: Periods, rows: PolicyRows) -> pa.Table:
    if lots["sale_unit"].is_not_null().any():
        low, high = _as_weights(lots, periods.lot[rows.period], rows)
        rows = rows._replace(stock_from=low, stock_to=high)
    return _period_table(POLICY, lots, periods, rows.period, rows._asdict())


def schedule_table(lots: pl.DataFrame, periods: Periods, result: EngineResult) -> pa.Table:
    shown = periods.is_published
    lot, price = periods.lot[shown], result.path[shown]
    sale_unit = lots.select(SALE_UNIT).to_series().to_numpy()[lot]
    figures = {
        "price": price,
        "discount": np.round(1 - price / lots["regular_price"].to_numpy()[lot], 4),
        "expected_stock": np.maximum(0, result.stock[shown]) * sale_unit,
    }
    return _period_table(SCHEDULE, lots, periods, shown, figures)
