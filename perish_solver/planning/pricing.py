"""Price a frame of lots, a chunk at a time so that memory stays bounded."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from perish_solver.inputs.settings import Settings
from perish_solver.planning.answer import Answer, lots_table, policy_table, schedule_table
from perish_solver.planning.calendar import Periods, day_periods, periods_of
from perish_solver.planning.continuous import answer_continuously
from perish_solver.planning.ladder import answer_on_ladder
from perish_solver.planning.rules import with_rules
from perish_solver.tables.schemas import Priced

_CHUNK_PERIODS = 60_000


def chunks(facts: pl.DataFrame, settings: Settings, date: dt.date) -> Iterator[pl.DataFrame]:
    """The lots with their rules, in slices that never part a store's lots of one product."""
    lots = with_rules(facts, settings).with_columns(priced_on=date)
    periods = ((pl.col("expiry_date") - date).dt.total_days() + 1) * len(day_periods(settings)[1])
    is_front = pl.struct("store_id", "sku").rle_id().diff().fill_null(1) > 0
    chunk = pl.when(is_front).then((periods.cum_sum() - periods) // _CHUNK_PERIODS).forward_fill()
    start = 0
    for size in lots.select(chunk.rle().struct.field("len")).to_series():
        yield lots.slice(start, size)
        start += size


def _answer(lots: pl.DataFrame, periods: Periods, settings: Settings) -> Answer:
    if settings.engine == "continuous":
        return answer_continuously(lots, periods)
    return answer_on_ladder(lots, periods, settings)


def price_lots(facts: pl.DataFrame, settings: Settings, date: dt.date) -> Iterator[Priced]:
    """The `lots`, `policy` and `schedule` rows for these lots, in their order."""
    for lots in chunks(facts, settings, date):
        periods = periods_of(lots, settings, date)
        answer = _answer(lots, periods, settings)
        yield Priced(
            lots=lots_table(lots, periods, answer).to_arrow(compat_level=pl.CompatLevel.oldest()),
            policy=policy_table(lots, periods, answer.rows),
            schedule=schedule_table(lots, periods, answer),
        )


def value_lots(facts: pl.DataFrame, settings: Settings, date: dt.date) -> pl.DataFrame:
    """The `lots` rows alone, for questions that publish nothing."""
    tables = []
    for lots in chunks(facts, settings, date):
        periods = periods_of(lots, settings, date)
        periods = replace(periods, published=periods.published * 0)
        tables.append(lots_table(lots, periods, _answer(lots, periods, settings)))
    return pl.concat(tables)
