"""A made-up chain to simulate."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import polars as pl

from perish_solver.inputs.settings import Alpha, Settings
from perish_solver.names import SHELF_KEY
from perish_solver.simulator.kinds import Shoppers, Supply, tastes_of, true_traffic, with_supply
from perish_solver.simulator.shop import SHELF, Shop

SETTINGS = Settings(alpha=Alpha(low_level=8000, high_level=15000))
_REGIONS = {"Hills": 8000.0, "Coast": 11500.0, "Capital": 15000.0}
_CATEGORIES = ("Bakery", "Produce", "Meat", "Ready meals", "Dairy")  # shortest-lived first
_WEEK = np.array([0.85, 0.85, 0.9, 1.0, 1.2, 1.3, 0.9])


@dataclass(frozen=True)
class Range:
    """The products of a made-up chain. Each pair is a lowest and a highest value."""

    stores: int = 6
    products: int = 50
    shelf_life: tuple[int, int] = (3, 8)
    buyers: tuple[float, float] = (2, 16)
    margin: tuple[float, float] = (0.3, 0.45)
    case_days: tuple[float, float] = (0.5, 2.0)  # a case pack, in days of the product's demand
    cases: tuple[int, int] | None = None  # or so many packs, whatever that demand
    group_size: int = 5  # the products that stand side by side
    settings: Settings = SETTINGS


SLOW_MOVERS = Range(shelf_life=(4, 14), buyers=(0.6, 10), cases=(4, 12))


def _products(wanted: Range, rng: np.random.Generator) -> pl.DataFrame:
    """With two columns that the shop itself would not know: `buyers` and `case_pack`."""
    count, (shortest, longest) = wanted.products, wanted.shelf_life
    category = np.arange(count) * len(_CATEGORIES) // count
    # Shelf lives rise with the category, and overlap.
    lasting = (category + rng.uniform(-0.5, 1.5, count)) / len(_CATEGORIES)
    price = rng.integers(2, 12, count) - rng.choice([0.01, 0.51], count)
    fewest, most = wanted.buyers
    buyers = np.exp(rng.uniform(np.log(fewest), np.log(most), count))
    products = pl.DataFrame(
        {
            "sku": [f"P{number:03}" for number in range(1, count + 1)],
            "category": np.array(_CATEGORIES)[category],
            "regular_price": price.round(2),
            "unit_cost": (price * (1 - rng.uniform(*wanted.margin, count))).round(2),
            "shelf_life": np.clip(shortest + lasting * (longest - shortest + 1), shortest, longest),
            "buyers": buyers,
            "case_pack": np.ceil(buyers * rng.uniform(*wanted.case_days, count) / 2) * 2,
        }
    )
    if wanted.cases:
        products = products.with_columns(
            case_pack=rng.integers(*wanted.cases, count, endpoint=True)
        )
    place = pl.int_range(pl.len()).over("category")
    group = pl.format("{} {}", "category", 1 + place // wanted.group_size)
    return products.with_columns(pl.col("shelf_life").floor(), group=group)


def made_up_shop(
    kind: Shoppers, supply: Supply, wanted: Range, first_day: dt.date, seed: int
) -> Shop:
    """The same seed gives the same stores and products, whatever the shoppers and supply."""
    rng = np.random.default_rng([seed, 0])
    products = _products(wanted, rng)
    regions = pl.DataFrame({"region_id": list(_REGIONS), "consumption_level": _REGIONS.values()})
    stores = pl.DataFrame(
        {
            "store_id": [f"S{number:02}" for number in range(1, wanted.stores + 1)],
            "region_id": np.resize(list(_REGIONS), wanted.stores),
        }
    )
    store, product = np.indices((stores.height, products.height)).reshape(2, -1)
    rows = stores[store].hstack(products[product])
    shelves = np.zeros(rows.height, SHELF)
    for name in ("regular_price", "unit_cost", "shelf_life", "buyers", "case_pack"):
        shelves[name] = rows[name].to_numpy()
    shelves["buyers"] *= rng.lognormal(0, 0.2, stores.height)[store]
    shelves["buyers"] *= rng.lognormal(0, 0.15, rows.height)
    shelves["weekday"], shelves["delivers"] = _WEEK, True
    labels = rows.select(
        *SHELF_KEY, "region_id", "category", "group", sale_unit=1.0, fixture=pl.int_range(pl.len())
    )
    return Shop(
        settings=wanted.settings.model_copy(update={"engine": "ladder"}),
        regions=regions,
        stores=stores,
        products=products.drop("buyers", "case_pack"),
        labels=labels,
        shelves=with_supply(shelves, supply, seed),
        tastes=tastes_of(kind, labels, seed),
        traffic=true_traffic(wanted.settings, supply),
        first_day=first_day,
        seed=seed,
    )
