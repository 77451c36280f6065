"""The kinds of shop on offer: who shops there, and how it orders. All figures are made up."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from perish_solver.inputs.settings import Settings
from perish_solver.numerics.arrays import Floats, Records
from perish_solver.simulator.shop import BY_SALES, STANDING, TOP_UP
from perish_solver.simulator.shoppers import BY_HABIT, BY_LOGIT, BY_QUALITY, TASTE

ORDERING = {"top-up": TOP_UP, "by-sales": BY_SALES, "standing": STANDING}


@dataclass(frozen=True)
class Shoppers:
    """Typical values of the fields of TASTE. Categories and products differ about them."""

    chooses: int = BY_HABIT
    elasticity: float = 0.8
    reach_for_freshest: float = 0.0
    never_switch: float = 0.1
    usual_switch: float = 0.27
    switch_spread: float = 0.6
    day_costs: float = 0.03
    whim: float = 0.12


SHOPPERS = {
    "oldest": Shoppers(elasticity=1.2),
    "mixed": Shoppers(reach_for_freshest=0.5),
    "freshest": Shoppers(reach_for_freshest=0.9),
    "logit": Shoppers(BY_LOGIT),
    "quality": Shoppers(BY_QUALITY, elasticity=1.2),
}


def tastes_of(kind: Shoppers, labels: pl.DataFrame, seed: int) -> Records:
    """A TASTE for each shelf. It depends on the shelf's `category` and `sku`."""
    category, product = (labels[key].rank("dense").to_numpy() - 1 for key in ("category", "sku"))
    rng, tastes = np.random.default_rng([seed, 1]), np.zeros(len(product), TASTE)

    def variation(spread: float) -> np.ndarray:
        by_category = rng.normal(0, spread, category.max() + 1)[category]
        return np.exp(by_category + rng.normal(0, spread, product.max() + 1)[product])

    for name in TASTE.names or ():
        tastes[name] = getattr(kind, name)
    for name in ("elasticity", "usual_switch", "day_costs"):
        tastes[name] *= variation(0.2)
    tilted = kind.reach_for_freshest * variation(0.3)  # on the scale of odds
    tastes["reach_for_freshest"] = tilted / (tilted + 1 - kind.reach_for_freshest)
    return tastes


@dataclass(frozen=True)
class Supply:
    """How a chain is supplied, and how unruly its demand is."""

    ordering: str = "top-up"
    lead_days: int = 1
    delivery_days: tuple[int, ...] = tuple(range(7))  # Monday is 0
    safety: float = 0.7
    day_spread: float = 0.15
    drift_spread: float = 0.12
    evening_tilt: float = 0.0  # how much busier than the settings say the last period is


def with_supply(shelves: Records, supply: Supply, seed: int) -> Records:
    """Fill in how each shelf orders, and how its demand strays."""
    rng, shelves = np.random.default_rng([seed, 2]), shelves.copy()
    shelves["ordering"], shelves["lead_days"] = ORDERING[supply.ordering], supply.lead_days
    shelves["delivers"] &= np.isin(np.arange(7), supply.delivery_days)
    shelves["safety"] = supply.safety * rng.uniform(0.7, 1.3, len(shelves))
    shelves["forecast_bias"] = rng.lognormal(0, 0.08, len(shelves))
    shelves["order_spread"] = 0.15
    shelves["day_spread"], shelves["drift_spread"] = supply.day_spread, supply.drift_spread
    return shelves


def true_traffic(settings: Settings, supply: Supply) -> Floats:
    shares = np.array(settings.day.shares())
    shares = shares * (1 + supply.evening_tilt * np.linspace(-1, 1, len(shares)))
    return shares / shares.sum()
