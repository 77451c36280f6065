"""A run's part of the history: each lot's stock, prices and expectations for a day."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import polars as pl
import pyarrow as pa

from perish_solver.ledger.seen_cuts import chance_of_a_sale
from perish_solver.names import LOT_KEY, SHELF_KEY, WEEKDAYS
from perish_solver.numerics.arrays import Integers
from perish_solver.overlap import overlapped
from perish_solver.planning.columns import column
from perish_solver.planning.plan import Plan
from perish_solver.planning.rules import SALE_UNIT
from perish_solver.planning.rungs import daily_sales
from perish_solver.runs import archive
from perish_solver.runs.likely_paths import LikelyPaths, midnight
from perish_solver.runs.promotions import full_price_on, promotion_on
from perish_solver.runs.reading import Run
from perish_solver.runs.schemas import HISTORY, LOTS, Priced
from perish_solver.runs.summary import IS_CUT_REMEMBERED

_EXPECTED = ("day_sold", "day_waste", "delivery_sales", "expected_sold", "expected_waste")
_EXPECTED_MONEY = ("expected_revenue", "expected_profit", "baseline_profit", "day_markdown")
_OF_WHOLE_DAY = ("day_sold", "day_waste", "day_markdown", "cut_chance")
# The columns of `lots` that a day's history keeps, or is worked out from.
_NEEDED = (
    *(name for name in HISTORY if name in LOTS),
    *("priced_on", "priced_from", "periods", "stock_at_end", "first_day_lowest", "floor_price"),
    *("markdown_only", "current_price_source", "promotion_prices", "promo_lift", "sale_unit"),
    *("restocked", "curve", "demand_price", "daily_units", "elasticity", "point_prices"),
    *("point_units", "day_factors", "deliveries_due", *WEEKDAYS),
)


def _price_lists(periods: pl.DataFrame, lots: int) -> dict[str, pl.Series]:
    """Each lot's first price and every change, from rows of `lot`, `starts_at` and `price`.

    The rows are in order. A lot with none gets nulls.
    """
    lot, price = pl.col("lot"), pl.col("price")
    changes = periods.filter(lot.ne_missing(lot.shift()) | (price != price.shift()))
    count = np.bincount(changes["lot"].to_numpy(), minlength=lots)
    bounds, is_null = pa.array(np.append(0, count.cumsum())), pa.array(count == 0)

    def lists(name: str) -> pl.Series:
        values = changes[name].rechunk().to_arrow()
        return pl.Series(pa.LargeListArray.from_arrays(bounds, values, mask=is_null))

    return {"price_times": lists("starts_at"), "prices": lists("price")}


def _delivery_sales(lots: pl.DataFrame, date: dt.date) -> pl.Series:
    """A restocked shelf also sells what comes after the count. Its lots share that figure."""
    if not lots["restocked"].any():
        return pl.zeros(lots.height, eager=True)
    buyers = pl.Series(daily_sales(lots, column(lots, full_price_on(pl.lit(date))))[:, 0])
    display = pl.when(promotion_on(pl.lit(date)).is_not_null()).then("promo_lift").fill_null(1)
    of_day = pl.col("day_factors").list.get(
        (date - pl.col("priced_on")).dt.total_days(), null_on_oob=True
    )
    wanted = buyers * SALE_UNIT * pl.col(WEEKDAYS[date.weekday()]) * of_day.fill_null(1) * display
    listed = pl.col("deliveries_due").fill_null([0.0]).list.first()
    due = pl.when(pl.col("priced_on") == date).then(listed).fill_null(np.inf)
    unmet = pl.min_horizontal(wanted - pl.col("day_sold").sum().over(SHELF_KEY), due).clip(0)
    share = pl.when("restocked").then(unmet / pl.len().over(SHELF_KEY)).otherwise(0.0)
    return lots.select(share).to_series()


def _by_lot(values: pl.Series, lot: pl.Series, lots: int) -> pl.Series:
    """Null for the lots that are not among these."""
    return values.clear(lots).scatter(lot, values)


def _cut_chance(
    paths: LikelyPaths, periods: pl.DataFrame, date: dt.date, opening: Integers, left: pl.Series
) -> pl.Series:
    """For each lot with a new cut among that day's periods: the chance that it sells a pack."""
    before = pl.min_horizontal(paths.price_after(opening), full_price_on(pl.lit(date)))
    lots = paths.lots.select("sale_unit", before=before, left=left)
    cut = periods.filter(pl.col("price") < lots["before"].gather(periods["lot"]))
    cut = cut.filter(pl.col("lot").ne_missing(pl.col("lot").shift()))
    stock = pl.col("expected_stock")
    chance = chance_of_a_sale(stock - pl.col("left"), stock).round(3)
    return _by_lot(cut.hstack(lots[cut["lot"]]).select(chance).to_series(), cut["lot"], len(left))


