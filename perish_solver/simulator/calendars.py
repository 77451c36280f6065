"""Fixed calendars of markdowns: the rivals that our prices have to beat."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import polars as pl

from perish_solver.inputs.config.markdown_calendar import Markdown
from perish_solver.inputs.settings import Settings
from perish_solver.numerics.arrays import Floats
from perish_solver.planning.rules import rule
from perish_solver.simulator.day import INSTRUCTION, Instructions
from perish_solver.simulator.promotions import full_prices
from perish_solver.simulator.shop import Shop

Calendar = Sequence[Markdown]
_CUTS = (0.1, 0.2, 0.3, 0.4, 0.5)
_MOST_STARTS_A_DAY = 3


def calendar_grid(settings: Settings) -> list[Calendar]:
    """With three reviews a day there are 65.

    Each of five cuts starts at any review of the last two days, or at opening the day before those.
    Each pair of cuts is made on the last two days, or at the last day's first and last reviews.
    Each three are made on the last three days.
    """
    reviews = settings.day.bounds()[:-1]
    some = np.unique(np.linspace(0, len(reviews) - 1, _MOST_STARTS_A_DAY).round().astype(int))
    starts = [(2, 0), *((days, reviews[i] if i else 0) for days in (1, 0) for i in some)]
    steps = [[start] for start in starts] + [[(1, 0), (0, 0)], [(2, 0), (1, 0), (0, 0)]]
    if len(reviews) > 1:
        steps.append([(0, 0), (0, reviews[-1])])
    return [
        [Markdown(*time, cut) for time, cut in zip(times, cuts, strict=True)]
        for times in steps
        for cuts in combinations(_CUTS, len(times))
    ]


def _cuts(calendar: Calendar, days: int, reviews: list[int]) -> Floats:
    """[days left, review]: the deepest cut that has begun."""
    cuts, days_left = np.zeros((days, len(reviews))), np.arange(days)[:, None]
    for step in calendar:
        begun = days_left < step.days_left + (np.array(reviews) >= step.minute)
        cuts = np.maximum(cuts, step.discount * begun)
    return cuts


def _floors(shop: Shop) -> Floats:
    least = pl.col("unit_cost") * rule(shop.settings, lambda rules: rules.min_cost_share)
    given = "min_price" if "min_price" in shop.products.columns else 0.0
    floors = shop.products.select("sku", floor=pl.max_horizontal(given, least, 0.0))
    shelves = shop.labels.join(floors, on="sku", maintain_order="left")
    return (shelves["floor"] * shelves["sale_unit"]).to_numpy()


def calendar_instructions(shop: Shop, calendar: Calendar, day: int) -> Instructions:
    """Cuts are off the day's price. They keep to the floors, and spare the day's delivery."""
    days, shelves = shop.shelves["shelf_life"].max(), shop.shelves[:, None, None]
    cuts = _cuts(calendar, days, shop.settings.day.bounds()[:-1])
    regular, floor = full_prices(shop, day)[:, None, None], _floors(shop)[:, None, None]
    prices = np.maximum(floor, np.round(regular * (1 - cuts), shop.settings.prices.decimals))
    is_new = np.arange(days)[:, None] >= np.maximum(1, shelves["shelf_life"] - 1)
    is_cut = (cuts > 0) & (prices < regular) & ~is_new
    rows = np.zeros(prices.size, INSTRUCTION)
    rows["stock_from"], rows["stock_to"], rows["current_to"] = 1, np.inf, np.inf
    rows["price"] = rows["current_from"] = prices.ravel()
    start = np.arange(prices.size).reshape(prices.shape)
    return Instructions(rows, start, start + is_cut)
