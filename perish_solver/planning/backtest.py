"""Our policy beside simpler ones, under the demand it was given and under demand it was not."""

import datetime as dt
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from perish_solver.demand.curves import KEY
from perish_solver.demand.estimate import fitted_curves
from perish_solver.demand.table import fit_demand
from perish_solver.engines import replay
from perish_solver.engines.batch import Batch
from perish_solver.engines.model import Integers, Records
from perish_solver.errors import Refusal
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.settings import Settings, minutes
from perish_solver.planning.calendar import periods_of
from perish_solver.planning.ladder import as_batch
from perish_solver.planning.plan import Plan, plan_lots
from perish_solver.planning.rules import STEP, in_sample, with_rules
from perish_solver.planning.rungs import ladders_of

MOST_LOTS = 3000


@dataclass(frozen=True, order=True)
class Markdown:
    """A step of a fixed calendar: this discount from a time on the day so many before expiry."""

    days_left: int
    minute: int
    discount: float


def parse_calendar(steps: Sequence[str], settings: Settings) -> list[Markdown]:
    """The default is 30% off on the last day, and 50% off from its last review."""
    calendar = []
    for step in steps or ("0=30%", f"0@{settings.day.review_times[-1]}=50%"):
        match = re.fullmatch(r"(\d{1,3})(?:@(\d?\d:\d\d))?=(0?\.\d+|\d\d?(?:\.\d+)?%?)", step)
        if not match or match[3] == "1":
            raise Refusal(
                f"--calendar {step!r}: write DAYS_LEFT[@TIME]=DISCOUNT, as in 0@18:00=50%."
            )
        number = float(match[3].rstrip("%"))
        discount = number / 100 if "%" in match[3] or number > 1 else number
        calendar.append(Markdown(int(match[1]), minutes((match[2] or "0:00").zfill(5)), discount))
    return calendar


def _with_discounts(settings: Settings, discounts: Sequence[float]) -> Settings:
    own = {"discounts": tuple(discounts)}
    categories = {name: rules.model_copy(update=own) for name, rules in settings.categories.items()}
    return settings.model_copy(
        update={"prices": settings.prices.model_copy(update=own), "categories": categories}
    )


def _batch(facts: pl.DataFrame, settings: Settings, date: dt.date) -> Batch:
    lots = with_rules(facts, settings)
    return as_batch(lots, periods_of(lots, settings, date), ladders_of(lots, settings))


def _calendar_path(
    facts: pl.DataFrame, settings: Settings, date: dt.date, calendar: list[Markdown]
) -> Integers:
    """The rung in each period. Rounding and floors apply: a step below the floor is skipped."""
    lots = with_rules(facts, settings)
    periods = periods_of(lots, settings, date)
    minute = (periods.starts_at - periods.starts_at.astype("datetime64[D]")) // np.timedelta64(
        1, "m"
    )
    ladders = ladders_of(lots, settings)
    can_hold = ladders.rungs["holdable"][np.arange(lots.height), ladders.shelf]
    price = np.where(can_hold, lots["current_price"], lots["regular_price"])[periods.lot]
    for step in calendar:
        own = ladders_of(lots, _with_discounts(settings, [step.discount]))
        cut = np.where(own.rungs["offered"], own.prices, np.inf).min(axis=1)
        begun = periods.days_left < step.days_left + (minute >= step.minute)
        price = np.where(begun, np.minimum(price, cut[periods.lot]), price)
    return (ladders.prices[periods.lot] == price[:, None]).argmax(axis=1)


def _misjudged(facts: pl.DataFrame) -> dict[str, pl.DataFrame]:
    points, cases = pl.col("point_units"), {"as given": facts}
    for factor in (0.7, 1.3):
        last = pl.element().last()
        steeper = points.list.eval(last * (pl.element() / last) ** factor)
        cases[f"elasticity {factor - 1:+.0%}"] = facts.with_columns(
            pl.col("elasticity") * factor, steeper
        )
    for factor in (0.7, 1.3):
        cases[f"level {factor - 1:+.0%}"] = facts.with_columns(
            pl.col("daily_units") * factor, points * factor
        )
    return cases


def _compare(
    facts: pl.DataFrame, cases: dict[str, pl.DataFrame], plan: Plan, calendar: list[Markdown]
) -> Iterator[dict[str, object]]:
    date, settings = plan.date, plan.settings.model_copy(update={"engine": "ladder"})
    fixed = _with_discounts(settings, [step.discount for step in calendar])
    policies: dict[str, tuple[replay.Planner, pl.DataFrame, Settings]] = {
        "ours": (replay.optimal, facts, settings),
        "ours, α = 1": (replay.optimal, facts.with_columns(alpha=1.0), settings),
        "best single price": (replay.best_single_price, facts, settings),
        "fixed calendar": (
            replay.following(_calendar_path(facts, fixed, date, calendar)),
            facts,
            fixed,
        ),
        "no markdown": (replay.following(_calendar_path(facts, fixed, date, [])), facts, fixed),
    }
    step = facts.select(STEP).to_series().to_numpy()
    ours: Records = np.empty(0)
    for policy, (planner, believed, rules) in policies.items():
        actual = [_batch(case, rules, date) for case in cases.values()]
        outcomes = replay.replay(planner, _batch(believed, rules, date), actual)
        ours = outcomes if policy == "ours" else ours
        for demand, found, mine in zip(cases, outcomes, ours, strict=True):
            yield {
                "demand": demand,
                "policy": policy,
                "lots": facts.height,
                "revenue": found["revenue"].sum(),
                "sold": found["sold"] @ step,
                "waste": found["waste"] @ step,
                "displaced_margin": found["displaced"].sum(),
                "penalty": found["penalty"].sum(),
                "value": found["value"].sum(),
                "lots_better": int((found["value"] > mine["value"] + 0.005).sum()),
            }


def _refitted(chain: Chain, plan: Plan, keys: pl.DataFrame, days: int) -> list[pl.DataFrame]:
    """The lots under a fit on the earlier sales, and under one on the later sales alone."""
    dates = chain.sales.filter(pl.col("date") < plan.date)["date"].sort()
    if dates.is_empty():
        return []
    split = dates[-1] + dt.timedelta(1 - min(days, (dates[-1] - dates[0]).days // 2))
    later = replace(chain, sales=chain.sales.filter(pl.col("date") >= split))
    found = []
    for source, date in ((chain, split), (later, plan.date)):
        if (table := fit_demand(source, date, keys)) is None:
            return []
        refit = plan_lots(chain, plan.regions, Rows("demand", fitted_curves(table)), plan.date)
        found.append(refit.facts(refit.lots))
    return found


def compare_policies(
    chain: Chain, plan: Plan, calendar: list[Markdown], later_days: int
) -> pl.DataFrame:
    """Exact expectations for each policy and case, on a fixed sample of a large chain's lots."""
    facts = plan.facts(plan.lots.filter(in_sample(MOST_LOTS, pl.len())))
    rows = list(_compare(facts, _misjudged(facts), plan, calendar))
    if refitted := _refitted(chain, plan, facts.select(KEY).unique(), later_days):
        rows += _compare(refitted[0], {"later fit": refitted[1]}, plan, calendar)
    return (
        pl.DataFrame(rows)
        .with_row_index()
        .sort(pl.col("index").min().over("demand"), "index")
        .drop("index")
    )