def _takings_and_closing(periods: pl.DataFrame, left: pl.Series) -> dict[str, pl.Series]:
    """For each lot that has some of that day's periods, and so much left after them."""
    lot, stock = periods["lot"], periods["expected_stock"]
    is_last = lot.ne_missing(lot.shift(-1))
    sold = stock - left.gather(lot).zip_with(is_last, stock.shift(-1))
    takings = pl.Series(np.bincount(lot, sold * periods["price"], len(left)), dtype=pl.Float64)
    last = periods.filter(is_last)
    return {
        "day_takings": _by_lot(takings.gather(last["lot"]), last["lot"], len(left)),
        "closes_at": _by_lot(last["ends_at"], last["lot"], len(left)),
    }


def _on_the_day(paths: LikelyPaths, date: dt.date) -> pl.DataFrame:
    """The lots with their prices and expected sales on this date."""
    start, end = (midnight(date + dt.timedelta(days)) for days in (0, 1))
    before, by_closing = paths.begun(start), paths.begun(end)
    periods = paths.schedule.filter(pl.col("starts_at").is_between(start, end, "left"))
    stock, left = paths.stock_after(before), paths.stock_after(by_closing)
    is_last_day = pl.Series(by_closing > before) & (pl.col("periods") == pl.Series(by_closing))
    is_last_day &= (pl.col("stock_at_end") - pl.col("expected_waste")).abs() < 1e-9
    return paths.lots.with_columns(
        on_hand=pl.when(pl.col("priced_on") == date).then("on_hand").otherwise(stock),
        current_price=paths.price_after(before),
        day_sold=stock - left,
        day_waste=pl.when(is_last_day).then("expected_waste").otherwise(0.0),
        cut_chance=_cut_chance(paths, periods, date, before, left),
        **_takings_and_closing(periods, left),
        **_price_lists(periods, paths.lots.height),
    )


def _with_ends(rows: pl.DataFrame) -> pl.DataFrame:
    prices = pl.col("prices").list
    return rows.with_columns(opening_price=prices.first(), closing_price=prices.last())


def _as_history(lots: pl.DataFrame, date: dt.date) -> pl.DataFrame:
    is_fresh = pl.col("priced_on") == date
    lots = _with_ends(lots.filter(is_fresh | pl.col("prices").is_not_null()))
    lowest_rung = pl.col("shelf_prices").list.min().fill_null(pl.col("floor_price"))
    has_ladder = pl.col("shelf_prices").is_not_null()
    deepest = pl.when(is_fresh & has_ladder).then("first_day_lowest").otherwise(lowest_rung)
    # A remembered cut may be deeper than the shelf's, which the policy may then hold.
    opens_for_sure = is_fresh & pl.col("markdown_only") & ~pl.col("estimated") & ~IS_CUT_REMEMBERED
    rows = lots.with_columns(
        business_date=date,
        status=pl.when(is_fresh).then(pl.lit("fresh")).otherwise(pl.lit("carried")),
        policy_lowest=pl.min_horizontal(deepest, pl.col("prices").list.min()),
        policy_highest=pl.when(opens_for_sure)
        .then(pl.col("prices").list.max())
        .otherwise("regular_price"),
        day_gain=pl.when(is_fresh).then(pl.col("day_gain").round(4)),
        promotion_price=promotion_on(pl.lit(date)),
        delivery_sales=_delivery_sales(lots, date),
        day_markdown=pl.col("day_sold") * full_price_on(pl.lit(date)) - pl.col("day_takings"),
    )
    # A plan from mid-day expects nothing of the day as a whole.
    is_whole_day = pl.col("priced_from") <= midnight(date)
    rows = rows.with_columns(pl.when(is_whole_day).then(pl.col(_OF_WHOLE_DAY)).name.keep())
    rounded = pl.col("on_hand", *_EXPECTED).round(3), pl.col(_EXPECTED_MONEY).round(2)
    return rows.with_columns(*rounded).select(HISTORY.names()).cast(HISTORY)


def day_of(run: Run, date: dt.date) -> Iterator[pl.DataFrame]:
    """What the run's own tables say of the date, a part at a time."""
    stores = run.table("stores").select("store_id", run_id="priced_by")

    def of_part(part: Priced) -> pl.DataFrame:
        lots = (
            part.lots.select(_NEEDED).join(stores, on="store_id", maintain_order="left").collect()
        )
        return _as_history(_on_the_day(LikelyPaths.of(lots, part.schedule), date), date)

    return overlapped(of_part, run.parts())


