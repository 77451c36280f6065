"""An engine's result as the published tables, in the user's own units."""

import numpy as np
import polars as pl
import pyarrow as pa

from perish_solver.inputs.stock.pull_dates import PRINTED_DATE
from perish_solver.names import LOT_KEY
from perish_solver.numerics.arrays import Floats, Integers
from perish_solver.planning.calendar import Periods
from perish_solver.planning.columns import column, joined_notes, note_where
from perish_solver.planning.rules import IS_CONTROL, SALE_UNIT
from perish_solver.planning.terms import prices_if_left
from perish_solver.runs.packing import PackedRows, PolicyPeriods, packed
from perish_solver.runs.profit import with_profits
from perish_solver.runs.promotions import promotion_on
from perish_solver.runs.schemas import GRAIN, LOTS
from perish_solver.runs.summary import IS_ELASTICITY_ASSUMED, IS_RESPONSE_ASSUMED
from perish_solver.solving.protocol import EngineResult


def _price_range(periods: Periods, result: EngineResult) -> tuple[pl.Series, pl.Series]:
    """Each lot's cheapest and dearest price, over the periods in which it is likely to be left."""
    selling = result.stock >= 0.5
    selling[periods.first] = True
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


def day_gains(lots: pl.DataFrame, result: EngineResult) -> Floats:
    """What today's prices add to each lot's profit, if there were no markdown after them."""
    salvage = column(lots, pl.col("salvage_value") * SALE_UNIT)[:, 0]
    with_today, without = (
        own["revenue"] + salvage * own["waste"] - own["displaced"] - own["relabel"]
        for own in (result.today, result.baseline)
    )
    return np.round(with_today - without, 6) + 0.0


def _stock_at_end(periods: Periods, result: EngineResult) -> Floats:
    """In sale units, once the published periods are over."""
    goes_on = periods.published < periods.count
    later = result.stock[np.where(goes_on, periods.first + periods.published, 0)]
    return np.where(goes_on, later, result.outcomes["waste"]).clip(0)


def _first_day_cuts(
    lots: pl.DataFrame, periods: Periods, result: EngineResult
) -> dict[str, pl.Series]:
    """Those that the schedule makes while some of the lot should be left."""
    before = prices_if_left(lots, periods, result.path)
    is_cut = periods.is_first_day & (result.path < before) & (result.stock >= 0.5)
    lowest = np.minimum.reduceat(np.where(is_cut, result.path, np.inf), periods.first)
    given = np.add.reduceat((before - result.path) * result.stock * is_cut, periods.first)
    return {
        "first_day_cut_to": pl.Series(lowest).replace(np.inf, None),
        "first_day_markdown": lots.select(SALE_UNIT).to_series() * given,
    }


def _first_day_lowest(periods: Periods, rows: PackedRows) -> pl.Series:
    """The lowest price that each lot's policy can cut to on its first day, if any."""
    in_first_day = np.add.reduceat(periods.is_first_day, periods.first)
    return pl.Series(rows.lowest_cuts(in_first_day)).replace(np.inf, None)


def _check_value() -> pl.Expr:
    """What markdowns should gain on an estimated lot that may need one today, for each day left."""
    days = (pl.col("expiry_date") - pl.col("priced_on")).dt.total_days() + 1
    gain = pl.col("expected_profit") - pl.col("baseline_profit")
    is_at_stake = pl.col("estimated") & pl.col("first_day_lowest").is_not_null() & (gain >= 0.01)
    return pl.when(is_at_stake).then((gain / days).round(4))


