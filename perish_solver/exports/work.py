"""What staff have to do at each review. The staff page and the stickers both show these rows."""

import datetime as dt
from collections.abc import Iterator

import polars as pl

from perish_solver.errors import Refusal
from perish_solver.exports.per_cent import per_cent_off
from perish_solver.exports.periods import DAY, scheduled_prices
from perish_solver.inputs.config.shelf import Export, ShelfSettings
from perish_solver.inputs.config.values import time_of_flag
from perish_solver.names import LOT_KEY, SHELF_KEY
from perish_solver.runs.promotions import FULL_PRICE, IS_FIRST_PERIOD, OWN_PRICE, with_price_before
from perish_solver.runs.reading import Run
from perish_solver.runs.schemas import LEDGER, Priced
from perish_solver.solving.choice import engine_for
from perish_solver.solving.stored import stored_settings

_FROM_LOT = (
    *("category", "sale_unit", "expires_at", "current_price", "override_price"),
    *("most_on_hand", "shelf_prices", "check_value", "priced_on"),
)
_PLANNED, _FULL, _DATE = pl.col("planned"), pl.col("full_price"), pl.col("starts_at").dt.date()
IS_CUT = pl.col("price") < _FULL
NEEDS_STICKERS = IS_CUT & ~pl.col("one_price")


def _check_engine(run: Run, stores: pl.DataFrame) -> None:
    for priced_by in stores["priced_by"].drop_nulls().unique():
        if why := engine_for(stored_settings(run, priced_by)).why_no_sheet:
            raise Refusal(why)


def _with_lots(periods: pl.DataFrame, part: Priced) -> pl.DataFrame:
    lots = part.lots.filter(pl.col("store_id").is_in(periods["store_id"].unique().implode()))
    lots = lots.select(
        *SHELF_KEY,
        *_FROM_LOT,
        own_lot_id="lot_id",
        own_price=OWN_PRICE,
        shares_date=pl.struct(*SHELF_KEY, "expiry_date").is_duplicated(),
    )
    rows = periods.filter(~pl.col("is_earlier"))
    return rows.join(lots.collect(), on=[*SHELF_KEY, "own_lot_id"], maintain_order="left")


def _last_nights_full_prices(run: Run, rows: pl.DataFrame) -> pl.Expr:
    eve = run.date - dt.timedelta(1)
    lots = run.archived("history", eve, eve).select(*LOT_KEY, full_before=FULL_PRICE)
    own = rows.lazy().select(LOT_KEY).join(lots, on=LOT_KEY, how="left", maintain_order="left")
    return pl.lit(own.collect()["full_before"]).fill_null(_FULL)


def _with_work(
    run: Run, rows: pl.DataFrame, missed: pl.DataFrame, shelf: ShelfSettings
) -> pl.DataFrame:
    """A per cent that stays on a pack means another price once the full price has changed."""
    full_before = _last_nights_full_prices(run, rows) if shelf.takes_per_cent else _FULL
    rows = with_price_before(rows, _PLANNED).with_columns(
        is_first=IS_FIRST_PERIOD,
        has_new_base=pl.when(IS_FIRST_PERIOD).then(full_before).otherwise(_FULL.shift()) != _FULL,
    )
    rows = rows.join(missed, on=[*LOT_KEY, "expiry_date"], how="left", maintain_order="left")
    is_change = pl.col("before") != _PLANNED
    is_change |= NEEDS_STICKERS & pl.col("has_new_base") & shelf.takes_per_cent
    was_missed = pl.col("is_first") & (pl.col("missed_price") >= _PLANNED).fill_null(False)
    is_asked_again = was_missed & NEEDS_STICKERS & ~is_change
    rows = rows.with_columns(is_change=is_change, is_asked_again=is_asked_again)
    if shelf.max_visits is not None:
        visits = pl.col("is_change").sum() + pl.col("is_asked_again").cum_sum()
        has_room = visits.over("store_id", _DATE) <= shelf.max_visits
        rows = rows.with_columns(pl.col("is_asked_again") & has_room)
    return rows.with_columns(is_work=pl.col("is_change") | pl.col("is_asked_again"))


def _in_walking_order(rows: pl.DataFrame, walk: tuple[str, ...]) -> pl.DataFrame:
    """By the `walk`, and then alphabetically, so that a product's dates come together."""
    places = {name.casefold(): place for place, name in enumerate(walk)}
    category = pl.col("category").str.to_lowercase()
    place = category.replace_strict(places, default=None, return_dtype=pl.Int64)
    name = pl.coalesce("name", "sku").str.to_lowercase()
    order = "store_id", "starts_at", place, category, "category", name, "sku", "expiry_date"
    return rows.sort(order, nulls_last=True, maintain_order=True)


def _at_review(rows: pl.DataFrame, at: str) -> pl.DataFrame:
    """Each day's review that holds at that time. Before opening, it is the first."""
    starts, day = pl.col("starts_at"), ("store_id", _DATE)
    begun = starts.filter(starts.dt.time() <= time_of_flag("--at", at)).max().over(day)
    return rows.filter(starts == begun.fill_null(starts.min().over(day)))


def reviews_of(run: Run, stores: pl.DataFrame, export: Export) -> Iterator[pl.DataFrame]:
    """Every lot at each wanted review, a part at a time. A product with one price has one row."""
    _check_engine(run, stores)
    shelf = stored_settings(run).shelf
    missed = run.optional_table("ledger", LEDGER).drop_nulls("missed_price")
    for part, periods in scheduled_prices(run, stores, export, export.days or 1):
        # The ledger goes by a lot's last selling day, and these rows by its printed date.
        own = part.lots.select(*LOT_KEY, "expiry_date", "pull_date").join(
            missed.lazy().select(*LOT_KEY, "missed_price", pull_date="expiry_date"),
            on=[*LOT_KEY, "pull_date"],
        )
        rows = _with_work(run, _with_lots(periods, part), own.drop("pull_date").collect(), shelf)
        rows = rows.filter(DAY >= 0)
        packs = pl.col("expected_stock") / pl.col("sale_unit").fill_null(1)
        rows = (_at_review(rows, export.at) if export.at else rows).with_columns(
            percent=per_cent_off(_FULL, pl.col("price"), run.decimals),
            copies=packs.round(6).ceil().clip(1).cast(pl.Int64),
        )
        yield _in_walking_order(rows, shelf.walk)
