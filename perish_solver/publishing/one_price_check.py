"""What the gate asks of the shelves that have one price. It shares no code with the engines."""

import polars as pl

from perish_solver.names import SHELF_KEY
from perish_solver.publishing.policy_check import EPSILON, PINNED_BEFORE
from perish_solver.publishing.schedule_check import Schedule

_PRICE, _FULL = pl.col("price"), pl.col("full_price")


def _paths(lots: pl.DataFrame, schedule: Schedule) -> pl.DataFrame:
    """A row for each shelf and period: its oldest lot's, with a count of the lots' prices."""
    rules = lots.with_row_index("lot").filter("one_price")
    rules = rules.select(
        *(*SHELF_KEY, "current_price", "floor_price", "markdown_only"),
        *("max_cut", "starts_again", "shares_price"),
        pl.col("lot").cast(pl.Int64),
        pl.col("markdown_from").dt.epoch("us"),
        pinned_before=PINNED_BEFORE,
    )
    rows = pl.DataFrame(
        {
            "lot": schedule.periods.lot,
            "starts_at": schedule.periods.starts_at,
            "price": schedule.figures.price,
            "full_price": schedule.full_price,
            "is_at_count": schedule.is_at_count,
        }
    )
    periods = rows.join(rules, on="lot").sort("lot").group_by(*SHELF_KEY, "starts_at")
    paths = periods.agg(pl.all().first(), prices=_PRICE.n_unique(), lots=pl.len())
    return paths.sort(*SHELF_KEY, "starts_at")


def _with_price_before(paths: pl.DataFrame) -> pl.DataFrame:
    """After an expiry or an override it is the full price. A carried shelf's first is null."""
    is_pinned = pl.col("starts_at") < pl.col("pinned_before")
    is_anew = (pl.col("lot") != pl.col("lot").shift()) | is_pinned.shift()
    is_anew |= (_PRICE == _FULL).shift()  # a promotion may have ended
    first = pl.when("starts_again").then(_FULL).otherwise("current_price")
    later = pl.when(is_anew).then(_FULL).otherwise(_PRICE.shift())
    before = pl.when("is_at_count").then(first).otherwise(later).over(SHELF_KEY).clip(0, _FULL)
    return paths.with_columns(before=pl.when(~is_pinned).then(before))


def one_price_fault(lots: pl.DataFrame, schedule: Schedule) -> tuple[int, str] | None:
    """A lot that is at fault, if any is, and how."""
    if not lots["one_price"].any():
        return None
    paths, before = _with_price_before(_paths(lots, schedule)), pl.col("before")
    is_new_cut = (before != _PRICE) & (_PRICE < _FULL)
    faults = {
        "its product has two prices at once": (pl.col("prices") > 1)
        | ((pl.col("lots") > 1) & ~pl.col("shares_price")),
        "its product's price rises, though it is markdown-only": pl.col("markdown_only")
        & (before < _PRICE),
        "its product's cut is larger than max_step": before - _PRICE > pl.col("max_cut") + EPSILON,
        "its product is cut before markdown_days allows": is_new_cut
        & (pl.col("starts_at") < pl.col("markdown_from")),
        "its product is cut below the floor": is_new_cut
        & (pl.col("floor_price") - EPSILON > _PRICE),
    }
    for fault, is_wrong in faults.items():
        if (wrong := paths.filter(is_wrong)).height:
            return wrong["lot"][0], fault
    return None
