"""Our policy for one-off stock beside simpler ones, under the demand it was given and others.

The calendar and the single price keep to floors and rounding, but not to `max_step` or
`markdown_days`. Overrides and `one_price` play no part.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from perish_solver.demand.estimate import fitted_curves
from perish_solver.demand.table import fit_demand
from perish_solver.engines.ladder import replay
from perish_solver.engines.ladder.batch import Batch
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.config.markdown_calendar import Markdown
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.settings import Settings
from perish_solver.names import SHELF_KEY
from perish_solver.numerics.arrays import Integers, Records
from perish_solver.planning.calendar import periods_of, review_periods
from perish_solver.planning.overrides import NO_PIN
from perish_solver.planning.plan import Plan
from perish_solver.planning.promotions import NO_PROMOTIONS
from perish_solver.planning.rules import SALE_UNIT, in_sample, with_rules
from perish_solver.planning.rungs import ladders_of
from perish_solver.solving.ladder_batch import as_batch
from perish_solver.solving.night import plan_chain

MOST_LOTS = 3000


def _with_discounts(settings: Settings, discounts: Sequence[float]) -> Settings:
    own = {"discounts": tuple(discounts)}
    categories = {name: rules.model_copy(update=own) for name, rules in settings.categories.items()}
    return settings.model_copy(
        update={"prices": settings.prices.model_copy(update=own), "categories": categories}
    )


def _batch(lot_inputs: pl.DataFrame, settings: Settings, date: dt.date) -> Batch:
    lots = with_rules(lot_inputs, settings)
    return as_batch(
        lots,
        periods_of(lots, settings, date, review_periods(settings.day)),
        ladders_of(lots, settings),
    )


def _calendar_path(
    lot_inputs: pl.DataFrame, settings: Settings, date: dt.date, calendar: list[Markdown]
) -> Integers:
    """The rung in each period. Rounding and floors apply: a step below the floor is skipped."""
    lots = with_rules(lot_inputs, settings)
    periods = periods_of(lots, settings, date, review_periods(settings.day))
    since_midnight = periods.starts_at - periods.starts_at.astype("datetime64[D]")
    minute = since_midnight // np.timedelta64(1, "m")
    days_left = periods.by_period(periods.days.days_left)
    ladders = ladders_of(lots, settings)
    can_hold = ladders.rungs["holdable"][np.arange(lots.height), ladders.shelf]
    price = np.where(can_hold, lots["current_price"], lots["regular_price"])[periods.lot]
    for step in calendar:
        own = ladders_of(lots, _with_discounts(settings, [step.discount]))
        cut = np.where(own.rungs["offered"], own.prices, np.inf).min(axis=1)
        begun = days_left < step.days_left + (minute >= step.minute)
        price = np.where(begun, np.minimum(price, cut[periods.lot]), price)
    return (ladders.prices[periods.lot] == price[:, None]).argmax(axis=1)


def _misjudged(lot_inputs: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The lots as given, and with their demand's slope or level 30% off."""
    points, cases = pl.col("point_units"), {"as given": lot_inputs}
    for factor in (0.7, 1.3):
        last = pl.element().last()
        steeper = points.list.eval(last * (pl.element() / last) ** factor)
        cases[f"elasticity {factor - 1:+.0%}"] = lot_inputs.with_columns(
            pl.col("elasticity") * factor, steeper
        )
    for factor in (0.7, 1.3):
        cases[f"level {factor - 1:+.0%}"] = lot_inputs.with_columns(
            pl.col("daily_units") * factor, points * factor
        )
    return cases