def lots_table(lots: pl.DataFrame, periods: Periods, result: EngineResult) -> pl.DataFrame:
    lowest, highest = _price_range(periods, result)
    is_rounded = (pl.col("stock") * SALE_UNIT / pl.col("most_on_hand") - 1).abs() > 0.05
    restocked = pl.col("restocked")
    notes = joined_notes(
        lots,
        result.notes,
        note_where(pl.col("estimated"), "the stock is estimated from deliveries"),
        note_where(pl.col("override_price").is_not_null(), "an override pins the price"),
        note_where(IS_CONTROL, "it is in the pilot's control, and follows your calendar"),
        note_where(is_rounded, "the stock is rounded by over 5% to whole sale units"),
        note_where(~restocked & IS_ELASTICITY_ASSUMED, "the elasticity is assumed"),
        note_where(IS_RESPONSE_ASSUMED, "the shoppers' response to a cut is assumed"),
        note_where(restocked & pl.col("unit_cost").is_null(), "the unit cost is assumed"),
    )
    table = lots.with_columns(
        **_expectations(result),
        **_first_day_cuts(lots, periods, result),
        opening_price=result.path[periods.first],
        lowest_price=lowest,
        extrapolated=~restocked & _is_extrapolated(lowest, highest),
        approximate=is_rounded | pl.Series(result.approximate),
        note=notes,
        shelf_prices=result.shelf_prices,
        periods=periods.published,
        stock_at_end=pl.Series(_stock_at_end(periods, result)) * SALE_UNIT,
        first_day_lowest=_first_day_lowest(periods, result.rows),
        counted_price=None,
        override_cost=None,
        override_waste=None,
        day_gain=pl.when(~IS_CONTROL).then(pl.Series(day_gains(lots, result))),
        promotion_price=promotion_on(pl.col("priced_on")),
    )
    table = with_profits(table).with_columns(
        check_value=_check_value(),
        cap_cost=pl.col("uncapped_gain") - pl.col("day_gain"),
        expiry_date=PRINTED_DATE,
        pull_date="expiry_date",
    )
    return table.select(LOTS.names()).cast(LOTS)


def _as_weights(lots: pl.DataFrame, rows: PackedRows) -> PackedRows:
    """Each count of a weighed product takes the weights nearest to it."""
    low, high = rows.stock_ranges()
    lot = np.repeat(np.arange(lots.height), np.diff(rows.row_bounds))
    sale_unit = lots["sale_unit"].to_numpy()[lot]
    weighed = np.isfinite(sale_unit)
    sale_unit, lot, first, last = sale_unit[weighed], lot[weighed], low[weighed], high[weighed]

    def first_grain(count: Floats) -> Floats:
        return np.ceil(np.round((count - 0.5) * sale_unit * GRAIN, 6))

    is_full, on_hand = last == lots["stock"].to_numpy()[lot], lots["most_on_hand"].to_numpy()[lot]
    low[weighed] = np.where(first == 1, 1, first_grain(first)) / GRAIN
    high[weighed] = np.where(is_full, on_hand, (first_grain(last + 1) - 1) / GRAIN)
    return rows.with_stock_ranges(low, high)


def policy_table(lots: pl.DataFrame, periods: Periods, result: EngineResult) -> pa.Table:
    is_any_weighed, shown = lots["sale_unit"].is_not_null().any(), periods.is_published
    published = PolicyPeriods(periods.lot[shown], periods.starts_at[shown], periods.ends_at[shown])
    return packed(
        lots, published, _as_weights(lots, result.rows) if is_any_weighed else result.rows
    )


def _repeated(texts: pl.Series, rows: Integers) -> pa.DictionaryArray:
    """As indices into a dictionary, so that no text is touched."""
    encoded = texts.to_arrow(compat_level=pl.CompatLevel.oldest()).dictionary_encode()
    indices = encoded.indices.to_numpy()[rows]
    return pa.DictionaryArray.from_arrays(indices, encoded.dictionary, safe=False)


def schedule_table(lots: pl.DataFrame, periods: Periods, result: EngineResult) -> pa.Table:
    shown = periods.is_published
    lot, price = periods.lot[shown], result.path[shown]
    sale_unit = lots.select(SALE_UNIT).to_series().to_numpy()[lot]
    figures = {
        "starts_at": periods.starts_at[shown],
        "ends_at": periods.ends_at[shown],
        "price": price,
        "discount": np.round(1 - price / lots["regular_price"].to_numpy()[lot], 4),
        "expected_stock": np.maximum(0, result.stock[shown]) * sale_unit,
    }
    return pa.table({name: _repeated(lots[name], lot) for name in LOT_KEY} | figures)
