"""What sets a real shop apart from a tidy one. The sizes are judgements, not measurements."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from operator import attrgetter

import numpy as np
import polars as pl

from perish_solver.errors import Refusal, suggestion
from perish_solver.inputs.shop.products import FIXTURE
from perish_solver.numerics.arrays import Records
from perish_solver.planning.columns import column
from perish_solver.planning.rules import rule
from perish_solver.simulator.flaws import NO_FLAWS, Flaws
from perish_solver.simulator.shop import PROMOTION_WEEKS, Shop
from perish_solver.simulator.siblings import with_siblings

_DISPLAY_LIFT = 1.3  # what a promotion's signs bring, beyond its price
_STICKERS_A_CHANGE = 8  # finding and counting a lot takes as long as so many stickers
_UNTIDY = {
    "theft": 0.02,
    "short_dated": 2,
    "miscounts": 0.3,
    "deliveries_missing": 0.02,
    "waste_unbooked": 0.3,
    "sales_days_lost": 0.01,
}


@dataclass(frozen=True)
class Frictions:
    siblings: float = 0.0  # the share of a cut's newcomers who leave another product of the group
    labour: float = 0.0  # what a change of price costs, as a share of the median price
    skipped_stickers: float = 0.0  # the share of the shelves that staff pass by, each day
    promotions: float = 0.0  # the usual cut of the week in six that a product is promoted
    large_cases: bool = False  # a made-up chain's products sell slowly, and come in large cases
    schedule_only: bool = False  # nobody counts, so prices follow the schedule and not the policy
    untidy_records: bool = False

    @property
    def flaws(self) -> Flaws:
        untidy = _UNTIDY if self.untidy_records else {}
        return replace(NO_FLAWS, stickers_skipped=self.skipped_stickers, **untidy)  # type: ignore[arg-type]


NO_FRICTIONS = Frictions()
USUAL_FRICTIONS = Frictions(0.5, 0.05, 0.2, 0.25, True, True, True)
FRICTION_NAMES = [field.name for field in fields(Frictions)]


def parse_frictions(names: Iterable[str]) -> Frictions:
    """Each is a friction's name, `all` or `none`."""
    frictions = NO_FRICTIONS
    for name in (name.replace("-", "_") for name in names):
        if name in ("all", "none"):
            frictions = USUAL_FRICTIONS if name == "all" else NO_FRICTIONS
        elif name in FRICTION_NAMES:
            frictions = replace(frictions, **{name: getattr(USUAL_FRICTIONS, name)})
        else:
            known = f" There are: all, none, {', '.join(FRICTION_NAMES)}."
            hint = suggestion(name, FRICTION_NAMES) or known
            raise Refusal(f"--frictions: none is called {name!r}.{hint}")
    return frictions


def _with_labour(shop: Shop, share: float) -> Records:
    """A cost that the settings state is the true one."""
    shelves = shop.shelves.copy()
    a_change = share * float(np.median(shelves["regular_price"]))
    for name, cost in {
        "change_cost": a_change,
        "sticker_cost": a_change / _STICKERS_A_CHANGE,
    }.items():
        stated = shop.labels.with_columns(cost=rule(shop.settings, attrgetter(name)))
        shelves[name] = column(stated, pl.col("cost").fill_null(cost))[:, 0]
    return shelves


def _with_promotions(shop: Shop, shelves: Records, cut: float) -> Records:
    """A product is promoted in every store at once."""
    rng, product = np.random.default_rng([shop.seed, 6]), shop.labels["sku"].rank("dense") - 1
    weeks = rng.integers(PROMOTION_WEEKS, size=product.n_unique())[product]
    cuts = cut * rng.uniform(0.6, 1.4, product.n_unique())[product]
    prices = np.round(shelves["regular_price"] * (1 - cuts), shop.settings.prices.decimals)
    shelves["promotion_week"], shelves["promotion_price"] = weeks, prices
    shelves["display_lift"] = _DISPLAY_LIFT
    # Orders allow for a promotion, but nobody knows just what it will bring.
    lift = _DISPLAY_LIFT * (1 - cuts) ** -shop.tastes["elasticity"]
    shelves["ordered_lift"] = lift * rng.lognormal(0, 0.15, len(shelves))
    return shelves


def with_frictions(shop: Shop, frictions: Frictions) -> Shop:
    """But for its `flaws`, which `play_history` takes, and `large_cases`."""
    shelves, labels = _with_labour(shop, frictions.labour), shop.labels
    if frictions.promotions:
        shelves = _with_promotions(shop, shelves, frictions.promotions)
    if frictions.siblings:
        labels = labels.with_columns(fixture=FIXTURE.rank("dense"))
        shelves = with_siblings(shelves, labels["fixture"], frictions.siblings, shop.seed)
    return replace(shop, labels=labels, shelves=shelves, follows_schedule=frictions.schedule_only)
