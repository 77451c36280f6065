"""Whether a run's cuts pass a limit of [approval].

Every day that it publishes counts. Its later days stand if the next night fails or is held, and
the tills already have them.
"""

import datetime as dt
from collections.abc import Iterator

import polars as pl

from perish_solver.inputs.settings import Approval
from perish_solver.names import LOT_KEY
from perish_solver.runs.promotions import OWN_PRICE, full_price_on, with_price_before
from perish_solver.runs.reading import Run
from perish_solver.runs.schemas import Priced

# Rounding to a price makes a cut of 30% one of 30.1%.
ROUNDING = 0.005
_KEY = (*LOT_KEY, "expiry_date")
_PRICE, _DATE = pl.col("price"), pl.col("starts_at").dt.date()


def _new_cuts(part: Priced, stores: pl.LazyFrame) -> pl.DataFrame:
    """The schedule's rows that cut a price, with the one `before`. A promotion is no cut."""
    lots = part.lots.join(stores, on="store_id").select(
        *(*_KEY, "regular_price", "current_price", "sale_unit", "priced_on", "promotion_prices"),
        own_price=OWN_PRICE,
    )
    rows = part.schedule.join(lots, on=LOT_KEY, maintain_order="left")
    rows = rows.with_columns(full_price=full_price_on(_DATE)).drop("promotion_prices").collect()
    return with_price_before(rows, _PRICE).filter(pl.col("before") > _PRICE)


def _prices_let_through(draft: Run, approval: Approval) -> pl.DataFrame:
    """Each lot's `lowest` in the run that stands, if that had to pass the same limit."""
    previous = draft.predecessor()
    limits = previous.manifest["rules"].get("approval", {}) if previous else {}
    is_alike = (
        approval.max_discount is not None and limits.get("max_discount") == approval.max_discount
    )
    if not (previous and is_alike and previous.manifest["format_version"] >= 5):
        return draft.table("lots").select(*_KEY, lowest="regular_price").head(0).collect()
    lowest = previous.table("schedule").group_by(LOT_KEY).agg(lowest=_PRICE.min())
    return previous.table("lots").select(_KEY).join(lowest, on=LOT_KEY).collect()


def _by_day(draft: Run, approval: Approval) -> Iterator[pl.DataFrame]:
    """A carried store's cuts were let through on an earlier night, and do not count."""
    stores = draft.table("stores").filter(priced_by=draft.run_id).select("store_id")
    let_through = _prices_let_through(draft, approval)
    is_left = pl.col("expected_stock") / pl.col("sale_unit").fill_null(1) >= 0.5
    is_deeper = (pl.col("lowest") > _PRICE).fill_null(True)
    for part in draft.parts():
        cuts = _new_cuts(part, stores).join(let_through, on=_KEY, how="left")
        yield cuts.group_by(date=_DATE).agg(
            lots=pl.struct(LOT_KEY).filter(is_left).n_unique(),
            deepest=(1 - _PRICE / pl.col("regular_price")).filter(is_deeper).max().fill_null(0),
            value=((pl.col("before") - _PRICE) * pl.col("expected_stock")).filter(is_left).sum(),
        )


def _first_past(
    days: pl.DataFrame, figure: str, most: float | None, slack: float = 0
) -> Iterator[tuple[dt.date, float]]:
    if most is not None:
        yield from days.filter(pl.col(figure) > most + slack).head(1)["date", figure].rows()


def reasons_to_hold(draft: Run, approval: Approval) -> list[str]:
    reasons = ["Every run needs approval."] if approval.always else []
    if approval == Approval(always=approval.always):
        return reasons
    priced = draft.table("stores").filter(priced_by=draft.run_id).select("store_id")
    lots = draft.table("lots").join(priced, on="store_id").select(pl.len()).collect().item()
    days = pl.concat(_by_day(draft, approval)).group_by("date")
    figures = days.agg(pl.max("deepest"), pl.sum("value"), share=pl.sum("lots") / lots).sort("date")

    def on(date: dt.date) -> str:
        return "" if date == draft.date else f" on {date}"

    for date, share in _first_past(figures, "share", most := approval.max_share_cut):
        reasons.append(f"It cuts {share:.1%} of the lots{on(date)}, and the limit is {most:.1%}.")
    for date, cut in _first_past(figures, "deepest", most := approval.max_discount, ROUNDING):
        reasons.append(f"Its deepest cut{on(date)} is {cut:.0%}, and the limit is {most:.0%}.")
    for date, value in _first_past(figures, "value", most := approval.max_markdown_value):
        reasons.append(
            f"It takes {value:,.2f} {draft.currency} off the stock{on(date)}, and the limit is "
            f"{most:,.2f}."
        )
    return reasons
