"""Simulated pilots. A chain is played once under our prices, and once under its calendar.

A store's category shares no shoppers with any other, so the records of a pilot are those of one
play for the cells in our arm, and of the other for the rest. Many pilots then cost two plays. What
this leaves out is that our prices would have been learnt from both arms.
"""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from perish_solver.inputs.shop.pilot import with_arms
from perish_solver.pilot.design import design_pilot, draw_arms, history_for
from perish_solver.pilot.panel import Money, panel_of
from perish_solver.pilot.result import arms_over, result_of, span_of
from perish_solver.simulator.frictions import USUAL_FRICTIONS
from perish_solver.simulator.our_prices import OurPrices
from perish_solver.simulator.records import as_chain
from perish_solver.simulator.trial import by_calendar, play_days
from testbed.chains import DATE, day
from testbed.frictions import SHOPS, morning_with
from testbed.shops import LAST_DAY


@dataclass
class Plays:
    shop: object
    before: dict  # the tables on the first morning
    after: dict  # by arm: those on the morning after the last day
    truth: dict  # our arm over the control, less 1

    def chain_before(self):
        return as_chain(self.shop, self.before)

    def tables_after(self, pilot):
        """As the chain would export them, had it run this pilot."""
        cells = self.shop.labels.select("store_id", "sku", "category")
        ours = pilot.filter(arm="ours")
        is_whole = pl.col("store_id").is_in(
            ours.filter(pl.col("category").is_null())["store_id"].implode()
        )
        own = pl.concat(
            [cells.filter(is_whole), cells.join(ours, ["store_id", "category"], "semi")]
        )
        tables = dict(self.after["control"], pilot=pilot)
        for name in ("inventory", "sales", "deliveries", "waste"):
            tables[name] = pl.concat(
                self.after[arm][name].join(own, ["store_id", "sku"], how)
                for arm, how in (("ours", "semi"), ("control", "anti"))
            )
        return tables

    def chain_after(self, pilot):
        return as_chain(self.shop, self.tables_after(pilot))


def play_both(name, stores, products, weeks, seed=0):
    """With every friction, after 16 weeks at 30% off on the last day."""
    wanted = replace(SHOPS[name].products, stores=stores, products=products)
    start = morning_with(name, USUAL_FRICTIONS, seed=seed, products=wanted)
    return played_from(start, LAST_DAY, weeks)


def played_from(start, calendar, weeks):
    shop, after, totals = start.records.shop, {}, {}
    for arm in ("ours", "control"):
        state, records = start.state.copy(), start.records.copy()
        pricer = (
            OurPrices(records, 14).instructions if arm == "ours" else by_calendar(shop, calendar)
        )
        played = play_days(shop, state, range(7 * weeks), pricer, records)
        after[arm] = records.tables(state, 7 * weeks)
        totals[arm] = {
            "profit": played.profit.sum(),
            "waste": (played.tallies["wasted"] * shop.shelves["unit_cost"]).sum(),
            "sales": played.tallies["revenue"].sum(),
        }
    truth = {key: totals["ours"][key] / totals["control"][key] - 1 for key in totals["ours"]}
    return Plays(shop, start.records.tables(start.state, 0), after, truth)


def spliced(panels, pilot):
    """The panel of that pilot, from the two plays'. It is far quicker than from its tables."""
    ours, control = panels["ours"], panels["control"]
    is_ours = with_arms(ours.cells, pilot)["arm"].eq_missing("ours").to_numpy()[:, None]
    pairs = zip(ours.money, control.money, strict=True)
    return replace(ours, money=Money._make(np.where(is_ours, *pair) for pair in pairs))


def many_pilots(plays, weeks, split, count, seed=0):
    """The result of each."""
    rng, before = np.random.default_rng(seed), history_for(plays.chain_before(), DATE, weeks)
    chains = {arm: as_chain(plays.shop, tables) for arm, tables in plays.after.items()}
    pilots = [
        draw_arms(before, DATE, weeks, split, rng).with_columns(note=None) for _ in range(count)
    ]
    span = span_of(pilots[0], day(7 * weeks))
    panels = {arm: panel_of(chain, span) for arm, chain in chains.items()}
    for pilot in pilots:
        yield result_of(arms_over(spliced(panels, pilot), pilot), pilot, chains["ours"])


def placebos(chain, start, weeks, split, count, seed=0):
    """Pilots on real sales in which nothing was changed, planned from the weeks before each.

    Returns the size that the plan says it can detect, the share that show an effect, and the share
    that find it once that size is added to our arm's profit.
    """
    rng, before = np.random.default_rng(seed), history_for(chain, start, weeks)
    size = design_pilot(chain, start, weeks, split, seed).noise["profit"].detectable(weeks)
    pilots = [draw_arms(before, start, weeks, split, rng) for _ in range(count)]
    panel, found = panel_of(chain, span_of(pilots[0], start + dt.timedelta(7 * weeks))), []
    for pilot in pilots:
        arms = arms_over(panel, pilot)
        more = panel.outcomes()["profit"] * size * arms.is_ours[:, None] * arms.window
        lifted = replace(panel, money=panel.money._replace(labour=panel.money.labour - more))
        effects = arms.effect("profit"), arms_over(lifted, pilot).effect("profit")
        placebo, real = (each.difference / each.error / each.reach(0.95) for each in effects)
        found.append((abs(placebo) > 1, real > 1))
    return size, *np.mean(found, axis=0)