def _compare(
    lot_inputs: pl.DataFrame, cases: dict[str, pl.DataFrame], plan: Plan, calendar: list[Markdown]
) -> Iterator[dict[str, object]]:
    date, settings = plan.date, plan.settings
    fixed = _with_discounts(settings, [step.discount for step in calendar])
    policies: dict[str, tuple[replay.Planner, pl.DataFrame, Settings]] = {
        "ours": (replay.optimal, lot_inputs, settings),
        "ours, α = 1": (replay.optimal, lot_inputs.with_columns(alpha=1.0), settings),
        "best single price": (replay.best_single_price, lot_inputs, settings),
        "fixed calendar": (
            replay.following(_calendar_path(lot_inputs, fixed, date, calendar)),
            lot_inputs,
            fixed,
        ),
        "no markdown": (
            replay.following(_calendar_path(lot_inputs, fixed, date, [])),
            lot_inputs,
            fixed,
        ),
    }
    sale_unit = lot_inputs.select(SALE_UNIT).to_series().to_numpy()
    ours: Records = np.empty(0)
    for policy, (planner, believed, rules) in policies.items():
        actual = [_batch(case, rules, date) for case in cases.values()]
        outcomes = replay.replay(planner, _batch(believed, rules, date), actual)
        ours = outcomes if policy == "ours" else ours
        for demand, found, mine in zip(cases, outcomes, ours, strict=True):
            yield {
                "demand": demand,
                "policy": policy,
                "lots": lot_inputs.height,
                "revenue": found["revenue"].sum(),
                "sold": found["sold"] @ sale_unit,
                "waste": found["waste"] @ sale_unit,
                "displaced_margin": found["displaced"].sum(),
                "penalty": found["penalty"].sum(),
                "value": found["value"].sum(),
                "lots_better": int((found["value"] > mine["value"] + 0.005).sum()),
            }


def _refitted(chain: Chain, plan: Plan, keys: pl.DataFrame, days: int) -> list[pl.DataFrame]:
    """The lots under a fit on the earlier sales, and under one on the later sales alone."""
    dates = chain.sales.store_days.filter(pl.col("date") < plan.date)["date"].sort()
    if dates.is_empty():
        return []
    split = dates[-1] + dt.timedelta(1 - min(days, (dates[-1] - dates[0]).days // 2))
    later = replace(
        chain, sales=chain.sales.changed(lambda rows: rows.filter(pl.col("date") >= split))
    )
    found = []
    for source, date in ((chain, split), (later, plan.date)):
        if (fit := fit_demand(source, date, keys)) is None:
            return []
        demand = replace(
            plan.demand, curves=Rows("demand", fitted_curves(fit.table)), day_factors=None
        )
        refit = plan_chain(chain, plan.date, demand=demand)
        found.append(_as_if_counted(refit.lot_inputs(refit.lots)))
    return found


def _as_if_counted(lot_inputs: pl.DataFrame) -> pl.DataFrame:
    """Overrides and promotions are left out, since they would bind our policy alone."""
    counted = lot_inputs.filter(pl.col("on_hand") > 0)
    return counted.with_columns(most_on_hand="on_hand", **NO_PIN, **NO_PROMOTIONS)


def _sampled_inputs(plan: Plan) -> pl.DataFrame:
    return _as_if_counted(plan.lot_inputs(plan.lots.filter(in_sample(MOST_LOTS, pl.len()))))


def has_restocked_lots(plan: Plan) -> bool:
    return with_rules(_sampled_inputs(plan), plan.settings)["restocked"].any()


def compare_policies(
    chain: Chain, plan: Plan, calendar: list[Markdown], later_days: int
) -> pl.DataFrame:
    """Exact expectations for each policy and case, on a fixed sample of a large chain's lots."""
    lot_inputs = _sampled_inputs(plan)
    rows = list(_compare(lot_inputs, _misjudged(lot_inputs), plan, calendar))
    if refitted := _refitted(chain, plan, lot_inputs.select(SHELF_KEY).unique(), later_days):
        rows += _compare(refitted[0], {"later fit": refitted[1]}, plan, calendar)
    return (
        pl.DataFrame(rows)
        .with_row_index()
        .sort(pl.col("index").min().over("demand"), "index")
        .drop("index")
    )
