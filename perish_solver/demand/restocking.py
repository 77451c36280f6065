"""What the books say of a restocked shop: how its shoppers choose, and how it orders."""

from dataclasses import dataclass

import polars as pl

from perish_solver.books.books import Books
from perish_solver.books.deliveries_due import delivery_days
from perish_solver.books.supply import USUAL_SUPPLY, supply_habits
from perish_solver.demand.shoppers.learning import categories_of, learn_habits
from perish_solver.demand.shoppers.prices import prices_paid
from perish_solver.inputs.chain import Chain
from perish_solver.names import SHELF_KEY

_SUPPLY = dict.fromkeys(SHELF_KEY, pl.String) | dict.fromkeys(
    [*USUAL_SUPPLY, "bare_days"], pl.Float64
)


@dataclass(frozen=True)
class Restocking:
    habits: pl.DataFrame  # by the rows of `products`: `sku`, `shelf_life` and the shoppers' habits
    supply: pl.DataFrame  # for some shelves: the keys of USUAL_SUPPLY
    delivery_days: pl.DataFrame  # for some shelves
    books: pl.DataFrame  # BOOKS
    totals: pl.DataFrame  # of `Books`
    warnings: list[str]


def may_be_restocked(chain: Chain) -> bool:
    """Whether any table or setting could make a product so."""
    categories = None, *chain.settings.categories
    return (
        not (chain.sales.is_empty() and chain.deliveries.is_empty())
        or any(chain.settings.rules(name).restocked is True for name in categories)
        or chain.demand["freshest_share"].is_not_null().any()
    )


def learn_restocking(chain: Chain, books: Books) -> Restocking:
    habits = books.count.products.select("sku", "shelf_life").hstack(
        learn_habits(chain, books.journal)
    )
    supply = pl.DataFrame(schema=_SUPPLY)
    if journal := books.journal:
        product = journal.of_shelves("product")
        shares = habits["freshest_share"].to_numpy()[product]
        supply = supply_habits(
            journal,
            shares,
            prices_paid(journal).is_ordinary,
            categories_of(chain.products)[product],
        )
    days = delivery_days(chain, books.count.date)
    return Restocking(habits, supply, days, books.shelves, books.totals, books.warnings)
