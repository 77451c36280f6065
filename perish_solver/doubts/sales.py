"""Sales that are too short to fit, or that stop well before the run."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass, field

import polars as pl

from perish_solver.errors import counted
from perish_solver.inputs.chain import Chain

_LEAST_DAYS = 7  # so that each weekday has been seen
_GONE = "are no longer in the export. Export them again"


@dataclass(frozen=True)
class SalesDoubts:
    stores: dict[str, str] = field(default_factory=dict)  # that keep their last prices, and why
    warnings: list[str] = field(default_factory=list)  # of those that are priced all the same
    accepted: list[str] = field(default_factory=list)  # which are these, and those with no sales


def _spans(chain: Chain, date: dt.date) -> pl.DataFrame:
    """The `first` and `last` day of sales of each store that has a product with no demand row."""
    fitted = chain.inventory.join(chain.demand, on="sku", how="anti").select("store_id").unique()
    last = pl.col("date") + pl.duration(days=pl.col("days") - 1)
    days = chain.sales.store_days.filter(pl.col("date") <= date)
    spans = days.group_by("store_id").agg(first=pl.min("date"), last=last.max().cast(pl.Date))
    return fitted.join(spans, on="store_id", how="left").sort("store_id")


def _problems(chain: Chain, date: dt.date) -> dict[str, str | None]:
    """By store. None is for one that has no sales at all, as a new store rightly has."""
    spans, first, last = _spans(chain, date), pl.col("first"), pl.col("last")
    days = spans.select((last.max() - first.min()).dt.total_days() + 1).item()
    problems: dict[str, str | None] = {}
    for store, ends in spans["store_id", "last"].rows():
        if ends is None:
            problems[store] = None
        elif (age := (date - ends).days) > chain.settings.run.max_sales_age_days:
            problems[store] = (
                f"end on {ends}, {age} days before the run, so the export may be old or cut off. "
                "Export them again, or raise max_sales_age_days under [run]"
            )
        elif days < _LEAST_DAYS:
            problems[store] = (
                f"cover only {'one day' if days == 1 else counted(days, 'day')}, which is too few "
                "to fit. Export several weeks, or keep the earlier exports beside the new one"
            )
    return problems


def doubt_sales(chain: Chain, date: dt.date, sound_before: Collection[str]) -> SalesDoubts:
    """Only a store whose last prices rest on sound sales has anything better to fall back on."""
    problems = _problems(chain, date)
    doubted = {
        store: f"its sales {why or _GONE}, or pass --allow-stale"
        for store, why in problems.items()
        if store in sound_before
    }
    accepted = [store for store in problems if store not in doubted]
    poor = [store for store in accepted if problems[store]]
    others = f" (stores like it: {len(poor):,})" if len(poor) > 1 else ""
    warnings = [f"The sales of store {store!r}{others} {problems[store]}." for store in poor[:1]]
    return SalesDoubts(doubted, warnings, accepted)
