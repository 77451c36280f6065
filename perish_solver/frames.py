"""Price a chain from DataFrames, with no Prefect and no files."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from perish_solver.errors import Refusal, first_few
from perish_solver.inputs.chain import Chain, chain_of
from perish_solver.inputs.config.file import parse_settings
from perish_solver.inputs.reading.tables import Tables
from perish_solver.inputs.sources.sheets import Opener, Sheet
from perish_solver.planning.checks import check_count_dates, check_plan
from perish_solver.runs.schemas import LOTS_SHOWN
from perish_solver.solving.night import plan_chain
from perish_solver.solving.request import PricingRequest


@dataclass(frozen=True)
class PricedChain:
    """Polars frames, each with the columns of the view of its name."""

    lots: pl.DataFrame
    policy: pl.DataFrame
    schedule: pl.DataFrame
    rejected: pl.DataFrame
    warnings: list[str]
    notes: list[str] = field(default_factory=list)  # about an ordinary import


def _from_pandas(frame: Any) -> pl.DataFrame:
    """A named index is a column, and so is one that mixes numbers with text."""
    frame = frame.reset_index() if any(frame.index.names) else frame
    columns = {}
    for name, column in frame.items():
        try:
            columns[str(name)] = pl.from_pandas(column)
        except (TypeError, ValueError):
            columns[str(name)] = pl.from_pandas(column.astype("string"))
    return pl.DataFrame(columns)


def _as_polars(name: str, frame: Any) -> pl.DataFrame:
    if isinstance(frame, pl.LazyFrame):
        return frame.collect()
    if hasattr(frame, "reset_index"):
        return _from_pandas(frame)
    if isinstance(frame, pl.DataFrame | Mapping | list) or hasattr(frame, "__arrow_c_stream__"):
        return pl.DataFrame(frame, strict=False, infer_schema_length=None)
    raise ValueError(f"{name} must be a DataFrame, not {type(frame).__name__}.")


@dataclass(frozen=True)
class _Frames:
    frames: dict[str, pl.DataFrame]

    def openers(self, table: str) -> list[Opener]:
        return [lambda _: Sheet.of_frame(table, self.frames[table])] if table in self.frames else []

    def is_one_source(self, first: str, second: str) -> bool:
        return self.frames.get(first) is self.frames.get(second)

    def missing(self, table: str) -> str:
        return f"There is no {table} table. Pass it as an argument."


def chain_from(
    frames: dict[str, pl.DataFrame], settings: Mapping[str, Any], date: dt.date | str | None
) -> tuple[Chain, dt.date]:
    rules = parse_settings(settings, "settings")
    day = dt.date.fromisoformat(str(date)[:10]) if date else rules.business_date()
    tables = Tables(_Frames(frames), rules, day)
    tables.read()
    return chain_of(tables, {}), day


def price_chain(
    inventory: Any,
    *,
    products: Any = None,
    sales: Any = None,
    demand: Any = None,
    deliveries: Any = None,
    waste: Any = None,
    stores: Any = None,
    regions: Any = None,
    overrides: Any = None,
    promotions: Any = None,
    movements: Any = None,
    codes: Any = None,
    pilot: Any = None,
    settings: Mapping[str, Any] | None = None,
    date: dt.date | str | None = None,
) -> PricedChain:
    """Price every lot as a first nightly run would. Nothing is published or remembered.

    Each table is a polars or pandas DataFrame or an Arrow table, and is read as a file would be.

    Args:
        settings: The keys of pricing.toml, with a dict for each section. `sources` has no part.
        date: The business date. Default: today in the chain, or tomorrow after closing.

    Raises:
        ValueError: With every fault that would stop a run.
    """
    given = {
        **{"regions": regions, "stores": stores, "products": products, "inventory": inventory},
        **{"demand": demand, "sales": sales, "deliveries": deliveries, "waste": waste},
        **{"overrides": overrides, "promotions": promotions, "movements": movements},
        **{"codes": codes, "pilot": pilot},
    }
    given["products"] = None if products is inventory else products
    frames = {name: _as_polars(name, own) for name, own in given.items() if own is not None}
    try:
        chain, day = chain_from(frames, settings or {}, date)
        check_count_dates(chain, day)
        plan = plan_chain(chain, day)
        check_plan(plan, allow_stale=True)
    except Refusal as refusal:
        raise ValueError("\n".join(first_few(refusal.faults))) from None
    lots, policy, schedule = PricingRequest.for_plan(plan).tables("lots", "policy", "schedule")
    return PricedChain(
        lots.select(*LOTS_SHOWN), policy, schedule, plan.rejected, plan.warnings, plan.notes
    )
