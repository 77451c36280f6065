"""One morning's cuts from a simulated shop's flawed records, beside those from exact records."""

from dataclasses import replace
from typing import NamedTuple

import polars as pl

from perish_solver.names import SHELF_KEY
from perish_solver.runs.schemas import PARTED
from perish_solver.simulator.flaws import NO_FLAWS, USUAL_FLAWS
from perish_solver.simulator.records import as_chain
from perish_solver.solving.night import plan_chain
from perish_solver.solving.request import PricingRequest

ON_THE_FLOOR = ("theft", "stickers_skipped", "short_dated")
_DATE_KEY = [*SHELF_KEY, "expiry_date"]


def one_flaw(name):
    return replace(NO_FLAWS, **{name: getattr(USUAL_FLAWS, name)})


def plan_of_morning(start, day=0, demand=None, export=lambda tables: tables):
    shop, tables = start.records.shop, export(start.records.tables(start.state, day))
    return plan_chain(as_chain(shop, tables), shop.date(day), demand=demand)


def cuts_of(plan):
    """Each date's `cut` by closing time, as a share of its regular price."""
    lots, _, schedule = PricingRequest.for_plan(plan).tables(*PARTED)
    today = schedule.filter(pl.col("starts_at").dt.date() == plan.date)
    lowest = today.group_by(*SHELF_KEY, "lot_id").agg(lowest=pl.col("price").min())
    cut = 1 - pl.col("lowest") / pl.col("regular_price")
    return lots.join(lowest, on=[*SHELF_KEY, "lot_id"]).select(*_DATE_KEY, cut=cut)


class Likeness(NamedTuple):
    size: float  # the sum of the cuts, over that with exact records
    same_lots: float  # the share of that sum which is on lots that exact records cut too


def likeness(flawed, exact):
    found, wanted = cuts_of(flawed), cuts_of(exact)
    shared = found.join(wanted.filter(pl.col("cut") > 0), on=_DATE_KEY, how="semi")
    total = found["cut"].sum()
    return Likeness(total / wanted["cut"].sum(), shared["cut"].sum() / total if total else 0.0)


def plans_with_flaw(history, name, exact):
    """The flawed plan, and what to compare it with. `history` makes a morning from some flaws.

    A flaw on the floor changes the stock too. So that stock is priced by what the tidy twin learnt.
    """
    start = history(one_flaw(name))
    if name in ON_THE_FLOOR:
        exact = plan_of_morning(start, demand=exact.demand)
    return plan_of_morning(start), exact