def _continued(earlier: pl.DataFrame, later: pl.DataFrame, starts: pl.DataFrame) -> pl.DataFrame:
    """A day that was planned again. Each lot keeps its first count and what was then expected."""

    def changes(rows: pl.DataFrame) -> pl.DataFrame:
        lists = rows.select(*LOT_KEY, starts_at="price_times", price="prices")
        return lists.drop_nulls().explode("starts_at", "price")

    has_come = pl.col("starts_at") < pl.col("priced_from")
    shown = changes(earlier).join(starts, on="store_id").filter(has_come).drop("priced_from")
    periods = pl.concat([shown, changes(later)]).sort(*LOT_KEY, "starts_at")
    lists = periods.select(LOT_KEY).unique(maintain_order=True)
    periods = periods.with_columns(lot=pl.struct(LOT_KEY).rle_id())
    lists = lists.with_columns(**_price_lists(periods, lists.height))
    rows = (
        pl.concat([earlier, later])
        .group_by(LOT_KEY)
        .agg(
            pl.exclude(
                "shelf_prices", "policy_lowest", "policy_highest", "price_times", "prices"
            ).first(),
            pl.col("shelf_prices").explode().drop_nulls().unique().sort(descending=True),
            pl.col("policy_lowest").min(),
            pl.col("policy_highest").max(),
        )
    )
    rows = rows.with_columns(pl.when(pl.col("shelf_prices").list.len() > 0).then("shelf_prices"))
    return _with_ends(rows.join(lists, on=LOT_KEY, how="left")).sort(LOT_KEY)


def _todays_rows(draft: Run, previous: Run | None, plan: Plan) -> Iterator[pl.DataFrame]:
    """A store that this run has not priced keeps what the date already has of it."""
    date, stores = draft.date, draft.table("stores").collect()
    is_recorded = date in draft.archive("history")
    so_far = draft.archived("history", date, date)
    kept = stores.filter(pl.col("priced_by") != draft.run_id, is_recorded).select("store_id")
    late = plan.stores.filter(pl.col("priced_from") > midnight(date), plan.date == date)
    late = late.select("store_id", "priced_from").join(kept, on="store_id", how="anti")
    is_kept, is_late = (pl.col("store_id").is_in(own["store_id"].implode()) for own in (kept, late))
    if previous and late.height and not is_recorded:  # no run was made that night
        so_far = pl.concat(rows.filter(is_late) for rows in day_of(previous, date)).lazy()
    later = []
    for rows in day_of(draft, date):
        yield rows.filter(~is_kept, ~is_late)
        later.append(rows.filter(is_late))
    yield so_far.filter(is_kept).collect()
    if late.height:
        yield _continued(so_far.filter(is_late).collect(), pl.concat(later), late)


def record_again(draft: Run, store_ids: list[str]) -> None:
    """The draft's own day, after these stores' prices have changed in it."""
    is_changed, date = pl.col("store_id").is_in(store_ids), draft.date
    so_far = draft.archived("history", date, date).collect()
    starts = draft.table("lots").filter(is_changed, pl.col("priced_from") > midnight(date))
    late = starts.filter(priced_on=date).select("store_id", "priced_from").unique().collect()
    is_late = pl.col("store_id").is_in(late["store_id"].implode())
    anew = pl.concat(rows.filter(is_changed) for rows in day_of(draft, date))
    frames = [so_far.filter(~is_changed), anew.filter(~is_late)]
    if late.height:
        frames.append(_continued(so_far.filter(is_late), anew.filter(is_late), late))
    archive.write_day(draft, "history", date, frames, version="_as_approved")


def _unrecorded_days(previous: Run, date: dt.date, keep_days: int) -> list[dt.date]:
    """The days before this one on which the previous run's prices stood, and that lack a file."""
    span = min((date - previous.date).days, previous.manifest["rules"]["publish_days"])
    days = (previous.date + dt.timedelta(later) for later in range(span))
    return [
        day
        for day in days
        if (date - day).days <= keep_days and day not in previous.archive("history")
    ]


def write_history(draft: Run, previous: Run | None, plan: Plan) -> None:
    keep_days = plan.settings.run.keep_history_days
    archive.inherit(draft, previous, keep_days)
    if previous:
        for day in _unrecorded_days(previous, draft.date, keep_days):
            archive.write_day(draft, "history", day, day_of(previous, day))
    archive.write_day(draft, "history", draft.date, _todays_rows(draft, previous, plan))
