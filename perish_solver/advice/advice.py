"""For each shelf, the one remedy that would bring most, or the reason why there is none."""

import datetime as dt

import numpy as np
import polars as pl

from perish_solver.advice.evidence import LOST, REASONS, evidence_of
from perish_solver.advice.remedies import REMEDY, with_weekdays
from perish_solver.advice.weighing import Gain, Weighing
from perish_solver.demand.restocking import Restocking
from perish_solver.inputs.chain import Chain
from perish_solver.numerics.arrays import Flags
from perish_solver.overlap import overlapped
from perish_solver.runs.reading import Run
from perish_solver.runs.schemas import ADVICE

YEAR = 365
# A change is worth a buyer's time if it brings this share of the shelf's takings, which is about a
# seventh of its margin, and the price of so many packs a year.
_WORTH_SHARE, _WORTH_PACKS = 0.05, 10
_CLEAR_ERRORS = 2  # a gain must be so many times its own error
_LARGE_CASE = 0.3  # of what sells in one life. A smaller case has next to no effect on waste.
_SHORT_DAYS = 0.75  # a smaller shortfall is within the rounding of dates
_OFTEN_SOLD_OUT = 0.2  # of days
_SHELVES_AT_ONCE = 20_000

_DAILY = pl.col("sold") / pl.col("days")
_IS_OFTEN_BARE = (pl.col("sold_out") >= _OFTEN_SOLD_OUT).fill_null(False)
_WORTH = pl.col("price") * pl.max_horizontal(_WORTH_SHARE * _DAILY, _WORTH_PACKS / YEAR)


def _may_gain() -> pl.Expr:
    """No remedy can save more than is lost, so most shelves need no model."""
    return (LOST >= _WORTH) | _IS_OFTEN_BARE | (pl.col("price") <= pl.col("cost"))


def _saving(gain: Gain, shelves: pl.DataFrame) -> Gain:
    """Whatever the model says, a remedy for waste saves no more than is lost."""
    return Gain(np.minimum(gain.mean, shelves.select(LOST).to_series().to_numpy()), gain.error)


def _only(gain: Gain, where: Flags) -> Gain:
    return Gain(np.where(where, gain.mean, 0), gain.error)


def _with_best_remedy(shelves: pl.DataFrame) -> pl.DataFrame:
    weighing = Weighing(shelves)
    of_level, spare, order_change = weighing.of_best_level()
    of_case, case = weighing.of_smaller_case(pl.col("case") > _LARGE_CASE * _DAILY * pl.col("life"))
    is_often_bare = shelves.select(_IS_OFTEN_BARE).to_series().to_numpy()
    of_life = weighing.of_full_life(pl.col("full_life") - pl.col("life") >= _SHORT_DAYS)
    gains = {
        "case_too_large": _saving(of_case, shelves),
        "orders_too_high": _saving(_only(of_level, order_change < 0), shelves),
        "short_dated": _saving(of_life, shelves),
        "loses_money": weighing.of_giving_up(),
        "sells_out": _only(of_level, (order_change > 0) & is_often_bare),
    }
    means, errors = np.array([*gains.values()]).transpose(1, 0, 2)
    best = means.argmax(axis=0), np.arange(shelves.height)
    return shelves.with_columns(
        cause=pl.Series([*gains]).gather(best[0]),
        gain=means[best],
        gain_error=errors[best],
        suggested_case=case,
        spare=spare,
        order_change=order_change,
    )


def _weighed(shelves: pl.DataFrame) -> pl.DataFrame:
    """Shelves of one product are alike, so they are kept together."""
    batches = shelves.sort("sku", "store_id").iter_slices(_SHELVES_AT_ONCE)
    rows = pl.concat(overlapped(_with_best_remedy, batches))
    gain = pl.col("gain")
    return rows.with_columns(
        reason=pl.when(gain < _WORTH)
        .then(pl.lit("well_run"))
        .when(gain < _CLEAR_ERRORS * pl.col("gain_error"))
        .then(pl.lit("unclear"))
    )


def _as_advice(shelves: pl.DataFrame) -> pl.DataFrame:
    """In the product's own units, and with only the figures that belong to each cause."""
    cause, unit = pl.col("cause"), pl.col("sale_unit")
    is_of_orders = cause.is_in(["orders_too_high", "sells_out"])
    spare = pl.when(is_of_orders & ~pl.col("is_standing")).then(pl.col("spare").clip(0).round())
    rows = with_weekdays(shelves).with_columns(
        (pl.col("case") * unit).round(3).alias("case_size"),
        pl.when(cause == "case_too_large").then(pl.col("suggested_case") * unit).round(3),
        pl.when(is_of_orders).then("order_change").round(2),
        suggested_spare=(spare * unit).round(3),
        suggested_life=pl.when(cause == "short_dated").then("full_life"),
        yearly_gain=(YEAR * pl.col("gain")).round(2),
        yearly_waste=(YEAR * pl.col("waste_cost") * pl.col("expired") / pl.col("days")).round(2),
    )
    return rows.with_columns(remedy=REMEDY, no_advice=None).select(ADVICE.names())


def advise(chain: Chain, learnt: Restocking, date: dt.date) -> pl.DataFrame:
    """ADVICE, with the most money first."""
    shelves = evidence_of(chain, learnt, date)
    is_tried = shelves.select(pl.col("reason").is_null() & _may_gain()).to_series()
    others = [shelves.filter(~is_tried).with_columns(pl.col("reason").fill_null("well_run"))]
    rows = ADVICE.to_frame()
    if is_tried.any():
        weighed = _weighed(shelves.filter(is_tried))
        others.append(weighed.drop_nulls("reason"))
        rows = _as_advice(weighed.filter(pl.col("reason").is_null())).cast(ADVICE)
    why = pl.col("reason").replace_strict(REASONS)
    without = (own.select("store_id", "sku", "name", "category", no_advice=why) for own in others)
    rows = pl.concat([rows, *without], how="diagonal")
    return rows.sort(-pl.col("yearly_gain"), "store_id", "sku", nulls_last=True)


def keep_advice(draft: Run, chain: Chain, learnt: Restocking | None) -> None:
    """For the stores of the run. A chain that is not restocked has no books to go by."""
    if learnt and learnt.totals.height:
        is_priced = pl.col("store_id").is_in(chain.stores["store_id"].implode())
        advice = advise(chain, learnt, draft.date).filter(is_priced)
        advice.write_parquet(draft.folder / "advice.parquet")
